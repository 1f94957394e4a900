"""Writes a round of invoices, with their items and documents, to the ledger."""

import hashlib
from collections.abc import Sequence

import polars as pl
import sqlalchemy as sa

from settlement.invoicing.billing import Billing, Invoice
from settlement.invoicing.interest.terms import rates_to_json
from settlement.invoicing.rendering import rendered
from settlement.ledger import invoices as stored
from settlement.ledger.postgres.bulk import copy_in
from settlement.ledger.runs import Run


def record_billing(
    connection: sa.Connection,
    billing: Billing,
    invoices: Sequence[Invoice],
    runs: Sequence[Run] = (),
    withdrawn: Sequence[Run] = (),
) -> None:
    """The runs are marked as billed even if they changed nobody's amounts."""
    insert = stored.billings.insert().values(
        closing_day=billing.closing_day,
        issued_on=billing.issued_on,
        due_on=billing.due_on,
        interest_terms=billing.interest_terms.to_json(),
        overdue_terms=billing.overdue_terms.to_json(),
        posted_rates={name: rates_to_json(rates) for name, rates in billing.posted_rates.items()},
    )
    billing_id = connection.execute(insert.returning(stored.billings.c.id)).scalar_one()
    billed = [{"run_id": run.id, "is_reversal": run in withdrawn} for run in (*runs, *withdrawn)]
    for table, rows in (
        (stored.billed_runs, billed),
        (stored.invoices, [invoice.row for invoice in invoices]),
    ):
        if rows:
            connection.execute(table.insert().values(billing_id=billing_id), rows)
    if invoices:
        items = pl.concat(invoice.numbered_items for invoice in invoices)
        copy_in(connection, stored.items, items.drop("participant", "reason"))
    for invoice, documents in rendered(invoices):
        connection.execute(
            stored.documents.insert().values(invoice=invoice.number),
            [
                {"form": form, "hash": hashlib.sha256(content).hexdigest(), "content": content}
                for form, content in documents.items()
            ],
        )
