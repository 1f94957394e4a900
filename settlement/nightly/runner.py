"""How the steps of a nightly run or a backfill are carried out, and where they report."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import ParamSpec, TypeVar

from settlement.system.progress import LOGGER

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Runner:
    """Calls each step in turn, in this thread. The flows' runner makes Prefect tasks of them."""

    workers = 0
    """How many days are computed while another is being recorded."""

    def run(self, step: Callable[_P, _T], *arguments: _P.args, **options: _P.kwargs) -> _T:
        return step(*arguments, **options)

    def start(
        self, step: Callable[_P, _T], *arguments: _P.args, **options: _P.kwargs
    ) -> Callable[[], _T]:
        """Lets a step run beside others. What it returns waits for the step's result."""
        return partial(step, *arguments, **options)

    def say(self, message: str, level: int = logging.INFO) -> None:
        LOGGER.log(level, "%s", message)

    def log_exception(self, message: str) -> None:
        """For the traceback of an error that is a fault in the program."""
        LOGGER.exception("%s", message)

    def alert(self, message: str) -> None:
        """Notifies the operator."""

    def one_try(self) -> AbstractContextManager[None]:
        """Around each try at a nightly run. It raises `TimeoutError` to stop one."""
        return nullcontext()
