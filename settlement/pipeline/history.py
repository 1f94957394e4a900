"""Tests, failures and payments that bear on every month after their own.

Each month's run keeps its own copy of that history, so a change to it replaces no run that another
month rests on. The copies are compared instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations
from threading import Lock

import polars as pl
from cachetools import LRUCache, cached

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.findings import FILE, ROW, Notice, some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.frames import content_hash
from settlement.ledger.runs import Run, find_run, list_runs, load_inputs
from settlement.pricing.intervals import market_day
from settlement.sources.files import SourceFile

HISTORIES = [table for table in TABLES.values() if table.history]
_COMPARED = ["resources", *(table.name for table in HISTORIES)]


@dataclass(frozen=True)
class Disagreement:
    """`run` was recorded before `later`, on other rows of `tables`."""

    run: Run
    later: Run
    tables: list[str]
    rows: str
    """A hash of the later rows as far as `run` reaches, which new months leave as it is."""
    files: list[str]
    """Those that the two months' rows came from."""


def with_history(connection: Connection, inputs: Inputs) -> Inputs:
    """Adds the rows that other months read from their own folders, which this month's reading
    never opens, and notices of the months that were settled on another history."""
    runs = [run for run in _month_runs(connection) if run.period != inputs.period]
    others = [load_inputs(connection, run, _COMPARED) for run in runs]
    earlier = [other for other in reversed(others) if other.period < inputs.period]
    later = [other for other in reversed(others) if other.period > inputs.period]
    first = find_run(connection, inputs.period, version=1) if later else None
    as_first_read = load_inputs(connection, first, _COMPARED) if first else inputs
    for table in HISTORIES:
        inputs = _corrected_by(table, inputs, later, as_first_read)
        inputs = _carried_forward(table, inputs, earlier)
    notices = [
        Notice(
            "history_changed",
            f"These months were settled with different {table.name} rows: {some(months, 12)}."
            " Make the files agree and resettle, or invoices will be held.",
        )
        for table in HISTORIES
        if (months := [str(other.period) for other in others if _differs(table, other, inputs)])
    ]
    return replace(inputs, notices=(*inputs.notices, *notices))


def disagreements(connection: Connection) -> Iterator[Disagreement]:
    """Each month whose history differs from that of one recorded since, with the newest such."""
    runs = sorted(_month_runs(connection), key=lambda run: -run.id)
    newest_first = [(run, _history_of(connection, run)) for run in runs]
    found = set()
    for (later, theirs), (run, own) in combinations(newest_first, 2):
        if run.id not in found and (tables := [t for t in HISTORIES if _differs(t, own, theirs)]):
            found.add(run.id)
            rows = "".join(content_hash(_in_common(t, own, theirs)[1]) for t in tables)
            files = {side.files(table.name) for table in tables for side in (own, theirs)}
            yield Disagreement(run, later, [table.name for table in tables], rows, sorted(files))


def _month_runs(connection: Connection) -> list[Run]:
    return [run for run in list_runs(connection, latest=True) if run.period.kind == "month"]


@cached(LRUCache(256), key=lambda _, run: run.fingerprint, lock=Lock())
def _history_of(connection: Connection, run: Run) -> Inputs:
    """Kept, as the portal asks for every page of the calendar. The fingerprint decides the rows."""
    return load_inputs(connection, run, _COMPARED)


def _differs(table: Table, month: Inputs, newer: Inputs) -> bool:
    if month[table.name].equals(newer[table.name]):
        return False
    own, theirs = _in_common(table, month, newer)
    return not own.equals(theirs)


def _in_common(table: Table, month: Inputs, newer: Inputs) -> list[pl.DataFrame]:
    """Each one's rows as far as both reach, for the resources that `month` could have paid."""
    is_dated = _is_dated_by(table, min(month.period.last_day, newer.period.last_day))
    is_known = pl.col("resource").is_in(month["resources"]["resource"].implode())
    return [inputs[table.name].filter(is_known, is_dated) for inputs in (month, newer)]


def _is_dated_by(table: Table, last_day: date) -> pl.Expr:
    assert table.dated_by
    is_timed = table.columns[table.dated_by].dtype == pl.Datetime
    return (market_day(table.dated_by) if is_timed else pl.col(table.dated_by)) <= last_day


def _carried_forward(table: Table, inputs: Inputs, earlier: Sequence[Inputs]) -> Inputs:
    """`earlier` is latest first. Of two rows with one key, the later month's holds."""
    name = table.name
    kept = [
        month.traced(name).filter(pl.col(FILE).is_in(files))
        for month in earlier
        if (files := _own_files(month, name, inputs.period))
    ]
    own = [inputs.traced(name)] if name in inputs else []
    if not kept:
        return inputs
    keys = pl.concat(part.select(table.key) for part in (*own, *kept))
    if not (added := keys.n_unique() - inputs[name].height):
        return inputs
    message = f"{added:,} row(s) of {name} come from earlier months' own files, as last settled."
    return _with_rows(inputs, table, [*own, *kept], message)


def _corrected_by(
    table: Table, inputs: Inputs, later: Sequence[Inputs], as_first_read: Inputs
) -> Inputs:
    """A later month's folder may add or correct a row of this month's history. That holds unless
    this month's own row has been changed too: then only a person can say which is right."""
    name, key, columns = table.name, list(table.key), list(table.columns)
    theirs = [
        month.traced(name).filter(pl.col(FILE).is_in(files))
        for month in later
        if (files := _own_files(month, name, inputs.period))
    ]
    if not theirs:
        return inputs
    now, then = inputs[name], as_first_read[name]
    changed = now.join(then, columns, "anti", nulls_equal=True)
    corrections = (
        pl.concat(theirs, how="vertical_relaxed")
        .filter(_is_dated_by(table, inputs.period.last_day))
        .unique(key, keep="first", maintain_order=True)
        .join(now, columns, "anti", nulls_equal=True)
        .join(changed, key, "anti", nulls_equal=True)
    )
    if corrections.is_empty():
        return inputs
    own = [inputs.traced(name)] if name in inputs else []
    message = f"{corrections.height:,} row(s) of {name} come from later months' own files."
    return _with_rows(inputs, table, [corrections, *own], message)


def _with_rows(inputs: Inputs, table: Table, parts: list[pl.DataFrame], message: str) -> Inputs:
    """Of two rows with one key, the first holds."""
    rows = pl.concat(parts, how="vertical_relaxed")
    rows = rows.unique(table.key, keep="first", maintain_order=True).sort(table.key)
    return replace(
        inputs,
        tables=inputs.tables | {table.name: rows.drop(FILE, ROW)},
        origins=inputs.origins | {table.name: rows.select(FILE, ROW)},
        notices=(*inputs.notices, Notice("history_carried", message)),
    )


def _own_files(month: Inputs, table: str, now: Period) -> list[str]:
    """The files that were opened for `month`, and are not for the month in hand."""
    names = month.origins[table][FILE].unique().to_list() if table in month.origins else []
    files = (SourceFile(name, bytes) for name in names)
    return [file.name for file in files if file.may_hold(month.period) and not file.may_hold(now)]
