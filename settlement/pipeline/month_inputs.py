"""Completes and checks a month's inputs against what the ledger already holds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl
import sqlalchemy as sa

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.findings import FILE, ROW, Notice, some
from settlement.core.inputs import Inputs
from settlement.core.periods import month_before
from settlement.ledger.runs import Run, list_runs, load_inputs
from settlement.validation.month import EVENT_TABLES, dated_within, day_of

_STANDING = ("participants", "resources")


def with_standing_tables(connection: sa.Connection, inputs: Inputs, days: Sequence[Run]) -> Inputs:
    """Takes participants and resources from the days' runs where the source has none."""
    if not (lacking := [name for name in _STANDING if name not in inputs]):
        return inputs
    return with_standing_from(inputs, [load_inputs(connection, run, lacking) for run in days])


def with_standing_from(inputs: Inputs, days: Sequence[Inputs]) -> Inputs:
    """The same from the days' inputs, which need not be stored."""
    tables, origins = dict(inputs.tables), dict(inputs.origins)
    for name in (name for name in _STANDING if name not in inputs):
        given = [day for day in days if name in day]
        if not given:  # a load's own ledger has no resources
            tables[name] = TABLES[name].empty()
            continue
        daily = pl.concat(day.traced(name).with_columns(day=day.period.first_day) for day in given)
        rows = _spells(daily) if name == "resources" else daily.unique("participant", keep="last")
        rows = rows.sort(TABLES[name].key)
        tables[name], origins[name] = TABLES[name].complete(rows), rows.select(FILE, ROW)
    return replace(inputs, tables=tables, origins=origins)


def _spells(daily: pl.DataFrame) -> pl.DataFrame:
    """A dated row for each run of days over which a resource stayed the same."""
    facts = [name for name in TABLES["resources"].columns if not name.startswith("valid_")]
    day = pl.col("day")
    unbroken = day.cast(pl.Int64) - pl.int_range(pl.len())
    return (
        daily.sort("resource", "day")
        .group_by(pl.struct(*facts, unbroken).rle_id().alias("spell"))
        .agg(pl.col(*facts, FILE, ROW).first(), valid_from=day.min(), valid_to=day.max())
    )


def with_history_checked(connection: sa.Connection, inputs: Inputs) -> Inputs:
    """Adds notices where other months were settled on other tests or responses than these."""
    others = [
        load_inputs(connection, run, EVENT_TABLES)
        for run in list_runs(connection, latest=True)
        if run.period.kind == "month" and run.period != inputs.period
    ]
    notices = [
        notice
        for name in EVENT_TABLES
        for check in (_history_lost, _history_changed)
        for notice in check(TABLES[name], inputs, others)
    ]
    return replace(inputs, notices=(*inputs.notices, *notices))


def _history_lost(table: Table, inputs: Inputs, others: Sequence[Inputs]) -> Iterator[Notice]:
    """A file in a month's own folder is opened for that month alone, and a failure recorded there
    would otherwise be forgotten in silence."""
    earlier = month_before(inputs.period)
    for stored in (other for other in others if other.period == earlier):
        rows = stored[table.name].filter(dated_within(table, earlier))
        if lost := rows.join(inputs[table.name], on=table.key, how="anti").height:
            yield Notice(
                "history_lost",
                f"{table.name} lacks {lost:,} of the rows that {earlier} was settled on. Keep its"
                f" history in a file with no date in its path, or settle {earlier} again without"
                " them.",
            )


def _history_changed(table: Table, inputs: Inputs, others: Sequence[Inputs]) -> Iterator[Notice]:
    """A failure is charged in its own month and bars payment in later ones, yet each run keeps
    its own copy of the history, so a change to it makes no other month stale."""
    rows = inputs[table.name]

    def disagrees(other: Inputs) -> bool:
        stored = other[table.name]
        if other.period.first_day > inputs.period.last_day:
            return not stored.filter(day_of(table) <= inputs.period.last_day).equals(rows)
        return not set(rows.filter(dated_within(table, other.period)).rows()) <= set(stored.rows())

    if months := [str(other.period) for other in others if disagrees(other)]:
        yield Notice(
            "history_changed",
            f"These months were settled on other rows of {table.name}: {some(months, 12)}."
            " If the present rows are right, settle them again before invoicing.",
        )
