"""What the periods around a new one usually have, and it lacks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise

from cachetools import LRUCache

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.charges.result import OMISSIONS
from settlement.core.errors import Problem
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.runs import Run, list_runs, load_inputs, load_report
from settlement.pipeline.completeness.contents import Contents, id_column, recurs

NEIGHBOURS = {"day": 7, "month": 3}

# Schedules vary from day to day, so it takes several days to say what is unusual for them.
_DAYS_FOR_A_HABIT = 5
# A table is short when it is below its neighbours' smallest by twice their range, and this share.
_SLACK = Fraction(1, 20)

# By fingerprint, which the inputs decide. A long catch-up then reads no run back.
_outlines = LRUCache[str, Contents](4 * NEIGHBOURS["day"])


def remember(run: Run, contents: Contents) -> None:
    _outlines[run.fingerprint] = contents


def lacking(
    connection: Connection, own: Contents, coming: Iterable[Contents] = ()
) -> list[Problem]:
    """`coming` outlines the unsettled periods after this one. They are drawn on only while the
    ledger has too few, as on its first night."""
    period, wanted = own.period, NEIGHBOURS[own.period.kind]
    runs = [run for run in list_runs(connection, latest=True) if run.period.kind == period.kind]
    nearest = sorted(runs, key=lambda run: _distance(run.period, period))[:wanted]
    settled = [_outline_of(connection, run) for run in nearest]
    groups = [settled]
    if later := list(islice(coming, wanted - len(settled))):
        groups.append(sorted(settled + later, key=lambda other: _distance(other.period, period)))
    found = {problem.file: problem for group in groups if group for problem in _lacks(own, group)}
    return list(found.values())


def _outline_of(connection: Connection, run: Run) -> Contents:
    known = _outlines.get(run.fingerprint)
    if known is None:
        omissions = load_report(connection, run, OMISSIONS)
        remember(run, known := Contents.of(load_inputs(connection, run), omissions))
    return known


def _distance(other: Period, period: Period) -> tuple[int, Period]:
    return abs((other.first_day - period.first_day).days), other


def _lacks(own: Contents, others: Sequence[Contents]) -> Iterator[Problem]:
    """`others` are nearest first."""
    tables = dict.fromkeys(name for other in others for name in other.tables)
    gaps = {name: gap for name in tables if (gap := _gap_in(TABLES[name], own, others))}
    # A missing table or column explains the wants that follow from it.
    for name, gap in (gaps or _unusual_wants(own, others)).items():
        yield Problem(name, gap, absent=True)


def _usually(others: Sequence[Contents], holds: Callable[[Contents], object]) -> bool:
    """Half of them; or the nearest two, so that a table is waited for soon after it begins."""
    answers = [bool(holds(other)) for other in others]
    return 2 * sum(answers) >= len(answers) or all(answers[:2])


def _gap_in(table: Table, own: Contents, others: Sequence[Contents]) -> str | None:
    name, period = table.name, own.period

    def has_it(other: Contents) -> bool:
        return other.rows(name) > 0 and other.tables[name].holds_until >= period.first_day

    if not _usually(others, has_it):
        return None
    if not own.rows(name):
        # Rows that are in force for a time may all have ended, or not have begun.
        is_just_empty = name in own.tables and not recurs(table) and table.dated_by is not None
        return None if is_just_empty else f"has had rows until now, but has none for {period}."
    having = [other for other in others if has_it(other)]
    if recurs(table):
        return _lost_ids(table, own, having) or _shortness(name, own, having)
    return None


def _lost_ids(table: Table, own: Contents, others: Sequence[Contents]) -> str | None:
    """Only where the neighbours' list of ids never shrinks: a load's, say, and not a unit's."""
    needs_a_habit = own.period.kind == "day" and id_column(table) == "resource"
    if needs_a_habit and len(others) < _DAYS_FOR_A_HABIT:
        return None
    in_order = [other.tables[table.name].ids for other in sorted(others, key=lambda c: c.period)]
    is_steady = all(earlier <= later for earlier, later in pairwise(in_order))
    if is_steady and (lost := in_order[0] - own.tables[table.name].ids):
        return f"has had rows of {some(sorted(lost))} until now, but has none for {own.period}."
    return None


def _shortness(name: str, own: Contents, others: Sequence[Contents]) -> str | None:
    sizes = [other.tables[name].size for other in others]
    least = min(sizes) * (1 - _SLACK) - 2 * (max(sizes) - min(sizes))
    if len(others) >= _DAYS_FOR_A_HABIT and own.tables[name].size < least:
        usual = min(other.rows(name) for other in others)
        return (
            f"looks cut short: it has {own.rows(name):,} row(s) for {own.period}, and the days"
            f" around it have {usual:,} or more."
        )
    return None


def _unusual_wants(own: Contents, others: Sequence[Contents]) -> dict[str, str]:
    """Columns that are usually full and now have no value, or that a charge now goes without."""
    wants = defaultdict[str, list[str]](list)
    for want in sorted(own.wanted or (), key=str):
        if _is_usually_met(want, others):
            wants[want[0]].append(want[1] or "any resource")
    gaps = {
        column: f"has been there until now, but is lacking for {some(whose)} in {own.period}."
        for column, whose in wants.items()
    }
    for name, table in own.tables.items():
        if emptied := [c for c in table.empty_columns if _is_usually_full(name, c, others)]:
            gaps[name] = f"has had {some(emptied)} until now, but has none for {own.period}."
    return gaps


def _is_usually_met(want: tuple[str, str | None], others: Sequence[Contents]) -> bool:
    return _usually(others, lambda o: want in o.supplied and want not in (o.wanted or ()))


def _is_usually_full(table: str, column: str, others: Sequence[Contents]) -> bool:
    return _usually(others, lambda o: table in o.tables and column in o.tables[table].full_columns)
