"""Voids an invoice with a credit note, which has the next number and the opposite items."""

from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.documents.model import Party
from settlement.invoicing.allocation import allocate
from settlement.invoicing.billing import Billing, Invoice, Voided
from settlement.invoicing.interest.terms import InterestTerms
from settlement.invoicing.recording import record_billing
from settlement.ledger import invoices as stored
from settlement.ledger.books import tables
from settlement.ledger.books.periods import require_open
from settlement.ledger.books.stamps import RecordError, stamp
from settlement.ledger.runs import list_runs
from settlement.ledger.summaries import is_made_up
from settlement.ledger.tables import known_participants
from settlement.system.settings import Settings

_SIGNED = ("quantity", "amount", "principal", "billed_before")


def void_invoice(
    connection: sa.Connection, number: int, reason: str, dated: date | None = None
) -> Invoice:
    """Returns the credit note. Call inside `writing`.

    It is never dated before its invoice, or the books would for a time hold it alone.
    """
    stamped = stamp(reason, dated)
    invoice = _standing(connection, number)
    day = stamped["dated"] = max(stamped["dated"], invoice.issued_on)
    items = stored.load_items(connection, number)
    periods = map(Period.parse, items["period"].unique())
    days = [day, invoice.closing_day, *(period.first_day for period in periods)]
    require_open(connection, days, f"Invoice {number} cannot be voided")

    who = connection.execute(
        sa.select(known_participants).filter_by(participant=invoice.participant)
    ).one()
    credit_note = Invoice(
        number=stored.last_number(connection) + 1,
        billing=_billing(connection, invoice.billing_id, day),
        participant=invoice.participant,
        recipient=Party.of(who.name, who.address, who.email),
        items=items.with_columns(
            -pl.col(_SIGNED),
            # The first release left the last day of interest to be told from the due date.
            pl.col("accrued_to").fill_null(
                pl.when(pl.col("kind") == "interest").then(invoice.due_on)
            ),
        ),
        voids=Voided(number, invoice.issued_on, stamped["reason"]),
    )
    record_billing(connection, credit_note.billing, [credit_note])
    connection.execute(
        tables.voids.insert().values(invoice=number, credit_note=credit_note.number, **stamped)
    )
    allocate(connection, [invoice.participant])
    return credit_note


def _standing(connection: sa.Connection, number: int) -> sa.Row[*tuple[Any, ...]]:
    listed = stored.list_invoices(connection, numbers=[number])
    if listed.is_empty():
        raise RecordError(f"There is no invoice {number}. `settlement invoices` lists them all.")
    standing = sa.select(stored.standing_invoices).filter_by(number=number)
    if invoice := connection.execute(standing).first():
        return invoice
    if listed["status"][0] == "credit_note":
        raise RecordError(f"{number} is a credit note. To bill its amounts again, invoice again.")
    raise RecordError(f"Invoice {number} is void already.")


def _billing(connection: sa.Connection, original_id: int, day: date) -> Billing:
    """It closes on the day that the original did, so the two cancel in that day's journal."""
    original = connection.execute(sa.select(stored.billings).filter_by(id=original_id)).one()
    billed = sa.select(stored.billed_runs.c.run_id).filter_by(
        billing_id=original_id, is_reversal=False
    )
    run_ids = set(connection.scalars(billed))
    terms = InterestTerms.from_json(original.interest_terms)
    overdue = original.overdue_terms
    return Billing(
        first_day=None,
        closing_day=original.closing_day,
        issued_on=day,
        due_on=day,
        interest_terms=terms,
        overdue_terms=InterestTerms.from_json(overdue) if overdue else replace(terms, rates=()),
        issuer=Party.issuer(Settings()),
        is_made_up=is_made_up(connection, [r for r in list_runs(connection) if r.id in run_ids]),
    )
