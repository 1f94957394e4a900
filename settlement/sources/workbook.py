"""Reads the table in an Excel workbook."""

import re
import zipfile

import polars as pl

from settlement.sources import limits
from settlement.sources.grid import NO_HEADER, check_title, named_columns
from settlement.sources.headers import ROWS_SEARCHED, Row, find_header
from settlement.sources.limits import UnreadableFileError
from settlement.sources.unpacking import DAMAGE, open_archive

_CELL = rb"<(?:\w+:)?c "


def read_workbook(content: bytes, chosen: str | None = None) -> pl.DataFrame:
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
        n: [*grid.head(ROWS_SEARCHED).rows()] for n, grid in grids.items()
    }
    found = {name: header for name, top in tops.items() if (header := find_header(top))}
    if not found:
        raise UnreadableFileError(NO_HEADER)
    name = max(found, key=lambda name: found[name][1])
    index, score = found[name]
    if twins := [other for other in found if other != name and found[other][1] == score]:
        raise UnreadableFileError(
            f"has a table on both sheet {name!r} and sheet {twins[0]!r}. Keep one to a file."
        )
    check_title(tops[name][:index], tops[name][index])
    return named_columns(grids[name].slice(index + 1), tops[name][index], first_row=index + 2)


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
