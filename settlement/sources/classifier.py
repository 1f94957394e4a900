"""Decides what each file and sheet of a source is, or why it is skipped."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.findings import ROW, Findings, Notice
from settlement.core.periods import Period
from settlement.sources.files import MAPPING, SourceFile, plain_names, span_in_name
from settlement.sources.formats.cells import open_file, remarks_on
from settlement.sources.formats.headers import Matcher
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.workbook import Workbook
from settlement.sources.layouts.columns import match_headers
from settlement.sources.mapping import SourceMapping
from settlement.sources.nyiso.evidence import OTHER_REPORT, verdict
from settlement.sources.nyiso.headers import match_layout
from settlement.sources.nyiso.names import Naming, naming, naming_of

NO_TABLE = "matches no table"
GUIDE_SHEET = "Read me"
EXAMPLE_SHEETS = {"Example DA prices": "da_posted_prices", "Example RT prices": "rt_posted_prices"}
"""The sample prices in the sample workbook."""


@dataclass(frozen=True)
class InputFile:
    """A file or a sheet. It has a `fault`, or a reason `why_not` to read it, or else `cells`."""

    name: str
    table: str | None = None
    cells: pl.DataFrame | None = None
    fault: str = ""
    why_not: str = ""
    is_expected: bool = False
    """Whether it is skipped without a notice."""
    is_unknown: bool = False
    """Whether it is skipped because it matches no table."""
    is_inferred: bool = False
    is_example: bool = False
    span: Period | None = None
    """The days that a sheet's name carries."""
    remarks: tuple[Notice, ...] = ()

    @property
    def is_event_log(self) -> bool:
        if self.table != "events" or self.cells is None:
            return False
        return match_layout(self.cells.columns) is not None


