"""A real Prefect server on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx


@contextmanager
def serving_prefect(folder, without=()):
    """Yields the environment that points a command at it. `without` names services to leave off."""
    switched_off = {f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false" for service in without}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {
        "PREFECT_HOME": str(folder),
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        # No test reads events back, and keeping them is most of the server's work.
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    }
    with (folder / "server.log").open("wb") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "prefect", "server", "start", "--port", str(port)],
            env=os.environ | environment | switched_off,
            stdout=log,
            stderr=log,
        )
    try:
        for _ in range(1200):
            try:
                httpx.get(f"{environment['PREFECT_API_URL']}/health").raise_for_status()
                break
            except httpx.HTTPError:
                assert server.poll() is None, (folder / "server.log").read_text()
                time.sleep(0.25)
        yield environment
    finally:
        server.terminate()
        server.wait()
