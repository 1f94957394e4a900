"""Reads a study's own tables, from a folder or from frames, as a market day's are read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from schemas.table import Table
from settlement.core.findings import MADE_UP_NOTICE
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.sources import nyiso
from settlement.sources.files import MADE_UP, Folder, SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.headers import column_name
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.reader import Reading, read_frames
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
    """Refuses the input for `subject` with every problem found. `required` tables need a row.

    In a folder, a table is a file named after it, with or without a date. A market day's files and
    NYISO's may lie among them. Any other that could be a table is passed over with a notice.
    """
    known = {table.name: table for table in tables}
    if isinstance(given, Mapping):
        return _validated(read_frames(given, period, known), subject, required)
    reading = Reading(period, known)
    files = [file for file in Folder(Path(given)).files(period) if file.may_hold(period)]
    reading.pass_over([file.name for file in files if not _read_named(file, reading)])
    return _validated(reading, subject, required)


def read_file(path: Path, table: Table) -> StudyInputs:
    """One table, from a file of any name."""
    reading = Reading(ANY_TIME, {table.name: table})
    _read(SourceFile(path.name, path.read_bytes), table.name, reading)
    return _validated(reading, table.name)


def _read_named(file: SourceFile, reading: Reading) -> bool:
    """Reads the file if it is one of the study's tables. False if it may be a misnamed one."""
    if file.name == MADE_UP:
        reading.findings.notices.append(MADE_UP_NOTICE)
        return True
    name = column_name(file.stem)
    if file.span and name not in reading.wanted:
        name = name.strip("_0123456789")
    if name in reading.wanted and file.ending not in (None, ".zip"):
        _read(file, name, reading)
        return True
    is_nyisos = nyiso.table_by_name(file) or nyiso.MASKED_BIDS in file.stem
    return bool(file.ending is None or file.table or is_nyisos)


def _read(file: SourceFile, table: str, reading: Reading) -> None:
    try:
        cells = read_cells(file, reading.findings, table=reading.wanted[table])
        reading.add(table, file.name, cells)
    except UnreadableFileError as error:
        reading.findings.refuse(file.name, str(error))


def _validated(reading: Reading, subject: str, required: Collection[str] = ()) -> StudyInputs:
    findings = reading.findings
    is_readable, read = not findings.problems, checked_tables(reading)
    for name in required:
        if is_readable and (name not in read or read[name].is_empty()):
            columns = [c.name for c in reading.wanted[name].columns.values() if not c.optional]
            findings.refuse(name, f"no rows were found. Add {name}.csv: {', '.join(columns)}.")
    findings.raise_problems(subject)
    notices = tuple(findings.notices)
    return StudyInputs(reading.period, read.tables, read.origins, notices, reading.wanted)
