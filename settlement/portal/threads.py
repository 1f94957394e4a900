"""Where a request's work is done: on the event loop, or on a thread."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial, wraps
from typing import ParamSpec, TypeVar, cast

from starlette.concurrency import run_in_threadpool

from settlement.core.periods import Period

ORDINARY_THREADS = 4
SLOW_THREADS = 2

_P = ParamSpec("_P")
_T = TypeVar("_T")

_overflow = ThreadPoolExecutor(SLOW_THREADS)


class _SlowWorkError(Exception):
    """A quick route has met work that would hold up every other request."""


def leave_the_loop() -> None:
    """Comes before slow work that a quick route meets only rarely. On the event loop, the route
    starts over on a thread, so it must have changed nothing."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return
    raise _SlowWorkError


def quick(route: Callable[_P, _T]) -> Callable[_P, Awaitable[_T]]:
    """Answers on the event loop: a few reads by index cost less than the passage to a thread."""

    @wraps(route)
    async def answer(*positional: _P.args, **named: _P.kwargs) -> _T:
        return await _on_the_loop(partial(route, *positional, **named))

    return answer


def quick_for_a_day(route: Callable[_P, _T]) -> Callable[_P, Awaitable[_T]]:
    """With a month as its `period`, the route has many rows to read, and gets a thread."""

    @wraps(route)
    async def answer(*positional: _P.args, **named: _P.kwargs) -> _T:
        if cast(Period, named["period"]).kind == "day":
            return await _on_the_loop(partial(route, *positional, **named))
        return await run_in_threadpool(route, *positional, **named)

    return answer


async def _on_the_loop(work: Callable[[], _T]) -> _T:
    try:
        return work()
    except _SlowWorkError:
        return await run_on(_overflow, work)


async def run_on(threads: Executor, work: Callable[[], _T]) -> _T:
    return await asyncio.wrap_future(threads.submit(work))
