"""Voids an invoice with a credit note, which has the next number and the opposite items."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from settlement.core.periods import Period
from settlement.documents.model import Party
from settlement.invoicing.allocation import allocate
from settlement.invoicing.billing import Billing, NewInvoice, Voided
from settlement.invoicing.document import render_invoice
from settlement.invoicing.interest.terms import InterestTerms
from settlement.invoicing.recording import record_billing
from settlement.ledger import Connection, Row, Writer
from settlement.ledger import invoices as stored
from settlement.ledger.backups.losses import standing_numbers
from settlement.ledger.billings import billing_of, store_void
from settlement.ledger.books.accounts import contacts
from settlement.ledger.books.periods import require_open
from settlement.ledger.books.stamps import RecordError, stamp
from settlement.ledger.notices import is_sample
from settlement.system.settings import Settings

_SIGNED = ("quantity", "amount", "principal", "billed_before")


def void_invoice(
    connection: Writer,
    number: int,
    reason: str,
    dated: date | None = None,
    folder: Path | None = None,
) -> NewInvoice:
    """Returns the credit note, which is queued for `folder` as well as the open channels.

    It is never dated before its invoice, or for a time the books would hold only the reversal.
    """
    stamped = stamp(reason, dated)
    participant = _require_voidable(connection, number)
    original, billed = billing_of(connection, number)
    day = stamped["dated"] = max(stamped["dated"], original.issued_on)
    items = stored.load_items(connection, number)
    periods = map(Period.parse, items["period"].unique())
    days = [day, original.closing_day, *(period.first_day for period in periods)]
    require_open(connection, days, f"Invoice {number} cannot be voided")

    who, note_number = contacts(connection)[participant], stored.last_number(connection) + 1
    credit_note = NewInvoice(
        number=note_number,
        billing=_billing(original, day, is_sample(connection, billed)),
        participant=participant,
        recipient=Party.of(who.name, who.address, who.email),
        items=items.with_columns(
            -pl.col(_SIGNED),
            # The first release left the last day of interest to be inferred from the due date.
            pl.col("accrued_to").fill_null(
                pl.when(pl.col("kind") == "interest").then(original.due_on)
            ),
        ),
        voids=Voided(number, original.issued_on, stamped["reason"]),
    )
    record_billing(
        connection, credit_note.billing, [credit_note], [render_invoice(credit_note)], folder
    )
    store_void(connection, number, note_number, stamped)
    allocate(connection, [participant])
    return credit_note


def _require_voidable(connection: Connection, number: int) -> str:
    """Returns the invoice's participant."""
    listed = stored.list_invoices(connection, numbers=[number])
    if listed.is_empty():
        raise RecordError(f"There is no invoice {number}. `settlement invoices` lists them all.")
    if number in standing_numbers(connection):
        return str(listed["participant"].item())
    if listed["status"].item() == "credit_note":
        raise RecordError(f"{number} is a credit note. To bill its amounts again, invoice again.")
    raise RecordError(f"Invoice {number} is void already.")


def _billing(original: Row, day: date, is_sample: bool) -> Billing:
    """It closes on the day that the original did, so the two cancel in that day's journal."""
    terms, overdue = InterestTerms.from_json(original.interest_terms), original.overdue_terms
    return Billing(
        first_day=None,
        closing_day=original.closing_day,
        issued_on=day,
        due_on=day,
        interest_terms=terms,
        overdue_terms=InterestTerms.from_json(overdue) if overdue else replace(terms, rates=()),
        issuer=Party.issuer(Settings()),
        is_sample=is_sample,
    )
