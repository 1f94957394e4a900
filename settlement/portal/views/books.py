"""What is open on accounts, and the cash behind that. Always read afresh, as it changes daily."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa

from settlement.ledger.books import accounts, lost
from settlement.ledger.books.tables import AGES
from settlement.ledger.postgres.database import reading
from settlement.portal.views.lookups import looking_up, rows

InvoiceStatus = Literal["open", "part_paid", "paid", "overdue", "void", "credit_note"]

AMOUNTS = ("invoiced", "paid", "open", *AGES, "unapplied")

_PAYMENTS = sa.text("""
SELECT paid_on, amount, reference, invoice, reverses IS NOT NULL, reversed_by IS NOT NULL
FROM report_payments WHERE participant = :participant ORDER BY paid_on DESC, id DESC
""")


@dataclass(frozen=True)
class Balance:
    """`open` is `invoiced` less `paid`; and is also the sum of the amounts after it.

    Those are the open invoices by days overdue, and the cash that is on no invoice.
    """

    participant: str
    as_of: date
    invoiced: Decimal
    paid: Decimal
    open: Decimal
    not_due: Decimal
    days_1_30: Decimal
    days_31_60: Decimal
    days_61_90: Decimal
    over_90: Decimal
    unapplied: Decimal


@dataclass(frozen=True)
class Payment:
    """A positive amount was sent to the participant. `invoice` is the one named, if any."""

    paid_on: date
    amount: Decimal
    reference: str
    invoice: int | None
    is_reversal: bool
    is_reversed: bool


@dataclass(frozen=True)
class InvoiceStanding:
    number: int
    participant: str
    issued_on: date
    due_on: date
    total: Decimal
    paid: Decimal
    open: Decimal
    status: InvoiceStatus
    days_overdue: int
    voided_by: int | None
    voids: int | None


def balances(engine: sa.Engine, day: date, participant: str | None = None) -> list[Balance]:
    with reading(engine) as connection:
        found = accounts.balances(connection, day, participant)
    return [Balance(as_of=day, **row) for row in found.to_dicts()]


def balance_of(engine: sa.Engine, participant: str, day: date) -> Balance:
    nothing = Balance(participant, day, **dict.fromkeys(AMOUNTS, Decimal("0.00")))
    return next(iter(balances(engine, day, participant)), nothing)


def payments_of(engine: sa.Engine, participant: str) -> list[Payment]:
    """Newest first."""
    return [Payment(*row) for row in rows(engine, _PAYMENTS, participant=participant)]


def invoices(engine: sa.Engine, status: InvoiceStatus | None) -> list[InvoiceStanding]:
    """Everyone's, newest first."""
    with reading(engine) as connection:
        found = accounts.invoice_statuses(connection).reverse()
    return [InvoiceStanding(**row) for row in found.to_dicts() if status in (None, row["status"])]


def lost_invoices(engine: sa.Engine) -> list[lost.LostInvoice]:
    with looking_up(engine) as connection:
        return lost.lost_invoices(connection)
