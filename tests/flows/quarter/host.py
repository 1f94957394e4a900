"""Runs `settlement` commands in turn in one process, which spares each night its start-up.

It reads a JSON request a line, and answers with the exit code and all that was printed. It knows
the program only by its command line, so it can host any release.
"""

import io
import itertools
import json
import os
import signal
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout

import sqlalchemy as sa

from flows.__main__ import main


def run(arguments, environment, die_at):
    """With `die_at`, the process is killed just before that many statements have been sent."""
    os.environ.update(environment)
    sys.argv, statements = ["settlement", *arguments], itertools.count(1)

    def count(*_):
        if next(statements) == die_at:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    with redirect_stdout(output := io.StringIO()), redirect_stderr(output):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
        except Exception:
            code = traceback.format_exc()
        if isinstance(code, str):
            print(code)
    sa.event.remove(sa.Engine, "before_cursor_execute", count)
    return int(bool(code)), output.getvalue()


for request in sys.stdin:
    print(json.dumps(run(**json.loads(request))), flush=True)
