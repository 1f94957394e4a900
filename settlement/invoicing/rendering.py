"""Renders a round of invoices on every core."""

import gc
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

from settlement.invoicing.billing import NewInvoice
from settlement.invoicing.document import render_invoice
from settlement.system.processes import stop_with_parent
from settlement.system.progress import counted

# Half of an invoice's time is spent in Python, so threads share a core. A process takes as long to
# start as some thirty invoices take to render.
_INVOICES_PER_PROCESS = 50
_THREADS = 3


def rendered(invoices: Sequence[NewInvoice]) -> Iterator[tuple[NewInvoice, dict[str, bytes]]]:
    """Each invoice with its documents."""
    pool = _pool(min(os.cpu_count() or 1, len(invoices) // _INVOICES_PER_PROCESS))
    try:
        yield from zip(
            counted("Making the invoices", invoices),
            pool.map(render_invoice, invoices),
            strict=True,
        )
    finally:
        pool.shutdown(cancel_futures=True)


def _pool(processes: int) -> Executor:
    if processes < 2 or multiprocessing.current_process().daemon:
        return ThreadPoolExecutor(_THREADS)
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _begin_work)


def _begin_work() -> None:
    stop_with_parent()
    gc.freeze()
