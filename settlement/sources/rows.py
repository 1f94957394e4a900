"""Types one file's cells as rows of a table, keeping those of the period."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from schemas.table import Column, Table
from settlement.core.errors import Problem
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import Period
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import match_column
from settlement.sources.nyiso import VERSION, VERSIONED_TABLES
from settlement.sources.parsing import dates, numbers, values
from settlement.sources.parsing.stamps import read_stamps
from settlement.sources.parsing.times import TIME_ZONE

_VERSION = Column(VERSION, "number", pl.Decimal(18, 0), True, "Price version", "a whole number")
# A row that holds for a stretch of time is dated by both of its ends.
_SPANS = {"start": ("start", "end"), "valid_from": ("valid_from", "valid_to")}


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
        parser = _Parser(rows.with_columns(pl.lit(file).alias(FILE)), table, period, own)
        rows = parser.parse()
    findings.problems += [
        replace(problem, column=(headers or {}).get(problem.column or "", problem.column))
        for problem in own.problems
    ]
    return rows


def _named_columns(
    cells: pl.DataFrame, table: Table, file: str, findings: Findings
) -> pl.DataFrame | None:
    found: dict[str, str] = {}
    unknown, faults = [], []
    names = [*table.columns, TIME_ZONE, *([VERSION] if table.name in VERSIONED_TABLES else [])]
    for header in cells.drop(ROW).columns:
        name = match_column(header.split(DUPLICATE)[0], names)
        if name is None:
            unknown.append(header)
        elif name in found:
            faults.append(Problem(file, "appears twice. Keep one of them.", column=name))
        elif cells[header].dtype.is_nested() or cells[header].dtype in (
            pl.Object,
            pl.Binary,
            pl.Duration,
        ):
            faults.append(Problem(file, "must hold text, numbers or dates.", column=name))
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
    if faults:
        return None
    as_text = pl.selectors.by_dtype(pl.Null, pl.Categorical, pl.Enum).cast(pl.String)
    named = pl.DataFrame([cells[ROW], *(cells[h].alias(name) for name, h in found.items())])
    return named.with_columns(as_text)


class _Parser:
    """Parses a file column by column, and names each cell that it cannot read."""

    def __init__(
        self, cells: pl.DataFrame, table: Table, period: Period, findings: Findings
    ) -> None:
        self.rows = cells
        self.table, self.period, self.findings = table, period, findings
        self.columns = [*table.columns.values(), _VERSION]
        given = (c.name for c in self.columns if c.kind == "number" and c.name in cells.columns)
        self.numbers = numbers.NumberReader([cells[name] for name in given])

    def parse(self) -> pl.DataFrame:
        # Dates come first, so that a bad value on another day does not stop this one.
        dated_by = self.table.dated_by or ""
        dating = [c for c in self.columns if c.name in _SPANS.get(dated_by, (dated_by,))]
        self._refuse_day_first([c.name for c in dating if c.kind == "date"])
        self.rows = self.rows.with_columns(map(self._column, dating))
        self.rows = self.rows.filter(_in_period(self.table, self.period))
        self.rows = self.rows.with_columns(self._column(c) for c in self.columns if c not in dating)
        return self.rows.select(*self.table.columns, FILE, ROW, VERSION)

    def _refuse_day_first(self, names: list[str]) -> None:
        given = {name: values.trimmed(self.rows[name]) for name in names if name in self.rows}
        if given and (example := dates.day_first_among(pl.concat(given.values()), self.period)):
            name = next(name for name, cells in given.items() if example in cells)
            row = self.rows.filter(given[name] == example).head(1)
            self.findings.refuse_rows(row, name, dates.SEEMS_DAY_FIRST)

    def _column(self, column: Column) -> pl.Series:
        if column.name not in self.rows.columns:
            return pl.repeat(None, self.rows.height, dtype=column.dtype, eager=True).alias(
                column.name
            )
        cells = self.rows[column.name]
        if column.kind == "instant":
            series = [n for n in self.table.key if n != column.name and n in self.rows.columns]
            parsed = read_stamps(self.rows, column.name, series, self.period, self.findings)
        elif isinstance(column.dtype, pl.Decimal):
            parsed = self.numbers.read(cells, column.dtype)
        else:
            parsed = values.parse_distinct(cells, column)
        if parsed.null_count() > (cells.null_count() if column.optional else 0):
            self._refuse(self.rows.filter(parsed.is_null()), column)
        return parsed.alias(column.name)

    def _refuse(self, unread: pl.DataFrame, column: Column) -> None:
        name, cell = column.name, pl.col(column.name)
        unread = unread.select(FILE, ROW).with_columns(values.trimmed(unread[name]))
        empty, unread = unread.filter(cell.is_null()), unread.drop_nulls(name)
        reasons = self.numbers.faults(cell) if column.kind == "number" else []
        if column.kind in ("date", "month"):
            reasons.append((dates.is_day_first(cell), dates.DAY_FIRST))
        if column.kind != "instant":  # whose faults have been named already
            for applies, message in [*reasons, (pl.lit(True), f"must be {column.expects}.")]:
                self.findings.refuse_rows(unread.filter(applies), name, message)
                unread = unread.filter(~applies.fill_null(False))
        if not column.optional:
            never_zero = "; an empty cell is never taken as zero" if column.kind == "number" else ""
            self.findings.refuse_rows(
                empty, name, f"is empty. Fill in {column.expects}{never_zero}."
            )


def _in_period(table: Table, period: Period) -> pl.Expr:
    match table.dated_by:
        case None:
            return pl.lit(True)
        case str(name) if table.history:
            is_instant = table.columns[name].kind == "instant"
            return pl.col(name) < period.end if is_instant else pl.col(name) <= period.last_day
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
