"""Runs a command, and then prints its seconds, CPU seconds and peak megabytes as a last line.

A child's peak starts at its parent's size, so the parent has to be a small process such as this.
"""

import os
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
    seconds = time.perf_counter() - started
    cpu_seconds = usage.ru_utime + usage.ru_stime
    print(seconds, cpu_seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
    sys.exit(os.waitstatus_to_exitcode(status))
