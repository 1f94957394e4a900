"""A participant's statement of account: each invoice and payment, and what is open."""

from datetime import date
from typing import Any

import polars as pl

from settlement.core.exact import total
from settlement.core.listing import to_csv
from settlement.documents import wording
from settlement.documents.formats import WRITERS
from settlement.documents.listings import frame_listing
from settlement.documents.model import Document, DocumentColumn, Party, Row, Section
from settlement.ledger import Connection
from settlement.ledger.books import accounts
from settlement.ledger.books.stamps import today
from settlement.ledger.notices import is_all_sample
from settlement.ledger.runs import NotFoundError
from settlement.system.settings import Settings

AGES = {
    "not_due": "Not yet overdue",
    "days_1_30": "1 to 30 days overdue",
    "days_31_60": "31 to 60 days overdue",
    "days_61_90": "61 to 90 days overdue",
    "over_90": "Over 90 days overdue",
    "unapplied": "Unapplied cash",
}

_SIGNS = (
    "Amounts are in US dollars. A positive amount is in the participant's favor, such as a payment"
    " that it made; a negative one adds to what it owes. Amounts that are settled but not yet"
    " invoiced are not shown."
)


def render_account(
    connection: Connection, participant: str, file_format: str, as_of: date | None = None
) -> bytes:
    """As `html`, `pdf`, `csv` or `xlsx`, at the end of a day."""
    day = as_of or today()
    if (known := accounts.contacts(connection, participant).get(participant)) is None:
        raise NotFoundError(f"There is no participant {participant!r}.")
    invoices = accounts.invoice_statuses(connection, day, participant)
    invoices = invoices.filter(pl.col("issued_on") <= day)
    entries = _entries(invoices, accounts.list_payments(connection, participant), day)
    if file_format == "csv":
        return to_csv(entries).encode()

    issuer, recipient = Party.issuer(Settings()), Party.of(known.name, known.address, known.email)
    balance, aging = total(entries["amount"]), accounts.balances(connection, day, participant)
    summary = [_aging(row) for row in aging.to_dicts()]
    if (unpaid := invoices.filter(pl.col("open") != 0)).height:
        summary.append(_open_invoices(unpaid))
    document = Document(
        title="Statement of account",
        reference=f"Account on {day}, {participant}",
        issuer=issuer,
        recipient=recipient,
        facts=[("Participant", participant), ("As of", wording.long_day(day))],
        warnings=[wording.MADE_UP] if is_all_sample(connection) else [],
        total_label="Open balance",
        total=balance,
        direction=wording.direction(balance),
        who_pays=f"{wording.who_owes(issuer.name, recipient.name, balance)} on"
        f" {wording.long_day(day)}. This statement is not an invoice.",
        summary=summary,
        by_day=[_history(entries)],
        notes=[_SIGNS],
        listings=[frame_listing("Entries", entries)],
    )
    return WRITERS[file_format](document)


def _entries(invoices: pl.DataFrame, payments: pl.DataFrame, day: date) -> pl.DataFrame:
    """In date order, each with the balance that it leaves, signed as lines are."""
    voids, amount = pl.col("voids"), pl.col("amount")
    billed = invoices.select(
        date="issued_on",
        entry=pl.when(voids.is_null()).then(pl.lit("invoice")).otherwise(pl.lit("credit_note")),
        invoice="number",
        reference=pl.format("Voids invoice {}", voids),
        amount="total",
    )
    paid = payments.filter(pl.col("paid_on") <= day).select(
        date="paid_on",
        entry=pl.when(pl.col("reverses").is_not_null())
        .then(pl.lit("reversal"))
        .when(amount < 0)
        .then(pl.lit("payment_by_you"))
        .otherwise(pl.lit("payment_to_you")),
        invoice="invoice",
        reference="reference",
        amount=-amount,
    )
    entries = pl.concat([billed, paid]).sort("date", maintain_order=True)
    return entries.with_columns(balance=amount.cum_sum())


def _aging(account: dict[str, Any]) -> Section:
    rows = [Row([age, account[name]]) for name, age in AGES.items() if account[name]]
    footing = Row(["Open balance", account["open"]], "total")
    return Section(
        "Aging", [DocumentColumn("", "text"), DocumentColumn("Amount", "money")], [*rows, footing]
    )


def _open_invoices(invoices: pl.DataFrame) -> Section:
    rows = [
        Row([f"Invoice {number}, due on {due_on}: {status.replace('_', ' ')}", *amounts])
        for number, due_on, status, *amounts in invoices.select(
            "number", "due_on", "status", "total", "paid", "open"
        ).iter_rows()
    ]
    columns = [
        DocumentColumn("Invoice", "text"),
        *(DocumentColumn(h, "money") for h in ("Total", "Paid", "Open")),
    ]
    return Section("Open invoices", columns, rows)


def _history(entries: pl.DataFrame) -> Section:
    rows = [
        Row([str(day), _described(entry, invoice, reference), amount, balance])
        for day, entry, invoice, reference, amount, balance in entries.iter_rows()
    ]
    footing = Row([None, "Open balance", None, total(entries["amount"])], "total")
    columns = [
        DocumentColumn("Date", "code"),
        DocumentColumn("Entry", "text"),
        *(DocumentColumn(h, "money") for h in ("Amount", "Balance")),
    ]
    return Section("Invoices and payments", columns, [*rows, footing])


def _described(entry: str, invoice: int | None, reference: str | None) -> str:
    what = entry.replace("_", " ").capitalize()
    if entry in ("invoice", "credit_note"):
        return f"{what} {invoice}" + (f": {reference.lower()}" if reference else "")
    return f"{what}: {reference}" + (f", for invoice {invoice}" if invoice else "")
