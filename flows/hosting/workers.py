"""Where days are computed: in this process's threads, or on a Dask cluster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from settlement.core.errors import SettlementError

# Polars works outside Python's lock and on every core, so a few threads fill a machine.
MOST_THREADS_BY_DEFAULT = 4
WORKER_WAIT_SECONDS = 60


class Workers(NamedTuple):
    pool: TaskRunner[Any]
    size: int


@contextmanager
def start_workers(count: int | None = None, dask: str | None = None) -> Iterator[Workers]:
    if dask is None:
        count = count or min(os.cpu_count() or 1, MOST_THREADS_BY_DEFAULT)
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=count)
        with threads:
            yield Workers(threads, count)
        return
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettlementError("--dask needs `pip install 'ancillary-settlement[dask]'`.") from None
    with DaskTaskRunner(address=dask) as cluster:
        try:
            cluster.client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise SettlementError(f"The Dask cluster at {dask} cannot be used: {error}") from None
        # Two at least, as workers may still be joining.
        yield Workers(cluster, count or max(sum(cluster.client.nthreads().values()), 2))
