"""Sums of runs' lines, for statements, invoices and the portal."""

import json
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from settlement.ledger import Connection, Row, tables
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import Run, ids_of, of_runs

_LISTED = sa.text(
    "SELECT array_agg(run_id) FROM run_participants"
    " WHERE participant = :participant AND run_id <= :newest"
)
_NETS = sa.text(
    "SELECT run_id, sum(amount) FROM run_totals"
    " WHERE run_id = ANY(:runs) AND participant = :participant GROUP BY run_id"
)
_BY_PARTICIPANT = sa.text("""
SELECT participant, name, coalesce(net, 0.00)
FROM (
    SELECT DISTINCT ON (participant) participant, name FROM run_participants
    WHERE run_id = ANY(:runs) ORDER BY participant, run_id DESC
) listed
LEFT JOIN (
    SELECT participant, sum(amount) AS net FROM run_totals WHERE run_id = ANY(:runs) GROUP BY 1
) totals USING (participant)
ORDER BY participant
""")
_BY_RUN_AND_CHARGE = sa.text(
    "SELECT run_id, charge, sum(amount) FROM run_totals WHERE run_id = ANY(:runs) GROUP BY 1, 2"
)
_OWN = "run_id = ANY(:runs) AND participant = :participant"
# A quantity that is missing from a part is missing from the sum.
_SUMS = "CASE WHEN count(quantity) = count(*) THEN sum(quantity) END, sum(amount)"
_BY_CHARGE = sa.text(f"SELECT charge, {_SUMS} FROM run_totals WHERE {_OWN} GROUP BY charge")
_SERVICE = "coalesce(CAST(:services AS jsonb) ->> charge, 'Other')"
_BY_HOUR = sa.text(f"""
SELECT period_start, {_SERVICE}, sum(amount) FROM lines
WHERE {_OWN} AND charge <> ALL(:not_hourly) GROUP BY 1, 2 ORDER BY 1, 2
""")
_BY_RUN = sa.text(
    f"SELECT run_id, {_SERVICE}, sum(amount) FROM run_totals WHERE {_OWN} GROUP BY 1, 2"
)


_lines = tables.lines
_KEY = _lines.c["run_id", "participant", "resource", "charge"]
_LINE_SUMS = [sa.func.sum(column).label(column.name) for column in _lines.c["quantity", "amount"]]
_TOTALS = sa.select(*_KEY, *_LINE_SUMS).where(of_runs(_lines)).group_by(*_KEY).order_by(*_KEY)
_OWN_TOTALS = _TOTALS.where(_lines.c.participant == sa.bindparam("participant"))


def resource_totals(connection: Connection, runs: Sequence[Run]) -> pl.DataFrame:
    """Lines summed in the database: `period, participant, resource, charge, quantity, amount`."""
    periods = {str(run.id): str(run.period) for run in runs}
    period = pl.col("run_id").cast(pl.String).replace(periods).alias("period")
    totals = fetch_frame(connection, _TOTALS, runs=ids_of(runs))
    return totals.select(period, pl.exclude("run_id")).sort("period", maintain_order=True)


def own_resource_totals(
    connection: Connection, runs: Sequence[Run], participant: str
) -> Sequence[Row]:
    """One participant's, as plain rows with `run_id` in place of `period`."""
    return connection.execute(_OWN_TOTALS, {"runs": ids_of(runs), "participant": participant}).all()


def runs_listing(connection: Connection, participant: str, newest_run: int) -> list[int]:
    """The ids of the runs, up to that one, that list the participant."""
    return connection.scalar(_LISTED, {"participant": participant, "newest": newest_run}) or []


def nets_by_run(
    connection: Connection, run_ids: Collection[int], participant: str
) -> dict[int, Decimal]:
    wanted = {"runs": list(run_ids), "participant": participant}
    return dict(connection.execute(_NETS, wanted).all())


def nets_by_participant(connection: Connection, runs: Sequence[Run]) -> Sequence[Row]:
    """`participant, name` and the net amount of everyone that the runs list."""
    return connection.execute(_BY_PARTICIPANT, {"runs": ids_of(runs)}).all()


def sums_by_run_and_charge(connection: Connection, runs: Sequence[Run]) -> Sequence[Row]:
    return connection.execute(_BY_RUN_AND_CHARGE, {"runs": ids_of(runs)}).all()


def own_sums_by_charge(
    connection: Connection, runs: Sequence[Run], participant: str
) -> Sequence[Row]:
    """`charge`, and the sums of quantity and amount."""
    return connection.execute(_BY_CHARGE, {"runs": ids_of(runs), "participant": participant}).all()


def own_sums_by_hour(
    connection: Connection,
    runs: Sequence[Run],
    participant: str,
    services: Mapping[str, str],
    not_hourly: Collection[str],
) -> Sequence[Row]:
    """`period_start`, the service and the amount. `services` gives each charge's."""
    own = {"runs": ids_of(runs), "participant": participant, "services": json.dumps(services)}
    return connection.execute(_BY_HOUR, own | {"not_hourly": list(not_hourly)}).all()


def own_sums_by_run(
    connection: Connection, runs: Sequence[Run], participant: str, services: Mapping[str, str]
) -> Sequence[Row]:
    """`run_id`, the service and the amount."""
    own = {"runs": ids_of(runs), "participant": participant, "services": json.dumps(services)}
    return connection.execute(_BY_RUN, own).all()
