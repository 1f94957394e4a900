"""How the command sets its process up for speed. A program that imports us is left alone."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call it before the libraries are imported."""
    # Importing the libraries makes many objects and little garbage; looking for it less often
    # takes a quarter off the start.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Polars' streaming engine takes half as long again over frames that fit in memory.
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")
    # Polars gives freed memory back within a second, and pays to get it again for the next table.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,muzzy_decay_ms:0")
    # NumPy's BLAS would keep every core spinning as it starts, for matrices that are all small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
