"""Gives a command a Prefect API to run its flow against. Call it before importing Prefect."""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path

from settlement.cli.common import progress
from settlement.errors import SettlementError

START_SECONDS = 300

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # The ledger decides what is up to date. Prefect's cache would hash every task's inputs.
    "PREFECT_TASKS_DEFAULT_NO_CACHE": "true",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
    # Logs still reach Prefect's UI; the terminal shows our own progress.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}

_servers: list[subprocess.Popen[bytes]] = []


def use_prefect(home: Path) -> None:
    """Uses the server at PREFECT_API_URL, or else starts one that ends with this process."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if not os.environ.get("PREFECT_API_URL"):
        progress("Starting Prefect ...")
        _start_server(home / "prefect")
    elif not _is_healthy(seconds=30):
        raise SettlementError(
            "The Prefect server at PREFECT_API_URL does not answer. Start it, or unset the"
            " variable to use a temporary one."
        )


def _start_server(folder: Path) -> None:
    from filelock import FileLock

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    log = folder / "server.log"
    password = f"settlement:{secrets.token_urlsafe()}"
    # One start at a time: two servers would race to create Prefect's database.
    with FileLock(folder / "start.lock"), log.open("ab") as output:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            os.environ.update(
                PREFECT_HOME=str(folder),
                PREFECT_API_URL=f"http://127.0.0.1:{listener.getsockname()[1]}/api",
                PREFECT_API_AUTH_STRING=password,
                PREFECT_SERVER_API_AUTH_STRING=password,
                NO_PROXY=",".join(filter(None, [os.environ.get("NO_PROXY"), "127.0.0.1"])),
            )
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.temporary_server", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
        _servers.append(server)
        # The port is listening already, so this request waits until the server is ready.
        if not _is_healthy(START_SECONDS):
            raise SettlementError(f"Prefect's temporary server did not start. See {log}.")


def _is_healthy(seconds: int) -> bool:
    import httpx

    try:
        answer = httpx.get(f"{os.environ['PREFECT_API_URL'].rstrip('/')}/health", timeout=seconds)
    except (httpx.HTTPError, httpx.InvalidURL):
        return False
    return not answer.is_server_error
