"""The tables that the periods around a new one usually have, and it lacks."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import islice
from statistics import mode

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.charges.registry import CHARGES
from settlement.core.errors import Problem
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.runs import list_runs
from settlement.pipeline.figures import Figures, awards_of, figures_of

NEIGHBORS = {"day": 7, "month": 3}

Neighbor = tuple[Period, Figures]


def late_tables(
    connection: Connection, own: Inputs, coming: Iterable[Neighbor] = ()
) -> list[Problem]:
    """`coming` are the unsettled periods after this one. They are drawn on only while the ledger
    has too few, as in its first nightly run."""

    period = own.period

    def distance(other: Period) -> tuple[int, Period]:
        return abs((other.first_day - period.first_day).days), other

    wanted = NEIGHBORS[period.kind]
    runs = [run for run in list_runs(connection, latest=True) if run.period.kind == period.kind]
    nearest = sorted(runs, key=lambda run: distance(run.period))[:wanted]
    settled = [(run.period, figures_of(connection, run)) for run in nearest]
    both = [*settled, *islice(coming, wanted - len(settled))]
    groups = settled, sorted(both, key=lambda other: distance(other[0]))
    files = {
        name: its.files for _, other in reversed(groups[1]) for name, its in other.tables.items()
    }
    return [
        Problem(
            name,
            f"has had rows until now, but has none for {period}. The nearest are in {files[name]}.",
            absent=True,
        )
        for name, table in TABLES.items()
        if not (own[name].height or table.occasional)
        if any(_is_awaited(table, own, others) for others in groups)
    ]


def _is_awaited(table: Table, own: Inputs, others: Sequence[Neighbor]) -> bool:
    """`others` are nearest first."""
    name, period = table.name, own.period
    has_it = [
        other.rows(name) > 0 and other.tables[name].holds_until >= period.first_day
        for _, other in others
    ]
    # Half of them; or the nearest two, so that a table is waited for soon after it begins.
    if not any(has_it) or not (2 * sum(has_it) >= len(has_it) or all(has_it[:2])):
        return False
    if not table.recurs:  # its rows are in effect for a time, and may all have ended
        return name not in own.tables or table.dated_by is None
    units = {
        unit for _, other in others if other.rows(name) for unit in other.tables[name].resources
    }
    if period.kind == "month" or not units:
        return True
    if not table.schedule:  # an idle unit has no telemetry or bids
        return not units.isdisjoint(_needing(table, own))
    week_before = dict(others).get(Period.day(period.first_day - timedelta(weeks=1)))
    return len(units) > 1 and (week_before is None or week_before.rows(name) > 0)


def _needing(table: Table, own: Inputs) -> set[str]:
    """The scheduled units; or, if the table mostly serves one product, those that supply it."""
    product = mode([c.product for c in CHARGES.values() if table.name in c.inputs] or [None])
    awards = awards_of(own)
    if product:
        return set(awards.get(f"rt_schedules.{product}", ()))
    return {resource for by_resource in awards.values() for resource in by_resource}