@dataclass(frozen=True)
class Classifier:
    wanted: Mapping[str, Table]
    mapping: SourceMapping

    def by_name(self, file: SourceFile) -> InputFile | None:
        """What becomes of a file that need not be opened."""
        base = file.name.rpartition("/")[2]
        if self.mapping.ignores(file.name, base, file.stem, *_folders_of(file)):
            return _ignored(file.name)
        if base.lower().startswith(MAPPING):
            why_not = f"counts only at the top of the source, and named exactly {MAPPING}"
            return InputFile(file.name, why_not=why_not)
        if file.ending is None:
            return InputFile(file.name, why_not=NO_TABLE, is_unknown=True)
        if file.ending in (".xlsx", ".xlsm"):
            return None  # any of its sheets may be a table
        named = naming_of(file)
        if table := self._own_table(file) or (named.table if named.is_exact else None):
            return self._unwanted(file.name, table, file)
        return _other_report(file.name, named) if named.is_nyisos and named.other else None

    def damaged_archive(self, file: SourceFile, error: UnreadableFileError) -> InputFile:
        """It may hide tables, unless it is named as a month of one of NYISO's other reports."""
        report = file.stem.partition("_csv")[0]
        if report != file.stem and naming_of(file).is_nyisos and not self._table(report):
            return _unreadable(file.name, error, None, Naming())
        return InputFile(file.name, fault=str(error))

    def input_files(self, file: SourceFile) -> list[InputFile]:
        table, named, findings = self._own_table(file), naming_of(file), Findings()
        try:
            opened = open_file(file, self._matcher(table), remarks_on(file.name, findings))
            if isinstance(opened, Workbook):
                found = [*self._sheets(opened, file, findings)] or [
                    InputFile(file.name, why_not=NO_TABLE, is_unknown=True)
                ]
            else:
                found = self._identified(file.name, opened, table, named)
        except UnreadableFileError as error:
            found = [_unreadable(file.name, error, table, named)]
        found = [self._unwanted(each.name, each.table, file) or each for each in found]
        is_read = any(each.table and not each.why_not for each in found)
        return [replace(found[0], remarks=tuple(findings.notices) * is_read), *found[1:]]

    def _sheets(self, book: Workbook, file: SourceFile, findings: Findings) -> Iterator[InputFile]:
        """Sheets named after tables are those. The file's name goes to the best of the others."""
        own, named = self._own_table(file), naming_of(file)
        labels = {sheet: f"{file.name}[{sheet}]" for sheet in book.names}
        ignored = [sheet for sheet in book.names if self.mapping.ignores(sheet, labels[sheet])]
        shown = [sheet for sheet in book.visible if sheet not in ignored]
        tables = {s: self._table(labels[s], s) or EXAMPLE_SHEETS.get(s) for s in book.names}
        if own and len(shown) == 1:
            tables[shown[0]] = self.mapping.table_called(labels[shown[0]], shown[0])
        spare = [sheet for sheet in shown if own and tables[sheet] in (None, own)]
        remark, remarked = remarks_on(file.name, findings), []
        if own not in self.wanted:
            tables |= dict.fromkeys(spare, own)
        elif spare and sum(tables[sheet] == own for sheet in spare) < 2:
            chosen, remarked = book.choose(spare, self._matcher(own), remark), spare
            tables |= dict.fromkeys(spare) | {chosen: own}

        for sheet, table in tables.items():
            label = labels[sheet] if len(book.names) > 1 or not (own or named.table) else file.name
            if sheet in ignored:
                yield _ignored(label)
            elif sheet not in shown and (not table or table in map(tables.get, shown)):
                yield InputFile(label, why_not="is hidden", is_expected=not table)
            elif unwanted := self._unwanted(label, table, file):
                yield unwanted
            elif not table and book.is_empty(sheet):
                yield InputFile(label, why_not="is empty", is_expected=True)
            elif not table and (sheet == GUIDE_SHEET or sheet in remarked):
                yield InputFile(label, why_not=NO_TABLE, is_expected=True)
            else:
                # A sheet whose own name says nothing goes by the file's, unless it is one of many.
                inherited = named if len(shown) == 1 else replace(named, is_exact=False)
                by_sheet = inherited if naming(sheet) == Naming() else naming(sheet)
                # Where the sheet is the file's table, only the file's name dates it: Excel keeps
                # the sheet's name of the workbook that was copied, and cuts a long one short.
                is_the_file = sheet in remarked or (shown == [sheet] and not table)
                span = None if is_the_file else span_in_name(sheet)
                if sheet not in shown:
                    remark(f"has {table} on sheet {sheet!r}, which is hidden but was read.")
                for input_file in self._sheet(book, sheet, label, table, by_sheet):
                    yield replace(input_file, span=span, is_example=sheet in EXAMPLE_SHEETS)

    def _sheet(
        self, book: Workbook, sheet: str, label: str, table: str | None, named: Naming
    ) -> list[InputFile]:
        try:
            return self._identified(label, book.cells(sheet, self._matcher(table)), table, named)
        except UnreadableFileError as error:
            return [_unreadable(label, error, table, named)]

    def _identified(
        self, name: str, cells: pl.DataFrame, table: str | None, named: Naming
    ) -> list[InputFile]:
        if table:
            return [InputFile(name, table, cells)]
        if match := match_layout(cells.drop(ROW).columns):
            if named.other:
                return [_other_report(name, named)]
            found = verdict(cells, match, named)
            if found.tables:
                return [
                    InputFile(name, t, cells, is_inferred=found.is_inferred) for t in found.tables
                ]
            if found.why_not:
                return [InputFile(name, why_not=found.why_not)]
        if any(re.match(r"RTC\b|TWI\b", header) for header in cells.columns):
            return [InputFile(name, why_not=OTHER_REPORT)]
        if named.is_exact:
            fault = (
                "is named as one of NYISO's files, but does not have its headers. Fetch it again."
            )
            return [InputFile(name, named.table, fault=fault)]
        return [InputFile(name, cells=cells, why_not=NO_TABLE, is_unknown=True)]

    def _own_table(self, file: SourceFile) -> str | None:
        base = file.name.rpartition("/")[2]
        return None if file.ending == ".zip" else self._table(file.name, base, file.stem)

    def _table(self, *names: str) -> str | None:
        """The table that the mapping gives for any of the names, or else that the last has. A
        pattern comes last, so that `*.csv` takes neither `loads.csv` nor NYISO's files."""
        ours = (name for name in plain_names(names[-1]) if name in self.wanted or name in TABLES)
        if table := self.mapping.table_called(*names) or next(ours, None):
            return table
        matching = self.mapping.patterns_matching(*names)
        if not matching or (named := naming(names[-1])).is_exact or named.is_nyisos:
            return None
        return next(iter(matching.values()))

    def _matcher(self, table: str | None) -> Matcher | None:
        if table is None or table not in self.wanted:
            return None
        return partial(match_headers, table=self.wanted[table], mapping=self.mapping)

    def _unwanted(self, name: str, table: str | None, file: SourceFile) -> InputFile | None:
        if table and table not in self.wanted:
            return InputFile(
                name, why_not=f"is {table}, which is not needed here", is_expected=True
            )
        if table and file.tables is not None and table not in file.tables:
            why_not = f"is {table}, which the sources file takes from elsewhere"
            return InputFile(name, why_not=why_not, is_expected=True)
        return None


def _folders_of(file: SourceFile) -> list[str]:
    """Each folder that it lies in, by name and by path. The slash tells it from a column."""
    parts = file.name.split("/")[:-1]
    paths = ("/".join(parts[: n + 1]) for n in range(len(parts)))
    return [f"{name}/" for name in (*parts, *paths)]


def _ignored(name: str) -> InputFile:
    return InputFile(name, why_not=f"is under `ignore` in {MAPPING}", is_expected=True)


def _other_report(name: str, named: Naming) -> InputFile:
    return InputFile(name, why_not=f"is {named.other}, which is not used for settlement")


def _unreadable(
    name: str, error: UnreadableFileError, table: str | None, named: Naming
) -> InputFile:
    """It stops the run only if its name says that it is needed."""
    is_custom_report = re.search(r"(?i)(^|/)oasis[^/]*(ancillary|lbmp)[^/]*$", name)
    if table or named.is_exact or (is_custom_report and not named.other):
        return InputFile(name, table or named.table, fault=str(error))
    cause = str(error).partition(". ")[0].rstrip(".")
    return InputFile(name, why_not=f"{NO_TABLE}, and {cause}", is_unknown=True)
