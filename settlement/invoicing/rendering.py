"""Renders a round of invoices on every core."""

import gc
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields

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


class RenderedInvoices:
    """Renders a draft again only if it has changed."""

    def __init__(self) -> None:
        self._done: dict[str, tuple[NewInvoice, dict[str, bytes]]] = {}

    def of(self, invoices: Sequence[NewInvoice]) -> list[dict[str, bytes]]:
        """Each invoice's documents, by format."""
        if new := [invoice for invoice in invoices if not self._has(invoice)]:
            self._done |= {done[0].participant: done for done in rendered(new)}
        return [self._done[invoice.participant][1] for invoice in invoices]

    def _has(self, invoice: NewInvoice) -> bool:
        if invoice.participant not in self._done:
            return False
        earlier = self._done[invoice.participant][0]
        names = [field.name for field in fields(NewInvoice) if field.name != "items"]
        is_alike = all(getattr(earlier, name) == getattr(invoice, name) for name in names)
        return is_alike and earlier.items.equals(invoice.items)


def _pool(processes: int) -> Executor:
    if processes < 2 or multiprocessing.current_process().daemon:
        return ThreadPoolExecutor(_THREADS)
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _begin_work)


def _begin_work() -> None:
    stop_with_parent()
    gc.freeze()
