"""Types one file's cells as rows of a table, keeping those of the period."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from schemas.table import Column, Table
from settlement.errors import Problem
from settlement.findings import FILE, ROW, Findings, some
from settlement.periods import Period
from settlement.sources import times, values
from settlement.sources.cells import column_name
from settlement.sources.nyiso import VERSION
from settlement.sources.times import TIME_ZONE


def typed_rows(
    cells: pl.DataFrame,
    table: Table,
    period: Period,
    file: str,
    findings: Findings,
    headers: Mapping[str, str] | None = None,
) -> pl.DataFrame | None:
    """The period's rows with their file and row numbers; None if the header is unusable.

    A refused cell is left null, so that the checks that follow can still run. `headers` gives the
    file's own name for a column, for messages.
    """
    own = Findings(notices=findings.notices)
    rows = _named_columns(cells, table, file, own)
    if rows is not None:
        rows = rows.with_columns(pl.lit(file).alias(FILE))
        # Dates come first, so that a bad value on another day does not stop this one.
        dating = [c for c in table.columns.values() if c.name in _dating_columns(table)]
        rows = _parse(rows, dating, table, period, own).filter(_in_period(table, period))
        others = [column for column in table.columns.values() if column not in dating]
        rows = _parse(rows, others, table, period, own)
        version = values.trimmed(VERSION) if VERSION in rows.columns else pl.lit(None)
        rows = rows.select(
            *table.columns, FILE, ROW, version.cast(pl.Int32, strict=False).alias(VERSION)
        )
    findings.problems += [
        replace(problem, column=(headers or {}).get(problem.column or "", problem.column))
        for problem in own.problems
    ]
    return rows


def _named_columns(
    cells: pl.DataFrame, table: Table, file: str, findings: Findings
) -> pl.DataFrame | None:
    known = {*table.columns, TIME_ZONE, VERSION, ROW}
    found: dict[str, str] = {}
    unknown, faults = [], []
    for header in cells.columns:
        name = column_name(header.split("_duplicated_")[0])
        if name in found:
            faults.append(Problem(file, "appears twice. Keep one of them.", column=name))
        elif name not in known:
            unknown.append(header)
        elif cells[header].dtype.is_nested() or cells[header].dtype in (pl.Object, pl.Binary):
            faults.append(Problem(file, "must hold plain values.", column=name))
        else:
            found[name] = header
    faults += [
        Problem(file, f"is missing. Add it ({column.about}).", column=name)
        for name, column in table.columns.items()
        if name not in found and not column.optional
    ]
    if unknown:
        findings.notice("unknown_column", f"{file}: no use is made of column {some(unknown)}.")
    findings.problems += faults
    return None if faults else cells.select(**{name: pl.col(h) for name, h in found.items()})


def _parse(
    rows: pl.DataFrame, columns: list[Column], table: Table, period: Period, findings: Findings
) -> pl.DataFrame:
    given = [column for column in columns if column.name in rows.columns]
    plain = [column for column in given if column.kind != "instant"]
    cells = rows.select(FILE, ROW, *(values.trimmed(column.name) for column in plain))
    parsed = cells.select(values.parse(pl.col(c.name), c).alias(c.name) for c in plain)
    for column in plain:
        _refuse_unread(cells, parsed[column.name], column, findings)
    return rows.with_columns(
        *parsed.get_columns(),
        *(_instants(rows, c, table, period, findings) for c in given if c.kind == "instant"),
        *(pl.lit(None, c.dtype).alias(c.name) for c in columns if c not in given),
    )


def _refuse_unread(
    cells: pl.DataFrame, parsed: pl.Series, column: Column, findings: Findings
) -> None:
    if not parsed.has_nulls():
        return
    unread = cells.filter(parsed.is_null())
    is_empty = pl.col(column.name).is_null()
    findings.refuse_rows(unread.filter(~is_empty), column.name, f"must be {column.expects}.")
    if not column.optional:
        message = f"is empty. Fill in {column.expects}; an empty cell is never taken as zero."
        if column.kind != "number":
            message = f"is empty. Fill in {column.expects}."
        findings.refuse_rows(unread.filter(is_empty), column.name, message)


def _instants(
    rows: pl.DataFrame, column: Column, table: Table, period: Period, findings: Findings
) -> pl.Series:
    zones = rows[TIME_ZONE].cast(pl.String) if TIME_ZONE in rows.columns else None
    rows = rows.hstack(times.readings(rows[column.name], zones))
    is_faulty = pl.col("fault").is_not_null()
    findings.refuse_rows(rows.filter(is_faulty), column.name, "{fault}")
    _refuse_unread(
        rows.filter(pl.col(column.name).is_null()),
        rows[column.name].filter(rows[column.name].is_null()),
        column,
        findings,
    )
    series = [name for name in table.key if name != column.name and name in rows.columns]
    instants = times.settle_repeated_hour(rows, series)
    is_unclear = instants.is_null() & rows["earliest"].is_not_null()
    findings.refuse_rows(
        rows.filter(is_unclear, pl.col("earliest").is_between(period.start, period.end)),
        column.name,
        "occurs twice as the clocks go back, and the order of the rows does not say which is"
        " meant. Add a time_zone column (EDT or EST), or an offset.",
    )
    return pl.select(pl.when(rows["fault"].is_null()).then(instants).alias(column.name)).to_series()


def _dating_columns(table: Table) -> tuple[str | None, ...]:
    spans = {"start": ("start", "end"), "valid_from": ("valid_from", "valid_to")}
    return spans.get(table.dated_by or "", (table.dated_by,))


def _in_period(table: Table, period: Period) -> pl.Expr:
    match table.dated_by:
        case None:
            return pl.lit(True)
        case "start":
            # A span that runs backwards is kept, to be refused.
            start, end = pl.min_horizontal("start", "end"), pl.max_horizontal("start", "end")
            return (start < period.end) & (end >= period.start)
        case "valid_from":
            first = pl.col("valid_from").fill_null(period.first_day)
            last = pl.col("valid_to").fill_null(period.last_day)
            backwards = (pl.col("valid_from") > pl.col("valid_to")).fill_null(False)
            return (first <= period.last_day) & (last >= period.first_day) | backwards
        case "interval_end":
            return pl.col("interval_end").is_between(period.start, period.end, closed="right")
        case name if table.columns[name].kind == "instant":
            return pl.col(name).is_between(period.start, period.end, closed="left")
        case name:
            return pl.col(name).is_between(period.first_day, period.last_day)
