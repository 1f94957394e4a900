"""Makes slow documents in a process of its own, which yields the processor to the pages.

On a thread they would take turns with the pages at the interpreter, and as equals at the cores.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from importlib import import_module
from typing import Concatenate, ParamSpec

from settlement.ledger import URL, Engine
from settlement.ledger.postgres.connections import create_engine
from settlement.ledger.postgres.outages import as_errors
from settlement.portal.views.snapshot import LedgerSnapshot
from settlement.system.processes import stop_with_parent
from settlement.system.settings import Settings

# About a tenth of a core that pages also want: documents slow down, but never stop.
_NICENESS = 10

_P = ParamSpec("_P")

_engine: Engine
"""The renderer's own, in its process."""


class Renderer:
    """One document at a time, in the order asked."""

    def __init__(self, url: URL, settings: Settings) -> None:
        self._url, self._settings = url, settings
        self._process: ProcessPoolExecutor | None = None
        self._changing = threading.Lock()

    def start(self, module: str) -> None:
        """Starts the process and imports `module` there, so that the first document need not."""
        self._running().submit(_load, module)

    def make(
        self,
        work: Callable[Concatenate[LedgerSnapshot, _P], bytes],
        snapshot: LedgerSnapshot,
        *positional: _P.args,
        **named: _P.kwargs,
    ) -> bytes:
        """Waits for `work`, which sees the same runs. A process that was killed is replaced."""
        job = (work, snapshot.newest_run, snapshot.book_changes, positional, named)
        process = self._running()
        try:
            return process.submit(_do, *job).result()
        except BrokenExecutor:
            return self._running(broken=process).submit(_do, *job).result()

    def close(self) -> None:
        if self._process:
            self._process.shutdown(cancel_futures=True)

    def _running(self, broken: ProcessPoolExecutor | None = None) -> ProcessPoolExecutor:
        with self._changing:
            if self._process is None or self._process is broken:
                # Polars and Typst have threads, which a fork would not bring along.
                spawn = multiprocessing.get_context("spawn")
                self._process = ProcessPoolExecutor(1, spawn, _set_up, (self._url, self._settings))
            return self._process


def _set_up(url: URL, settings: Settings) -> None:
    global _engine
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl+C the worker stops it, in good order
    stop_with_parent()
    os.nice(_NICENESS)
    _engine = create_engine(url, settings, pool_size=1)


def _load(module: str) -> None:
    import_module(module)


def _do(
    work: Callable[..., bytes],
    newest_run: int,
    book_changes: int,
    positional: tuple[object, ...],
    named: dict[str, object],
) -> bytes:
    with as_errors():
        return work(LedgerSnapshot(_engine, newest_run, book_changes), *positional, **named)
