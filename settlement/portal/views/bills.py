"""In one company's ledger: the bills that it received, and what was found in them."""

from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal

from settlement.bills.listings import list_bills
from settlement.ledger import Engine
from settlement.ledger.bills import list_findings
from settlement.ledger.postgres.database import reading
from settlement.reconcile.causes.model import CAUSES


@dataclass(frozen=True)
class ReceivedBill:
    """One version of a bill. A negative `difference` is against the company. `recovered` and `paid`
    are running totals for the period, and `deadline` is the last day to challenge it."""

    period: str
    version: int
    received_on: date
    estimated: Decimal
    billed: Decimal
    difference: Decimal
    disputed: Decimal
    recovered: Decimal
    paid: Decimal
    deadline: date
    pass_through: Decimal
    not_checked: Decimal


@dataclass(frozen=True)
class BillFinding:
    """One incident, as of its period's latest bill. `remark` is a ticket, or why it is accepted."""

    id: int
    period: str
    cause: str
    title: str
    place: str
    lines: int
    difference: Decimal
    status: str
    recovered: Decimal
    detail: str | None
    unverified: str | None
    note: str | None
    remark: str | None


def received_bills(engine: Engine) -> list[ReceivedBill]:
    """Newest first."""
    with reading(engine) as connection:
        return [ReceivedBill(**row) for row in list_bills(connection).reverse().to_dicts()]


def bill_findings(engine: Engine) -> list[BillFinding]:
    """Open ones first, then disputed ones, each with the most dollars first."""
    with reading(engine) as connection:
        rows = list_findings(connection)
    titled = rows.with_columns(title=rows["cause"].replace(CAUSES))
    named = titled.select(field.name for field in fields(BillFinding))
    return sorted(
        (BillFinding(**row) for row in named.to_dicts()),
        key=lambda f: (f.status != "open", f.status != "disputed", -abs(f.difference)),
    )
