"""What the fault test's child processes do: run one command, and come to harm part way."""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from flows.__main__ import main
from settlement.ledger.postgres.embedded import EmbeddedPostgres

# Imported once by the process that the children are forked from. Our own modules that use Polars
# are not among them: some make a frame as they load, and Polars's threads do not survive a fork.
PRELOAD = [
    __name__,
    "jinja2",
    "pandera.polars",
    "pandera.backends.polars.container",
    "psutil",
    "settlement.ledger.postgres.database",
    "sqlalchemy.dialects.postgresql.psycopg",
    "typst",
    "xlsxwriter",
]
REJECTED = 3


@dataclass(frozen=True)
class Fault:
    """Strikes `seconds` after the command reaches its `step`: so within a COPY, say."""

    kind: str
    step: int
    seconds: float


@contextmanager
def at_each_step(call):
    """A step is a statement about to be sent, a commit, or a connection being given back."""
    listeners = [
        (sa.Engine, "before_cursor_execute", lambda _, __, statement, *rest: call(statement)),
        (sa.Engine, "commit", lambda _: call("COMMIT")),
        (sa.Pool, "checkin", lambda *_: call("done")),
    ]
    for listener in listeners:
        sa.event.listen(*listener)
    yield
    for listener in listeners:
        sa.event.remove(*listener)


def run(arguments, environment, log, fault, server_home):
    os.environ.update(environment)
    sys.argv = ["settlement", *arguments]
    steps = []

    def strike():
        time.sleep(fault.seconds)
        if fault.kind == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        elif fault.kind == "restart":
            EmbeddedPostgres(server_home).stop("immediate")

    def count(statement):
        steps.append(statement)
        if len(steps) == fault.step + 1:
            if fault.kind == "pause" or not fault.seconds:
                strike()
            else:
                threading.Thread(target=strike).start()

    with (
        Path(log).open("w") as output,
        redirect_stdout(output),
        redirect_stderr(output),
        at_each_step(count),
    ):
        try:
            main()
        except SystemExit as stop:
            if isinstance(stop.code, str):
                print(stop.code)
                sys.exit(REJECTED)
            raise
