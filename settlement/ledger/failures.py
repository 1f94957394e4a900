"""Periods that a flow could not settle. Settling the period from its source resolves them."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger import Connection, Writer, tables

Kind = Literal["refused", "late", "unreachable"]

_failures = tables.failures
_IS_OPEN = _failures.c.resolved_at.is_(None)


@dataclass(frozen=True)
class SettlementFailure:
    id: int
    kind: Kind
    message: str
    failed_at: datetime


def note_failure(connection: Writer, period: Period, message: str, kind: Kind = "refused") -> None:
    """Failing again for the same reason adds no row."""
    row = {"period": str(period), "kind": kind, "message": message.replace("\0", "")}
    if kind != "unreachable":
        note_reached(connection, period)
    is_outage = _failures.c.kind == "unreachable"
    alike = _IS_OPEN, _failures.c.period == row["period"], is_outage == (kind == "unreachable")
    latest = sa.select(_failures.c.message).where(*alike).order_by(_failures.c.id.desc()).limit(1)
    if connection.scalar(latest) != row["message"]:
        connection.execute(_failures.insert().values(row))


def note_reached(connection: Writer, period: Period) -> None:
    """The source was reached, so its outage is resolved. Rejected data stays a failure."""
    outages = _IS_OPEN, _failures.c.period == str(period), _failures.c.kind == "unreachable"
    connection.execute(_failures.update().where(*outages).values(resolved_at=sa.func.now()))


def open_failures(connection: Connection) -> dict[Period, SettlementFailure]:
    """The latest of each period that has any. Rejected data takes precedence over an outage."""
    columns = _failures.c["period", "id", "kind", "message", "failed_at"]
    in_order = _failures.c.kind != "unreachable", _failures.c.id
    rows = connection.execute(sa.select(*columns).where(_IS_OPEN).order_by(*in_order))
    return {Period.parse(period): SettlementFailure(*rest) for period, *rest in rows}


def failed_periods(connection: Connection) -> set[Period]:
    return set(open_failures(connection))
