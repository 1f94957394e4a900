"""What statements and invoices read from many runs at once."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import sqlalchemy as sa

from settlement.core.findings import MADE_UP_NOTICE
from settlement.ledger import tables
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import Run, ids_of, of_runs
from settlement.rulebook.rules import ENDED_RULE

Rows = Sequence[sa.Row[*tuple[Any, ...]]]

_lines, _notices = tables.lines, tables.notices
_KEY = _lines.c["run_id", "participant", "resource", "charge"]
_SUMS = [sa.func.sum(column).label(column.name) for column in _lines.c["quantity", "amount"]]
_TOTALS = sa.select(*_KEY, *_SUMS).where(of_runs(_lines)).group_by(*_KEY).order_by(*_KEY)
_OWN_TOTALS = _TOTALS.where(_lines.c.participant == sa.bindparam("participant"))


def resource_totals(connection: sa.Connection, runs: Sequence[Run]) -> pl.DataFrame:
    """Lines summed in the database: `period, participant, resource, charge, quantity, amount`."""
    periods = {str(run.id): str(run.period) for run in runs}
    period = pl.col("run_id").cast(pl.String).replace(periods).alias("period")
    totals = fetch_frame(connection, _TOTALS, runs=ids_of(runs))
    return totals.select(period, pl.exclude("run_id")).sort("period", maintain_order=True)


def own_resource_totals(connection: sa.Connection, runs: Sequence[Run], participant: str) -> Rows:
    """One participant's, as plain rows with `run_id` in place of `period`."""
    return connection.execute(_OWN_TOTALS, {"runs": ids_of(runs), "participant": participant}).all()


def is_made_up(connection: sa.Connection, runs: Sequence[Run]) -> bool:
    """Whether any of the runs read a sample source."""
    found = sa.exists().where(of_runs(_notices), _notices.c.code == MADE_UP_NOTICE.code)
    return bool(connection.scalar(sa.select(found), {"runs": ids_of(runs)}))


def is_all_made_up(connection: sa.Connection) -> bool:
    """Whether no run in force read anything but a sample source."""
    runs = tables.latest_runs
    is_sample = sa.exists().where(
        _notices.c.run_id == runs.c.id, _notices.c.code == MADE_UP_NOTICE.code
    )
    return bool(connection.scalar(sa.select(sa.func.bool_and(is_sample)).select_from(runs)))


def addressed_notices(connection: sa.Connection, runs: Sequence[Run]) -> Rows:
    """`participant, period, code, message` of each notice that a participant may read. One of an
    ended rule is for every participant in its run."""
    everyone = tables.run_participants
    is_for_all = (everyone.c.run_id == _notices.c.run_id) & (_notices.c.code == ENDED_RULE)
    reader = sa.func.coalesce(_notices.c.participant, everyone.c.participant)
    query = (
        sa.select(reader, tables.runs.c.period, *_notices.c["code", "message"])
        .join_from(_notices, tables.runs, tables.runs.c.id == _notices.c.run_id)
        .outerjoin(everyone, is_for_all)
        .where(of_runs(_notices), reader.is_not(None))
        .order_by(tables.runs.c.last_day, tables.runs.c.kind, _notices.c.position)
    )
    return connection.execute(query, {"runs": ids_of(runs)}).all()
