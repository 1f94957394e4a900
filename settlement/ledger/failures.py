"""Periods that a flow could not settle. Recording a run of the period resolves them."""

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger.tables import failures

_IS_OPEN = failures.c.resolved_at.is_(None)


def note_failure(connection: sa.Connection, period: Period, message: str) -> None:
    """Call inside `writing`. Failing again for the same reason adds no row."""
    row = {"period": str(period), "message": message.replace("\0", "")}
    latest = sa.select(failures.c.message).where(_IS_OPEN, failures.c.period == row["period"])
    if connection.scalar(latest.order_by(failures.c.id.desc()).limit(1)) != row["message"]:
        connection.execute(failures.insert().values(row))


def failed_periods(connection: sa.Connection) -> set[Period]:
    periods = connection.scalars(sa.select(failures.c.period).where(_IS_OPEN).distinct())
    return set(map(Period.parse, periods))
