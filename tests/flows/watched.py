"""Runs `settlement`, printing each day that it reads and how many days it then holds in memory.

With KILL_AFTER set, it dies as soon as that day is recorded and announced.
"""

import gc
import os
import signal
import sys
import weakref

import flows.__main__
from settlement.cli import common
from settlement.pipeline.runner import DayJob

jobs = []
real_read, real_progress = DayJob.read, common.progress


def read(job):
    gc.collect(1)
    jobs.append(weakref.ref(job))
    held = [vars(other) for ref in jobs if (other := ref())]
    with_frames = sum(bool(v.keys() & {"_reading", "_inputs", "_day", "_result"}) for v in held)
    sys.stdout.write(f"{job.period} {with_frames}\n")
    sys.stdout.flush()
    real_read(job)


def progress(message):
    real_progress(message)
    if f"{os.environ.get('KILL_AFTER')} version" in message:
        os.kill(os.getpid(), signal.SIGKILL)


DayJob.read, common.progress = read, progress
flows.__main__.main()
