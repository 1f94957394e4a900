"""Reads a study's own tables, from a folder or from frames, as a market day's are read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from schemas.table import Table
from settlement.errors import SettlementError
from settlement.findings import FILE, ROW, Findings
from settlement.inputs import Inputs
from settlement.periods import Period
from settlement.sources.cells import read_cells
from settlement.sources.files import MADE_UP, Folder, SourceFile
from settlement.sources.grid import number_rows
from settlement.sources.headers import column_name
from settlement.sources.limits import UnreadableFileError
from settlement.sources.rows import typed_rows
from settlement.validation.tables import validated_table

Given = Path | str | Mapping[str, pl.DataFrame]

ANY_TIME = Period(date(1900, 1, 1), date(2999, 12, 31))
MADE_UP_NOTE = "This is a sample: its data is made up."


@dataclass(frozen=True)
class StudyInputs(Inputs):
    """Inputs whose tables need not be in the catalog."""

    known: Mapping[str, Table] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name] if name in self.tables else self.known[name].empty()


def read_tables(
    given: Given,
    tables: Sequence[Table],
    *,
    subject: str,
    required: Collection[str] = (),
    period: Period = ANY_TIME,
) -> StudyInputs:
    """Refuses the input for `subject` with every problem found. `required` tables need a row.

    In a folder, a table is a file named after it, with or without a date. Other files are passed
    over, so a study's tables can lie in a source folder.
    """
    known, findings = {table.name: table for table in tables}, Findings()
    if isinstance(given, Mapping):
        found = _frames(given, known)
    else:
        found = _files(Path(given), known, period, findings)
    return _validated(found, known, findings, subject, required, period)


def read_file(given: Path | pl.DataFrame, table: Table) -> StudyInputs:
    """One table, from a file of any name or from a frame."""
    if isinstance(given, pl.DataFrame):
        return read_tables({table.name: given}, [table], subject=table.name)
    try:
        cells = read_cells(SourceFile(given.name, given.read_bytes))
    except UnreadableFileError as error:
        raise SettlementError(f"{given} {error}") from None
    found = [(table.name, given.name, cells)]
    return _validated(found, {table.name: table}, Findings(), table.name)


def _validated(
    found: Iterable[tuple[str, str, pl.DataFrame]],
    known: Mapping[str, Table],
    findings: Findings,
    subject: str,
    required: Collection[str] = (),
    period: Period = ANY_TIME,
) -> StudyInputs:
    parts = defaultdict(list)
    for name, file, cells in found:
        if (rows := typed_rows(cells, known[name], period, file, findings)) is not None:
            parts[name].append(rows)
    unreadable = bool(findings.problems)
    read = {name: validated_table(rows, known[name], findings) for name, rows in parts.items()}
    for name in required:
        if not unreadable and (name not in read or read[name].is_empty()):
            columns = [c.name for c in known[name].columns.values() if not c.optional]
            findings.refuse(name, f"no rows were found. Add {name}.csv: {', '.join(columns)}.")
    findings.raise_problems(subject)
    return StudyInputs(
        period,
        {name: rows.drop(FILE, ROW) for name, rows in read.items()},
        {name: rows.select(FILE, ROW) for name, rows in read.items()},
        tuple(findings.notices),
        known,
    )


def _frames(
    frames: Mapping[str, pl.DataFrame], known: Collection[str]
) -> Iterator[tuple[str, str, pl.DataFrame]]:
    for name, frame in frames.items():
        if name not in known:
            raise SettlementError(f"{name!r} is not among the study's tables: {', '.join(known)}.")
        if not isinstance(frame, pl.DataFrame):
            raise SettlementError(f"{name} must be a Polars DataFrame, not {type(frame).__name__}.")
        yield name, name, number_rows(frame, first=1)


def _files(
    folder: Path, known: Collection[str], period: Period, findings: Findings
) -> Iterator[tuple[str, str, pl.DataFrame]]:
    for file in Folder(folder).files(period):
        if file.name == MADE_UP:
            findings.notice("made_up", MADE_UP_NOTE)
        name, span = column_name(file.stem), file.span
        if span and name not in known:
            name = name.strip("_0123456789")
        in_period = span is None or period.overlaps(span.first_day, span.last_day)
        if name in known and in_period and file.ending not in (None, ".zip"):
            try:
                yield name, file.name, read_cells(file, findings)
            except UnreadableFileError as error:
                findings.refuse(file.name, str(error))
