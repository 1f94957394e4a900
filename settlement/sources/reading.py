"""What has been read for a period, and what became of each file and sheet."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from schemas.table import Table
from settlement.core.findings import ROW, Findings
from settlement.core.inputs import UnreadFile
from settlement.core.periods import Period
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.layouts.columns import match_headers
from settlement.sources.layouts.products import notice_unsold
from settlement.sources.mapping import NO_MAPPING, SourceMapping
from settlement.sources.nyiso.headers import match_layout
from settlement.sources.nyiso.reports import as_table
from settlement.sources.parsing.values import trimmed
from settlement.sources.rows import typed_rows

REJECTED = "refused"  # programs read this value in `check --files`
USED_AS_MAPPING = "gives your own names"


@dataclass(frozen=True)
class FileEntry:
    """A file or sheet that was read as `table`, or else the `note` says why not."""

    file: str
    table: str | None = None
    rows: int | None = None
    """Of the period."""
    note: str = ""
    is_missed: bool = False
    """Whether it was skipped though it may have been meant to count."""
    cells: pl.DataFrame | None = field(default=None, repr=False, compare=False)
    """Kept where something in it was not recognized, to guess a mapping from."""
    is_unknown: bool = False
    """Whether it was skipped because it matches no table."""

    @property
    def is_skipped(self) -> bool:
        return self.table is None and self.note not in (REJECTED, USED_AS_MAPPING)


@dataclass
class Reading:
    """Rows as read, not yet validated. `damaged` tables lost rows or cells to a problem."""

    period: Period
    wanted: Mapping[str, Table]
    parts: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    damaged: set[str] = field(default_factory=set)
    findings: Findings = field(default_factory=Findings)
    mapping: SourceMapping = NO_MAPPING
    """Of the first place that has one."""
    movement_from_agc: bool = False
    """Whether the mapping of any place asks for it."""
    entries: list[FileEntry] = field(default_factory=list)
    other_periods: list[str] = field(default_factory=list)
    """The files whose names say that they are for other days."""
    unread: list[UnreadFile] = field(default_factory=list)
    resources_ever: set[str] = field(default_factory=set)
    """Every id in `resources`, also of the units that have retired or are yet to come."""
    checked: set[str] = field(default_factory=set)
    """The tables whose values have passed their model's checks already, along with other days'."""

    def add(self, table: str, file: str, cells: pl.DataFrame) -> None:
        """Types the cells, under whichever headers they have, and keeps the period's rows."""
        rows, found = typed_file(cells, self.wanted[table], self.period, file, self.mapping)
        self.keep(table, file, cells, rows, found)

    def keep(
        self, table: str, file: str, cells: pl.DataFrame, rows: pl.DataFrame | None, found: Findings
    ) -> None:
        """Keeps the period's typed `rows` of these cells, and what was `found` in them."""
        if found.problems:
            self.damaged.add(table)
        if rows is not None:
            self.parts[table].append(rows)
            notice_unsold(rows, found)
            if table == "resources" and rows.height < cells.height:
                ids = match_headers(cells.drop(ROW).columns, self.wanted[table], self.mapping).found
                given = trimmed(cells[ids["resource"]]).drop_nulls()
                self.resources_ever.update(map(self.mapping.resource_called, given))
        self.findings.problems += found.problems
        self.findings.notices += found.notices
        count, note = None if rows is None else rows.height, REJECTED if found.problems else ""
        is_plain = not (found.problems or found.notices)
        self.entries.append(FileEntry(file, table, count, note, cells=None if is_plain else cells))

    def reject(self, table: str | None, file: str, message: str) -> None:
        self.findings.reject(file, message)
        self.damaged.add(table or file)
        self.entries.append(FileEntry(file, table, note=REJECTED))

    def extend(self, other: "Reading") -> None:
        for table, parts in other.parts.items():
            self.parts[table] += parts
        self.damaged |= other.damaged
        self.findings.problems += other.findings.problems
        self.findings.notices += other.findings.notices
        self.entries += other.entries
        self.other_periods += other.other_periods
        self.unread += other.unread
        self.resources_ever |= other.resources_ever


def typed_file(
    cells: pl.DataFrame, table: Table, period: Period, file: str, mapping: SourceMapping
) -> tuple[pl.DataFrame | None, Findings]:
    """The period's rows of a file with the user's headers or NYISO's, and what was found."""
    headers, found = [name for name in cells.columns if name != ROW], Findings()
    is_public = table.published or table.name == "events"
    is_ours = not is_public or match_headers(headers, table, mapping).is_whole
    try:
        if is_ours or (match := match_layout(headers)) is None:
            return typed_rows(cells, table, period, file, found, mapping=mapping), found
        is_other_market = not table.name.startswith(match.layout.market or "")
        if is_other_market or not any(map(table.name.endswith, match.holds)):
            raise UnreadableFileError(
                f"is named as {table.name}, but has another report's headers."
            )
        cells, theirs = as_table(cells, match, table, period, file, found)
        return typed_rows(cells, table, period, file, found, theirs), found
    except UnreadableFileError as error:
        found.reject(file, str(error))
        return None, found
