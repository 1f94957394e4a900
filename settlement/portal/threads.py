"""Where a request's work is done: on the event loop, or on a thread."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from starlette.concurrency import run_in_threadpool

from settlement.core.periods import Period

ORDINARY_THREADS = 4
SLOW_THREADS = 2

_P = ParamSpec("_P")
_T = TypeVar("_T")


def quick(route: Callable[_P, _T]) -> Callable[_P, Awaitable[_T]]:
    """Answers on the event loop: a few reads by index cost less than the passage to a thread."""

    @wraps(route)
    async def answer(*positional: _P.args, **named: _P.kwargs) -> _T:
        return route(*positional, **named)

    return answer


def quick_for_a_day(route: Callable[_P, _T]) -> Callable[_P, Awaitable[_T]]:
    """With a month as its `period`, the route has many rows to read, and gets a thread."""

    @wraps(route)
    async def answer(*positional: _P.args, **named: _P.kwargs) -> _T:
        if cast(Period, named["period"]).kind == "day":
            return route(*positional, **named)
        return await run_in_threadpool(route, *positional, **named)

    return answer


async def run_on(threads: Executor, work: Callable[[], _T]) -> _T:
    return await asyncio.wrap_future(threads.submit(work))
