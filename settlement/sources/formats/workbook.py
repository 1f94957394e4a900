"""Reads the table in an Excel workbook."""

import re
import zipfile
from collections.abc import Callable

import polars as pl

from schemas.table import Table
from settlement.core.findings import some
from settlement.sources.formats import limits
from settlement.sources.formats.grid import NO_HEADER, check_title, named_columns
from settlement.sources.formats.headers import (
    ROWS_SEARCHED,
    Row,
    find_header,
    is_data,
    match_column,
)
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import DAMAGE, open_archive

_CELL = rb"<(?:\w+:)?c "


def read_workbook(
    content: bytes, table: Table | None, chosen: str | None, remark: Callable[[str], None]
) -> pl.DataFrame:
    """The `chosen` sheet, or else the visible one with the likeliest header.

    Date cells come as wall time, and numbers to nine decimals, which is past Excel's binary noise.
    """
    import fastexcel

    try:
        _check_sheets(open_archive(content, "Excel workbook"))
        book = fastexcel.read_excel(content)
        sheets = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in book.sheet_names
        ]
        grids = {sheet.name: sheet.to_polars() for sheet in sheets if sheet.visible == "visible"}
    except (fastexcel.FastExcelError, *DAMAGE):
        raise UnreadableFileError("is not a whole Excel workbook. Save it again.") from None

    if chosen is not None:
        if chosen not in grids:
            raise UnreadableFileError(f"has no sheet {chosen!r}, only {', '.join(grids)}.")
        grids = {chosen: grids[chosen]}
    tops: dict[str, list[Row]] = {
        name: [*grid.head(ROWS_SEARCHED).rows()] for name, grid in grids.items() if grid.height
    }
    name, index = _table_sheet(tops, table)
    if others := [repr(other) for other in tops if other != name]:
        remark(f"was read from sheet {name!r}. No use is made of {some(others)}.")
    check_title(tops[name][:index], tops[name][index])
    return named_columns(grids[name].slice(index + 1), tops[name][index], first_row=index + 2)


def _table_sheet(tops: dict[str, list[Row]], table: Table | None) -> tuple[str, int]:
    """The sheet that holds the table, and its header's index. No other may seem to hold it too."""
    found = {name: header for name, top in tops.items() if (header := find_header(top))}
    if not found:
        raise UnreadableFileError(NO_HEADER)
    required = {c.name for c in table.columns.values() if not c.optional} if table else set()

    def is_whole(name: str) -> bool:
        header = tops[name][found[name][0]]
        return bool(required) and required <= {match_column(h, required) for h in header if h}

    best = max(found, key=lambda name: (is_whole(name), found[name][1]))

    def is_twin(name: str) -> bool:
        if name in found:
            return is_whole(name) if is_whole(best) else found[name][1] == found[best][1]
        # Rows that run on to a further sheet may have no header there.
        return any(is_data(row) and sum(map(bool, row)) >= len(required) > 2 for row in tops[name])

    if twins := [name for name in tops if name != best and is_twin(name)]:
        raise UnreadableFileError(
            f"has a table on both sheet {best!r} and sheet {twins[0]!r}. Keep one to a file."
        )
    return best, found[best][0]


def _check_sheets(archive: zipfile.ZipFile) -> None:
    """Looks for what fastexcel would read as an empty cell, or run out of memory on."""
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            continue
        xml = archive.read(member)
        faults = {
            rb'[^>]*\bt="e"': "an error such as #N/A",
            rb"[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)(?:<v ?/>|<v></v>)?</": (
                "a formula that was never calculated"
            ),
        }
        for pattern, fault in faults.items():
            if cell := re.search(_CELL + rb'(?![^>]*t="str")r="(\w+)"' + pattern, xml):
                raise UnreadableFileError(
                    f"has {fault} in cell {cell[1].decode()}. Give the cell a value, or clear it."
                )
        # A sheet is held as a full rectangle, however few of its cells are filled.
        far = re.findall(_CELL + rb'r="([A-Z]{2,})\d+"[^>/]*>', xml)
        width = max(map(_column_number, set(far)), default=26)
        height = max(map(int, re.findall(rb'row r="(\d{1,12})"', xml)), default=0)
        if width * height > limits.MOST_SHEET_CELLS:
            raise UnreadableFileError(
                f"has a sheet that spans more than {limits.MOST_SHEET_CELLS:,} cells."
                " Clear the stray cells, or save it as CSV."
            )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
