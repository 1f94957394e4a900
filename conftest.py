"""Sets the test process up as the command sets up its own, before the libraries are imported."""

import os

from settlement.system.startup import tune_process

tune_process()
if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has one core
    os.environ["POLARS_MAX_THREADS"] = "1"
    import polars

    polars.thread_pool_size()
    del os.environ["POLARS_MAX_THREADS"]  # the commands that tests start use them all

pytest_plugins = ["tests.needs", "tests.services"]
