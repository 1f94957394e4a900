"""Says how far a long piece of work has come. One that ends within a few seconds says nothing.

The lines go to a logger, which the command prints and a program may ignore. They are whole lines,
not a bar, as they are read in a nightly run's log as often as at a terminal.
"""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

LOGGER = logging.getLogger("settlement.progress")
FIRST_SECONDS, LONGEST_SECONDS = 3.0, 15.0


@dataclass
class Progress:
    doing: str
    total: int = 0
    """Of whatever `done` counts; 0 if that is not known."""
    done: int = 0

    def line(self, seconds: float) -> str:
        share = f"{min(100 * self.done // self.total, 99)}%, " if self.total else ""
        return f"{self.doing} ... {share}{seconds:,.0f} s"


@contextmanager
def showing(doing: str, total: int = 0) -> Iterator[Progress]:
    """A thread tells of it, so that it shows while Postgres works on one long statement too."""
    progress, ended, began = Progress(doing, total), threading.Event(), time.monotonic()

    def tell() -> None:
        wait = FIRST_SECONDS
        while not ended.wait(wait):
            LOGGER.info(progress.line(time.monotonic() - began))
            wait = min(1.5 * wait, LONGEST_SECONDS)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield progress
    finally:
        ended.set()
        teller.join()


def print_progress() -> None:
    """From now on, to standard error."""
    LOGGER.handlers, LOGGER.propagate = [logging.StreamHandler()], False
    LOGGER.setLevel(logging.INFO)


def counted(doing: str, items: Collection[T]) -> Iterator[T]:
    with showing(doing, len(items)) as progress:
        for item in items:
            yield item
            progress.done += 1
