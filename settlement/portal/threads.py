"""How many threads a worker has. Postgres is asked only on them, never on the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

ORDINARY_THREADS = 8
SLOW_THREADS = 2

_T = TypeVar("_T")


async def run_on(threads: Executor, work: Callable[[], _T]) -> _T:
    return await asyncio.wrap_future(threads.submit(work))
