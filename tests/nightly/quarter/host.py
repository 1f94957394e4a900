"""Runs commands and nightly runs in turn in one process, which spares each its start-up.

It reads a JSON request a line, and answers with the exit code and all that was printed.
"""

import io
import itertools
import json
import os
import signal
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from datetime import date

import sqlalchemy as sa

from flows.__main__ import main
from settlement.core.errors import SettlementError
from settlement.nightly.backfill import run_backfill
from tests.operating import Listener, nightly_run


def night(settings):
    ended = nightly_run(**settings)
    print(ended.said, *(f"Alert: {alert}" for alert in ended.alerts), sep="\n")
    sys.exit(not ended.ok)


def backfill(day, _, source):
    day = date.fromisoformat(day)
    outcome = run_backfill(day, day, source, None, Listener())
    sys.exit(outcome.reasons or 0)


def run(arguments, settings, environment, die_at):
    """With `die_at`, the process is killed just before that many statements have been sent."""
    os.environ.update(environment)
    sys.argv, statements = ["settlement", *arguments], itertools.count(1)

    def count(*_):
        if next(statements) == die_at:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    with redirect_stdout(output := io.StringIO()), redirect_stderr(output):
        try:
            if arguments[:1] == ["backfill"]:
                backfill(*arguments[1:])
            night(settings) if settings else main()
        except SystemExit as stop:
            code = stop.code or 0
        except SettlementError as error:
            code = str(error)
        except Exception:
            code = traceback.format_exc()
        if isinstance(code, str):
            print(code)
    sa.event.remove(sa.Engine, "before_cursor_execute", count)
    return int(bool(code)), output.getvalue()


for request in sys.stdin:
    print(json.dumps(run(**json.loads(request))), flush=True)
