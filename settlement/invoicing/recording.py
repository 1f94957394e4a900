"""Writes a round of invoices to the ledger, with their items, documents and deliveries."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from settlement.invoicing.billing import Billing, NewInvoice
from settlement.invoicing.interest.terms import rates_to_json
from settlement.ledger import Writer
from settlement.ledger.billings import store_billing, store_documents, store_items
from settlement.ledger.deliveries import open_channel, open_channels, queue
from settlement.ledger.runs import Run
from settlement.system.settings import Settings


def record_billing(
    connection: Writer,
    billing: Billing,
    invoices: Sequence[NewInvoice],
    documents: Sequence[Mapping[str, bytes]],
    folder: Path | None,
    runs: Sequence[Run] = (),
    withdrawn: Sequence[Run] = (),
) -> None:
    """`documents` are each invoice's, by format. `folder` is where they are to be written."""
    terms = {
        "closing_day": billing.closing_day,
        "issued_on": billing.issued_on,
        "due_on": billing.due_on,
        "interest_terms": billing.interest_terms.to_json(),
        "overdue_terms": billing.overdue_terms.to_json(),
        "posted_rates": {
            name: rates_to_json(rates) for name, rates in billing.posted_rates.items()
        },
    }
    store_billing(connection, terms, [invoice.row for invoice in invoices], runs, withdrawn)
    if invoices:
        store_items(connection, pl.concat(invoice.numbered_items for invoice in invoices))
    for invoice, own in zip(invoices, documents, strict=True):
        assert invoice.number
        store_documents(connection, invoice.number, own)
    _queue_deliveries(connection, invoices, folder)


def _queue_deliveries(
    connection: Writer, invoices: Sequence[NewInvoice], folder: Path | None
) -> None:
    """In the transaction that issues the invoices, so that no crash can come between the two."""
    rows = [{"number": each.number, "participant": each.participant} for each in invoices]
    if folder:
        queue(connection, "folder", "invoice", rows, destination=str(folder.absolute()))
    if Settings().is_mail_on:
        open_channel(connection, "email")
    channels = open_channels(connection)
    for channel in ("outbox", "email"):
        if channel in channels:
            queue(connection, channel, "invoice", rows)
