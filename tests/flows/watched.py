"""Runs `settlement`, printing each day that it computes and how many days it then holds in memory.

With KILL_AFTER set, it dies as soon as that day is recorded and announced.
"""

import gc
import os
import signal
import sys
import weakref

import flows.__main__
from settlement.cli import common
from settlement.pipeline import runner

results = []
real_compute, real_progress = runner.compute, common.progress


def compute(period, *arguments):
    gc.collect()
    sys.stdout.write(f"{period} {sum(result() is not None for result in results)}\n")
    sys.stdout.flush()
    result = real_compute(period, *arguments)
    results.append(weakref.ref(result))
    return result


def progress(message):
    real_progress(message)
    if f"{os.environ.get('KILL_AFTER')} version" in message:
        os.kill(os.getpid(), signal.SIGKILL)


runner.compute, common.progress = compute, progress
flows.__main__.main()
