"""Writes a round of invoices, with their items and documents, to the ledger."""

from collections.abc import Sequence

import polars as pl

from settlement.invoicing.billing import Billing, NewInvoice
from settlement.invoicing.interest.terms import rates_to_json
from settlement.invoicing.rendering import rendered
from settlement.ledger import Writer
from settlement.ledger.billings import store_billing, store_documents, store_items
from settlement.ledger.runs import Run


def record_billing(
    connection: Writer,
    billing: Billing,
    invoices: Sequence[NewInvoice],
    runs: Sequence[Run] = (),
    withdrawn: Sequence[Run] = (),
) -> None:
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
    for invoice, documents in rendered(invoices):
        assert invoice.number
        store_documents(connection, invoice.number, documents)
