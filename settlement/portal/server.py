"""Runs the portal's workers on one listening socket."""

import ipaddress
import socket
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from settlement.core.errors import SettlementError
from settlement.portal.connection import Connection
from settlement.system.processes import stop_with_parent


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SettlementError(f"The portal cannot listen on {host}:{port}: {reason}.") from None
    # Without it, the body of each answer waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def run(listener: socket.socket, workers: int) -> None:
    config = uvicorn.Config(
        f"{__name__}:worker_app",
        factory=True,
        workers=workers,
        lifespan="on",
        http=Connection,
        ws="none",
        log_level="warning",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=10,
        # On connecting again, a client gets whichever worker is free by then.
        limit_connection_max_age=30,
        # On a busy machine a worker can take longer than uvicorn's 5 s to start.
        timeout_worker_healthcheck=60,
    )
    with suppress(KeyboardInterrupt):
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            Multiprocess(config, sockets=[listener]).run()


def worker_app() -> ASGIApp:
    from settlement.portal.app import create_app
    from settlement.portal.rendering import load_templates

    stop_with_parent()
    app = create_app(warm=True)
    load_templates()
    app.openapi()  # builds the routes, which the first request would otherwise wait for
    return app
