"""Completes and checks a month's inputs against what the ledger already holds."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl
import sqlalchemy as sa

from schemas.catalog import TABLES
from settlement.charges.month import month_before
from settlement.findings import FILE, ROW, Notice
from settlement.inputs import Inputs
from settlement.ledger.runs import Run, find_run, load_inputs
from settlement.validation.month import EVENT_TABLES, dated_within

_STANDING = ("participants", "resources")


def with_standing_tables(connection: sa.Connection, inputs: Inputs, days: Sequence[Run]) -> Inputs:
    """Takes participants and resources from the days' runs where the source has none."""
    if not (lacking := [name for name in _STANDING if name not in inputs]):
        return inputs
    stored = [load_inputs(connection, run, lacking) for run in days]
    tables, origins = dict(inputs.tables), dict(inputs.origins)
    for name in lacking:
        given = [day for day in stored if name in day]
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
    """Adds a notice where the source has lost tests or responses that last month was settled on.

    A file in a month's own folder is opened for that month alone, and a failure recorded there
    would otherwise be forgotten in silence.
    """
    earlier = month_before(inputs.period)
    if (run := find_run(connection, earlier)) is None:
        return inputs
    stored, notices = load_inputs(connection, run, EVENT_TABLES), list(inputs.notices)
    for name in stored.tables:
        table = TABLES[name]
        rows = stored[name].filter(dated_within(table, earlier))
        if lost := rows.join(inputs[name], on=table.key, how="anti").height:
            message = (
                f"{name} lacks {lost:,} of the rows that {earlier} was settled on. Keep its history"
                f" in a file with no date in its path, or settle {earlier} again without them."
            )
            notices.append(Notice("history_lost", message))
    return replace(inputs, notices=tuple(notices))
