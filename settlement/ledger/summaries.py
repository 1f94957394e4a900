"""What statements and invoices read from many runs at once."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import sqlalchemy as sa

from settlement.ledger import tables
from settlement.ledger.bulk import fetch_frame
from settlement.ledger.runs import Run


def resource_totals(
    connection: sa.Connection, runs: Sequence[Run], participant: str | None = None
) -> pl.DataFrame:
    """Lines summed in the database: `period, participant, resource, charge, quantity, amount`."""
    lines = tables.lines
    key = lines.c["run_id", "participant", "resource", "charge"]
    sums = [sa.func.sum(column).label(column.name) for column in lines.c["quantity", "amount"]]
    query = sa.select(*key, *sums).where(_of(lines, runs)).group_by(*key).order_by(*key)
    if participant is not None:
        query = query.where(lines.c.participant == participant)
    periods = {str(run.id): str(run.period) for run in runs}
    period = pl.col("run_id").cast(pl.String).replace(periods).alias("period")
    totals = fetch_frame(connection, query).select(period, pl.exclude("run_id"))
    return totals.sort("period", maintain_order=True)


def is_made_up(connection: sa.Connection, runs: Sequence[Run]) -> bool:
    """Whether any of the runs read a sample source."""
    notices = tables.notices
    found = sa.exists().where(_of(notices, runs), notices.c.code == "made_up")
    return bool(connection.scalar(sa.select(found)))


def own_notices(
    connection: sa.Connection, runs: Sequence[Run], participant: str
) -> Sequence[sa.Row[*tuple[Any, ...]]]:
    """The `period` and `message` of each notice that the participant may read."""
    notices = tables.notices
    query = (
        sa.select(tables.runs.c.period, notices.c.message)
        .join_from(notices, tables.runs, tables.runs.c.id == notices.c.run_id)
        .where(_of(notices, runs), notices.c.participant == participant)
        .order_by(tables.runs.c.last_day, tables.runs.c.kind, notices.c.position)
    )
    return connection.execute(query).all()


def _of(table: sa.Table, runs: Sequence[Run]) -> sa.ColumnElement[bool]:
    return table.c.run_id.in_([run.id for run in runs])
