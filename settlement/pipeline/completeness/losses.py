"""What a period's last version had, and its files no longer have."""

from collections.abc import Iterator

import polars as pl

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.errors import Problem
from settlement.core.findings import show, some
from settlement.core.inputs import Inputs
from settlement.ledger import Connection
from settlement.ledger.runs import Run, find_run, load_inputs
from settlement.sources.files import Source
from settlement.sources.reader import read_source
from settlement.validation.validator import checked_tables

# A correction moves rows about as well as changing them. Damage only takes them away.
_LOST_PER_GAINED = 2

# NYISO keeps these on its site long after a user has archived the day's own files.
_PUBLIC = ("_posted_prices", "_lbmps")


def losses(connection: Connection, inputs: Inputs) -> list[Problem]:
    """Each table, column or set of rows that the version in effect has, and `inputs` lack."""
    if (run := find_run(connection, inputs.period)) is None:
        return []
    before = load_inputs(connection, run)
    return [
        Problem(before.files(name), f"{loss} that version {run.version} had.", absent=True)
        for name, rows in before.tables.items()
        for loss in _lost(TABLES[name], rows, inputs)
    ]


def is_archived(connection: Connection, run: Run, source: Source) -> bool:
    """Whether the period's own files have gone as a whole, leaving nothing that differs."""
    reading = read_source(source, run.period)
    left = checked_tables(reading)
    if reading.findings.problems:
        return False
    names = [name for name, rows in left.tables.items() if rows.height]
    own = [TABLES[name] for name in names if TABLES[name].scope != "standing"]
    if any(table.recurs and not table.name.endswith(_PUBLIC) for table in own):
        return False
    stored = load_inputs(connection, run, [table.name for table in own])
    return all(
        _without(left[table.name], stored[table.name], list(table.columns)).is_empty()
        for table in own
    )


def _lost(table: Table, before: pl.DataFrame, inputs: Inputs) -> Iterator[str]:
    is_standing, now = table.scope == "standing", inputs[table.name]
    # A month may take its reference data from its days.
    if before.is_empty() or (is_standing and inputs.period.kind == "month") or before.equals(now):
        return
    # A row that is in effect for a time drops out when its end is entered late.
    if table.dated_by == "valid_from" and not is_standing and table.name in inputs:
        return
    if now.is_empty():
        yield f"{table.name} is gone, with the {before.height:,} row(s)"
        return
    key = list(table.key)
    # Companies and units come and go. Validation rejects any row that still names one.
    if not is_standing and now.height < before.height:
        gone = _without(before, now, key)
        if gone.height > _LOST_PER_GAINED * (now.height - before.height + gone.height):
            first = ", ".join(filter(None, map(show, gone.select(key).row(0))))
            yield f"{table.name} has lost {gone.height:,} row(s), from ({first}) on,"
    if emptied := _emptied_columns(before, now, key):
        yield f"{table.name} has lost values of {some(emptied)}"


def _emptied_columns(before: pl.DataFrame, now: pl.DataFrame, key: list[str]) -> list[str]:
    """Values that give way to others, as estimated rates do to actual totals, are not lost."""
    both = before.join(now, on=key, nulls_equal=True, suffix="_now")
    lost, gained = {}, 0
    for name in (name for name in before.columns if name not in key):
        had, has = both[name].is_not_null(), both[f"{name}_now"].is_not_null()
        lost[name], gained = int((had & ~has).sum()), gained + int((has & ~had).sum())
    is_damage = sum(lost.values()) > _LOST_PER_GAINED * gained
    return [name for name, count in lost.items() if count and is_damage]


def _without(rows: pl.DataFrame, others: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    return rows.join(others, on=on, how="anti", nulls_equal=True, maintain_order="left")
