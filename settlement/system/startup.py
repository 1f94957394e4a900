"""How the command sets its process up for speed. A program that imports us is left alone."""

import atexit
import gc
import os
import sys
import traceback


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
    if _PanderaForPolarsAlone not in sys.meta_path:
        sys.meta_path.insert(0, _PanderaForPolarsAlone)


class _PanderaForPolarsAlone:
    """Pandera loads pandas and Hypothesis wherever they are installed, which is a quarter of the
    start. No command needs them, so to pandera, and to nothing else, they are missing."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("pandas", "hypothesis") and _importer().startswith("pandera"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def _importer() -> str:
    callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return next((name for name in callers if name != __name__ and "importlib" not in name), "")
