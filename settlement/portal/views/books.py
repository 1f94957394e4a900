"""What is open on accounts, and the cash behind that. Always read afresh, as it changes daily."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from settlement.ledger import Engine
from settlement.ledger.books import accounts, lost
from settlement.ledger.postgres.database import fetch

InvoiceStatus = Literal["open", "part_paid", "paid", "overdue", "void", "credit_note"]

AMOUNTS = ("invoiced", "paid", "open", *accounts.AGES, "unapplied")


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


def balances(engine: Engine, day: date, participant: str | None = None) -> list[Balance]:
    found = fetch(engine, accounts.balances, day, participant)
    return [Balance(as_of=day, **row) for row in found.to_dicts()]


def balance_of(engine: Engine, participant: str, day: date) -> Balance:
    nothing = Balance(participant, day, **dict.fromkeys(AMOUNTS, Decimal("0.00")))
    return next(iter(balances(engine, day, participant)), nothing)


def payments_of(engine: Engine, participant: str) -> list[Payment]:
    """Newest first."""
    return [Payment(*row) for row in fetch(engine, accounts.own_payments, participant)]


def invoices(engine: Engine, status: InvoiceStatus | None) -> list[InvoiceStanding]:
    """Everyone's, newest first."""
    found = fetch(engine, accounts.invoice_statuses).reverse()
    return [InvoiceStanding(**row) for row in found.to_dicts() if status in (None, row["status"])]


def lost_invoices(engine: Engine) -> list[lost.LostInvoice]:
    return fetch(engine, lost.lost_invoices)
