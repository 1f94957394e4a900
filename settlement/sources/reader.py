"""The read stage: every file of a source, into one typed frame per table."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import polars as pl

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.errors import SettlementError
from settlement.core.findings import MADE_UP_NOTICE, Findings, some
from settlement.core.periods import Period
from settlement.sources import nyiso
from settlement.sources.files import MADE_UP, Source, SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.grid import number_rows
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import archive_members
from settlement.sources.rows import typed_rows


@dataclass
class Reading:
    """Rows as read, not yet validated. `damaged` tables lost rows or cells to a problem."""

    period: Period
    wanted: Mapping[str, Table]
    parts: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    damaged: set[str] = field(default_factory=set)
    findings: Findings = field(default_factory=Findings)

    def add(
        self, table: str, file: str, cells: pl.DataFrame, headers: Mapping[str, str] | None = None
    ) -> None:
        problems_before = len(self.findings.problems)
        rows = typed_rows(cells, self.wanted[table], self.period, file, self.findings, headers)
        if len(self.findings.problems) > problems_before:
            self.damaged.add(table)
        if rows is not None:
            self.parts[table].append(rows)

    def pass_over(self, files: list[str]) -> None:
        if files:
            message = f"Passed over, as matching no table: {some(files)}."
            self.findings.notice("unknown_file", message)

    def extend(self, other: "Reading") -> None:
        for table, parts in other.parts.items():
            self.parts[table] += parts
        self.damaged |= other.damaged
        self.findings.problems += other.findings.problems
        self.findings.notices += other.findings.notices


def tables_of(period: Period) -> dict[str, Table]:
    """The tables that a run of this period reads."""
    return {name: t for name, t in TABLES.items() if t.scope in ("standing", period.kind)}


def read_source(source: Source, period: Period, tables: Collection[str] | None = None) -> Reading:
    reading = Reading(period, {name: TABLES[name] for name in tables or tables_of(period)})
    reading.pass_over(_read_files(source.files(period), reading))
    return reading


def read_frames(
    frames: Mapping[str, pl.DataFrame], period: Period, tables: Mapping[str, Table] | None = None
) -> Reading:
    """Frames are read just as files are, so they may hold text or typed values."""
    reading = Reading(period, tables or tables_of(period))
    for name, frame in frames.items():
        if name not in reading.wanted:
            whole, known = "this study" if tables else f"a {period.kind}", ", ".join(reading.wanted)
            raise SettlementError(f"{name!r} is not a table of {whole}. They are: {known}.")
        if not isinstance(frame, pl.DataFrame):
            raise SettlementError(f"{name} must be a Polars DataFrame, not {type(frame).__name__}.")
        reading.add(name, name, number_rows(frame, first=1))
    return reading


def _read_files(files: Iterable[SourceFile], reading: Reading) -> list[str]:
    """Reads the files that bear on the period, and returns the names of those not recognised.

    They are read side by side, and gathered in the source's order.
    """

    def read_apart(file: SourceFile) -> tuple[Reading, list[str]]:
        own = Reading(reading.period, reading.wanted)
        return own, _read_any(file, own)

    passed_over = []
    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        for own, unknown in threads.map(read_apart, files):
            reading.extend(own)
            passed_over += unknown
    return passed_over


def _read_any(file: SourceFile, reading: Reading) -> list[str]:
    """A file or an archive of them. Returns the names of those not recognised."""
    table = file.table or nyiso.table_by_name(file)
    if file.name == MADE_UP:
        reading.findings.notices.append(MADE_UP_NOTICE)
        return []
    if not _bears_on(file, reading.period) or (table and table not in reading.wanted):
        return []
    try:
        if file.ending == ".zip":
            return [name for member in archive_members(file) for name in _read_any(member, reading)]
        return [] if file.ending and _read_file(file, table, reading) else [file.name]
    except UnreadableFileError as error:
        if not (table or file.ending == ".zip" or file.stem.startswith("oasis")):
            return [file.name]
        reading.findings.refuse(file.name, str(error))
        reading.damaged.add(table or file.name)
        return []


def _bears_on(file: SourceFile, period: Period) -> bool:
    # A month takes a day's own copy of these from the day's run.
    is_days_own = (
        file.span and file.span.kind == "day" and file.table in ("participants", "resources")
    )
    return file.may_hold(period) and not (period.kind == "month" and is_days_own)


def _read_file(file: SourceFile, table: str | None, reading: Reading) -> bool:
    cells = read_cells(file, reading.findings, table=reading.wanted.get(file.table or ""))
    if file.table:
        reading.add(file.table, file.name, cells)
        return True
    table = table or nyiso.table_by_header(cells)
    if table and table in reading.wanted:
        reading.add(table, file.name, *nyiso.as_table(cells, table))
    return table is not None
