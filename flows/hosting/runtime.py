"""Gives a command a Prefect API to run its flow against. Call it before importing a flow."""

import importlib
import logging
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Literal

from settlement.cli.common import progress
from settlement.core.errors import OutageError, SettlementError
from settlement.sources.connectors.place import reason_of
from settlement.system.atomic import replacing
from settlement.system.locks import file_lock

START_SECONDS = 300
UI_PORT = 4200

# Each applies unless the user has set it, in the environment, a profile or prefect.toml.
_DEFAULTS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # The ledger decides what is up to date. Prefect's cache would hash every task's inputs.
    "PREFECT_TASKS_DEFAULT_NO_CACHE": "true",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    # Five would take a minute for each call to a server that has gone, and a run makes many.
    "PREFECT_CLIENT_MAX_RETRIES": "2",
}

# A server for one command has only to record its runs, and shares its cores with them.
_LEAN_SERVER = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
}

_servers: list[subprocess.Popen[bytes]] = []


class PrefectDownError(OutageError):
    """Prefect's server does not answer."""


def use_prefect(home: Path, *, scheduler: bool = False) -> None:
    """Uses the server in Prefect's settings, or else starts one that ends with this process.

    With `scheduler`, a server started here also schedules runs and serves Prefect's UI.
    """
    os.environ.setdefault("DO_NOT_TRACK", "1")  # read as Prefect is imported
    from prefect.context import refresh_global_settings_context
    from prefect.settings import Settings

    settings = Settings()
    given = settings.to_environment_variables(exclude_unset=True, include_aliases=True)
    os.environ.update({name: value for name, value in _DEFAULTS.items() if name not in given})
    if not Path(settings.logging.config_path).exists():
        # Logs still reach Prefect's UI; the terminal shows our own progress.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    refresh_global_settings_context()
    hush_background_workers()
    if not settings.api.url:
        progress("Starting Prefect ...")
        # Our server has a home of its own, but the profiles stay the user's.
        os.environ.setdefault("PREFECT_PROFILES_PATH", str(settings.profiles_path))
        _start_server(home / "prefect", scheduler)
    elif not _servers:
        _check_server()


def hush_background_workers() -> None:
    """They would print a traceback for each batch of logs that a lost server does not take."""
    logging.raiseExceptions = False


def server_answers() -> bool:
    status = _status("/health", seconds=10)
    return isinstance(status, int) and status < HTTPStatus.INTERNAL_SERVER_ERROR


@contextmanager
def failing_if_server_is_lost() -> Iterator[None]:
    """Prefect raises many kinds of error when its server goes, so the server itself is asked."""
    import httpx

    try:
        yield
    except SettlementError:
        raise
    except Exception as error:
        if not isinstance(error, httpx.TransportError) and server_answers():
            raise
        raise PrefectDownError(
            "The Prefect server stopped answering during the run. What was recorded is kept."
            " `settlement status` shows what is left to do."
        ) from None


def _start_server(folder: Path, scheduler: bool) -> None:
    from prefect.context import refresh_global_settings_context

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    log = folder / "server.log"
    # One start at a time: two servers would race to create Prefect's database.
    with file_lock(folder / "start.lock", longer_by=START_SECONDS), log.open("ab") as output:
        login = _login(folder / "login")
        with _listen(UI_PORT if scheduler else 0) as listener:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            os.environ.update(
                PREFECT_HOME=str(folder),
                PREFECT_API_URL=f"{address}/api",
                PREFECT_API_AUTH_STRING=login,
                PREFECT_SERVER_API_AUTH_STRING=login,
                PREFECT_SERVER_UI_ENABLED=str(scheduler),
                PREFECT_SERVER_UI_STATIC_DIRECTORY=str(folder / "ui"),
            )
            _bypass_proxy()
            refresh_global_settings_context()
            arguments = [str(listener.fileno()), "scheduler" if scheduler else "api"]
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.hosting.temporary_server", *arguments],
                env=({} if scheduler else _LEAN_SERVER) | os.environ,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
        _servers.append(server)
        importlib.import_module("prefect.flow_engine")  # slow, and the server needs time too
        # The port is listening already, so this request waits until the server is ready.
        if _status("/health", START_SECONDS) != HTTPStatus.OK:
            raise SettlementError(f"Prefect's temporary server did not start. See {log}.")
    if scheduler:
        progress(f"Prefect's UI is at {address}. Its login is in {folder / 'login'}.")


def _bypass_proxy() -> None:
    """For loopback. Programs differ in which spelling of the variable they prefer."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    hosts = exempt if exempt == "*" else ",".join(filter(None, [exempt, "127.0.0.1"]))
    os.environ.update(NO_PROXY=hosts, no_proxy=hosts)


def _login(path: Path) -> str:
    """Whoever reaches a Prefect server can run code through it, so ours requires a password."""
    if not path.exists():
        with replacing(path, mode=0o600) as file:
            file.write(f"settlement:{secrets.token_urlsafe()}\n".encode())
    return path.read_text().strip()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


def _check_server() -> None:
    status = _status("/hello", seconds=30)
    if isinstance(status, str) or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise PrefectDownError(
            f"The Prefect server at PREFECT_API_URL does not answer ({status}). Start it. To use a"
            " temporary one, unset that in the environment and in Prefect's profile."
        )
    if status == HTTPStatus.UNAUTHORIZED:
        raise SettlementError(
            "The Prefect server requires a login. Check PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
        )
    if status == HTTPStatus.NOT_FOUND:
        raise SettlementError("There is no Prefect API at PREFECT_API_URL. It should end in /api.")


def _status(path: Literal["/health", "/hello"], seconds: int) -> int | str:
    """The HTTP status, or why there is none. Prefect's own client asks, so that its settings for
    logins, certificates and headers apply."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        client = get_client(httpx_settings={"timeout": seconds}, sync_client=True)
    except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
        raise SettlementError(
            "Prefect's client cannot start. Check its certificate file, address and proxy:"
            f" {reason_of(error, [])}."
        ) from None
    try:
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}), client:
            return client.request("GET", path).status_code
    except httpx.HTTPStatusError as error:
        return error.response.status_code
    except httpx.HTTPError as error:
        return reason_of(error, [])
