"""What each try of the nightly run did."""

from dataclasses import asdict, dataclass, fields
from datetime import date, datetime

import sqlalchemy as sa

from settlement.ledger import Connection
from settlement.ledger.tables import nights


@dataclass(frozen=True, kw_only=True)
class NightlyRun:
    """One try of the nightly flow."""

    first_day: date | None
    """The first day that it was responsible for. None if it stopped before it had looked at
    every day."""
    through: date
    invoice_after: int | None
    failure: str | None
    """Why it stopped. What failed for just one period is among the failures."""
    ended_at: datetime


def record_nightly_run(connection: Connection, run: NightlyRun) -> None:
    """Needs no writer's lock, so a nightly run that could not get it can still say so."""
    failure = run.failure and run.failure.replace("\0", "")
    connection.execute(nights.insert().values(asdict(run) | {"failure": failure}))


def last_nightly_run(connection: Connection, *, whole: bool = False) -> NightlyRun | None:
    """With `whole`, the last that looked at every day that it was responsible for."""
    query = (
        sa.select(*nights.c[*(field.name for field in fields(NightlyRun))])
        .order_by(nights.c.id.desc())
        .limit(1)
    )
    query = query.where(nights.c.first_day.is_not(None)) if whole else query
    row = connection.execute(query).mappings().first()
    return NightlyRun(**row) if row else None


def write_stamp(connection: Connection) -> str:
    """It changes whenever anything is written to the database's server."""
    return str(connection.scalar(sa.text("SELECT pg_current_snapshot()::text")))
