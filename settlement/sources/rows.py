"""Types one file's cells as rows of a table, keeping those of the period."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from schemas.table import Column, Table
from settlement.core.findings import FILE, HEADING, ROW, Findings, row_of
from settlement.core.periods import Period
from settlement.sources.formats.headers import match_column
from settlement.sources.layouts.columns import HOUR_NUMBERS, VERSION, match_headers, plain
from settlement.sources.layouts.products import may_be_blank
from settlement.sources.layouts.standard import standard_rows
from settlement.sources.layouts.tags import naming_tags
from settlement.sources.mapping import NO_MAPPING, SourceMapping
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
    mapping: SourceMapping = NO_MAPPING,
) -> pl.DataFrame | None:
    """The period's rows with their file and row numbers; None if the header is unusable.

    A rejected cell is left null, so that the checks that follow can still run. `headers` gives the
    file's own name for a column, for messages.
    """
    own = Findings(notices=findings.notices)
    columns = match_headers(cells.drop(ROW).columns, table, mapping)
    rows = standard_rows(cells, columns, period, file, mapping, own)
    if rows is not None:
        # Figures of every day, and not only those kept, show the file's decimal mark.
        ours = {header: name for name, header in columns.found.items()}
        figures = [cells[header].alias(ours.get(header, header)) for header in columns.numbers]
        rows = _Parser(rows, table, period, numbers.NumberReader(figures), own).parse()
        if mapping.resource_names and "resource" in rows:
            ids = {
                name: mapping.resource_called(name)
                for name in rows["resource"].drop_nulls().unique()
            }
            rows = rows.with_columns(pl.col("resource").replace(ids))
    theirs = {n: plain(h) for n, h in columns.found.items() if not match_column(h, [n])}
    theirs["hour"] = next((columns.found[n] for n in HOUR_NUMBERS if n in columns.found), "hour")
    theirs |= headers or {}
    findings.problems += [
        replace(problem, column=theirs.get(problem.column or "", problem.column))
        for problem in own.problems
    ]
    return rows


class _Parser:
    """Parses a file column by column, and names each cell that it cannot read."""

    def __init__(
        self,
        cells: pl.DataFrame,
        table: Table,
        period: Period,
        reader: numbers.NumberReader,
        findings: Findings,
    ) -> None:
        self.rows = cells
        self.table, self.period, self.findings = table, period, findings
        self.columns = [*table.columns.values(), _VERSION]
        self.numbers = reader
        self.blanks: list[tuple[str, pl.DataFrame]] = []

    def parse(self) -> pl.DataFrame:
        # Dates come first, so that a bad value on another day does not stop this one.
        dated_by = self.table.dated_by or ""
        dating = [c for c in self.columns if c.name in _SPANS.get(dated_by, (dated_by,))]
        self._reject_day_first([c.name for c in dating if c.kind == "date"])
        self.rows = self.rows.with_columns(map(self._column, dating))
        is_kept = in_period(self.table, self.period)
        if not self.rows.select(is_kept.fill_null(False).all()).item():  # a filter copies them
            self.rows = self.rows.filter(is_kept)
        self.rows = self.rows.with_columns(self._column(c) for c in self.columns if c not in dating)
        self._reject_blanks()
        # What the layout has noted about a row goes with it, to validation.
        own = [*self.table.columns, FILE, ROW, VERSION]
        noted = [name for name in self.rows.columns if name not in (*own, TIME_ZONE)]
        return self.rows.select(*own, *noted)

    def _reject_blanks(self) -> None:
        """A sheet that leaves its zeros out has many, all for one cause."""
        if self.blanks:
            more = sum(rows.height for _, rows in self.blanks) - 1
            name, rows = min(self.blanks, key=lambda blank: blank[1][ROW][0])
            self.findings.reject_rows(
                rows.head(1),
                name,
                f"is empty{f', like {more:,} more MW cells' if more else ''}, and is never taken"
                " as zero unless you say so. Fill it in, or put blank_mw = 0 in mapping.toml.",
            )

    def _reject_day_first(self, names: list[str]) -> None:
        given = {name: values.trimmed(self.rows[name]) for name in names if name in self.rows}
        if given and (example := dates.day_first_among(pl.concat(given.values()), self.period)):
            name = next(name for name, cells in given.items() if example in cells)
            row = self.rows.filter(given[name] == example).head(1)
            self.findings.reject_rows(row, name, dates.SEEMS_DAY_FIRST)

    def _column(self, column: Column) -> pl.Series:
        if column.name not in self.rows.columns:
            return pl.repeat(None, self.rows.height, dtype=column.dtype, eager=True).alias(
                column.name
            )
        cells = self.rows[column.name]
        if column.kind == "instant":
            series = [n for n in self.table.key if n != column.name and n in self.rows.columns]
            parsed = read_stamps(self.rows, column.name, series, self.period, self.findings)
        elif isinstance(column.dtype, pl.Decimal) and column.name == "performance_index":
            parsed = self.numbers.read_ratios(cells, column.dtype)
        elif isinstance(column.dtype, pl.Decimal):
            parsed = self.numbers.read(cells, column.dtype)
        else:
            parsed = values.parse_distinct(cells, column)
        if parsed.null_count() > (cells.null_count() if column.optional else 0):
            self._reject(self.rows.filter(parsed.is_null()), column)
        return parsed.alias(column.name)

    def _reject(self, unread: pl.DataFrame, column: Column) -> None:
        name, cell = column.name, pl.col(column.name)
        place = [n for n in (FILE, ROW, HEADING, row_of(name)) if n in unread]
        unread = naming_tags(unread, name).select(place).with_columns(values.trimmed(unread[name]))
        empty, unread = unread.filter(cell.is_null()), unread.drop_nulls(name)
        reasons = self.numbers.faults(cell) if column.kind == "number" else []
        if column.kind in ("date", "month"):
            day_first = [*filter(dates.is_day_first, unread[name].unique())]
            reasons.append((cell.is_in(day_first), dates.DAY_FIRST))
        if column.kind != "instant":  # whose faults have been named already
            for applies, message in [*reasons, (pl.lit(True), f"must be {column.expects}.")]:
                self.findings.reject_rows(unread.filter(applies), name, message)
                unread = unread.filter(~applies.fill_null(False))
        if name in may_be_blank(self.table):
            self.blanks += [(name, empty)] if empty.height else []
        elif not column.optional:
            never_zero = "; an empty cell is never taken as zero" if column.kind == "number" else ""
            self.findings.reject_rows(
                empty, name, f"is empty. Fill in {column.expects}{never_zero}."
            )


def in_period(table: Table, period: Period) -> pl.Expr:
    match table.dated_by:
        case None:
            return pl.lit(True)
        case str(name) if table.history:
            is_instant = table.columns[name].kind == "instant"
            return pl.col(name) < period.end if is_instant else pl.col(name) <= period.last_day
        case "start":
            # A span that runs backwards is kept, to be rejected.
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
