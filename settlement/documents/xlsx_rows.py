"""Fills a workbook's long sheets with their rows.

XlsxWriter lays the sheets out, but takes ten times as long over each cell as this does. The faster
libraries take only floats, where this writes a Decimal's own digits.
"""

import io
import re
import textwrap
import zipfile
from collections.abc import Mapping, Sequence
from functools import lru_cache
from xml.sax.saxutils import escape

from xlsxwriter.utility import xl_col_to_name

from settlement.documents.model import Cell, Listing

_COLUMNS = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]*? style="(\d+)"')
# What XML cannot hold is written as _x0001_, so text that looks like that is escaped too.
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LONGEST_TEXT = 32_767  # in one of Excel's cells
_TALLEST_ROW = 409  # points


def with_rows(workbook: bytes, listings: Mapping[int, Listing]) -> bytes:
    """Sheets count from 1. Each of these has its headings, and a format for every column."""
    parts = {f"xl/worksheets/sheet{number}.xml": listing for number, listing in listings.items()}
    filled = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(filled, "w") as new:
        for part in old.infolist():
            content = old.read(part)
            if part.filename in parts:
                content = _filled(content.decode(), parts[part.filename]).encode()
            new.writestr(part, content, zipfile.ZIP_DEFLATED, compresslevel=3)
    return filled.getvalue()


def _filled(sheet: str, listing: Listing) -> str:
    rows = listing.rows
    columns = [
        (xl_col_to_name(index), style)
        for first, last, style in _COLUMNS.findall(sheet)
        for index in range(int(first) - 1, int(last))
    ]
    body = []
    for number, cells in enumerate(rows, 2):
        body.append(f'<row r="{number}"{_height(cells, listing.printed_widths)}>')
        for (letter, style), cell in zip(columns, cells, strict=True):
            if cell is not None and cell != "":
                content = _text(cell) if isinstance(cell, str) else f"><v>{cell}</v>"
                body.append(f'<c r="{letter}{number}" s="{style}"{content}</c>')
        body.append("</row>")
    extent = f'<dimension ref="A1:{columns[-1][0]}{len(rows) + 1}"/>'
    head, _, tail = re.sub("<dimension [^>]*>", extent, sheet).partition("</sheetData>")
    return "".join([head, *body, "</sheetData>", tail])


def _height(cells: Sequence[Cell | int], widths: Sequence[int]) -> str:
    """Not every spreadsheet fits a row to its wrapped text on opening."""
    # A width counts digits; it leaves room for an indent, and for letters that are wider.
    long = ((c, w - 3) for c, w in zip(cells, widths, strict=False) if isinstance(c, str))
    lines = max((len(textwrap.wrap(c, w)) for c, w in long if len(c) > w), default=1)
    return f' ht="{min(15 * lines, _TALLEST_ROW)}" customHeight="1"' if lines > 1 else ""


@lru_cache(4096)
def _text(text: str) -> str:
    """An inline string, which is never taken for a formula."""
    written = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT])
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(written)}</t></is>'
