"""Reads a study's own tables, from a folder or from frames, as a market day's are read."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from schemas.table import Table
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.sources import nyiso
from settlement.sources.files import MAPPING, Folder, Source, SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.lone_workbook import WORKBOOK_ENDINGS, LoneWorkbook
from settlement.sources.reader import Reading, read_frames, read_source
from settlement.validation.validator import checked_tables

Given = Path | str | Mapping[str, pl.DataFrame]

ANY_TIME = Period(date(1900, 1, 1), date(2999, 12, 31))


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
    """Rejects the input for `subject` with every problem found. `required` tables need a row.

    A table is a file or a sheet named after it. A market day's files and NYISO's may lie among
    them. Any other that could be a table is skipped with a notice.
    """
    known = {table.name: table for table in tables}
    if isinstance(given, Mapping):
        return _validated(read_frames(given, period, known), subject, required)
    path = Path(given)
    source = LoneWorkbook(path) if path.suffix.lower() in WORKBOOK_ENDINGS else Folder(path)
    return _validated(read_source(_Tables(source), period, known), subject, required)


def read_file(path: Path, table: Table) -> StudyInputs:
    """One table, from a file of any name."""
    reading = Reading(ANY_TIME, {table.name: table})
    try:
        cells = read_cells(SourceFile(path.name, path.read_bytes), reading.findings, table=table)
        reading.add(table.name, path.name, cells)
    except UnreadableFileError as error:
        reading.reject(table.name, path.name, str(error))
    return _validated(reading, table.name)


@dataclass(frozen=True)
class _Tables:
    """Leaves out what a study's folder may well hold besides: reports, and NYISO's masked bids."""

    source: Source

    def files(self, period: Period) -> Iterator[SourceFile]:
        for file in self.source.files(period):
            if (file.ending or file.name == MAPPING) and nyiso.MASKED_BIDS not in file.stem:
                yield file


def _validated(reading: Reading, subject: str, required: Collection[str] = ()) -> StudyInputs:
    findings = reading.findings
    is_readable, read = not findings.problems, checked_tables(reading)
    for name in required:
        if is_readable and (name not in read or read[name].is_empty()):
            columns = [c.name for c in reading.wanted[name].columns.values() if not c.optional]
            findings.reject(name, f"no rows were found. Add {name}.csv: {', '.join(columns)}.")
    findings.raise_problems(subject)
    notices = tuple(findings.notices)
    return StudyInputs(reading.period, read.tables, read.origins, notices, reading.wanted)
