"""A document as a workbook: a summary to read, and listings to filter. It holds no formula."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import xlsxwriter

from settlement.documents.model import Document, Listing, Section
from settlement.documents.xlsx_rows import with_rows

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the headings

_INK, _TINT = "#1f3a5f", "#eef2f7"
_NUMBERS = {"money": "#,##0.00", "quantity": "#,##0.0000", "price": "#,##0.0000"}
_SUMMARY_WIDTHS = (52, 18, 18, 18, 18, 18)
_LINE_HEIGHT = 15
_PAGE_HEIGHT = 33 * _LINE_HEIGHT  # in points, which A4 and Letter both hold on their sides
_PADDED = ("wrapped", "wrapped_columns")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "title": {"bold": True, "font_size": 16, "font_color": _INK},
    "section": {"bold": True, "font_size": 12, "font_color": _INK},
    "columns": {"bold": True, "text_wrap": True, "font_color": "white", "bg_color": _INK},
    "heading": {"bold": True},
    "subtotal": {"italic": True, "top": 4},
    "total": {"bold": True, "top": 1, "bg_color": _TINT},
    "prose": {"text_wrap": True, "valign": "top"},
    "wrapped": {"text_wrap": True, "valign": "top", "bottom": 1, "bottom_color": _TINT},
    "warning": {"text_wrap": True, "valign": "top", "bold": True, "font_color": "#8a4b00"},
}
_STYLES["wrapped_columns"] = _STYLES["columns"]


def to_xlsx(document: Document) -> bytes:
    return listings_to_xlsx(document.listings, document)


def listings_to_xlsx(listings: Sequence[Listing], summary: Document | None = None) -> bytes:
    """A sheet for each listing, after one for the `summary`, if there is one."""
    content, sheets = io.BytesIO(), [part for each in listings for part in _sheet_sized(each)]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        if summary:
            workbook.set_properties({"title": summary.reference, "author": summary.issuer.name})
            _write_summary(_SheetWriter(workbook, "Summary"), summary)
        for listing in sheets:
            _lay_out_listing(_SheetWriter(workbook, listing.name), listing)
    return with_rows(content.getvalue(), dict(enumerate(sheets, 2 if summary else 1)))


class _SheetWriter:
    """A worksheet that is filled from the top down."""

    def __init__(self, workbook: Any, name: str) -> None:
        self.workbook, self.cells, self.row = workbook, workbook.add_worksheet(name), 0
        self._formats: dict[tuple[str, str], Any] = {}
        self._heights: dict[int, int] = {}
        self._parts = [0]
        self.cells.set_landscape()
        self.cells.fit_to_pages(1, 0)
        self.cells.set_footer("&L&A&RPage &P of &N")

    def format(self, style: str, kind: str = "text") -> Any:
        if (style, kind) not in self._formats:
            number = {"num_format": _NUMBERS[kind], "align": "right"} if kind in _NUMBERS else {}
            # A count is no figure to line up, and text must stand clear of a figure before it.
            text = {"align": "left", "indent": int(kind == "text" and style in _PADDED)}
            self._formats[style, kind] = self.workbook.add_format(_STYLES[style] | (number or text))
        return self._formats[style, kind]

    def _put(self, row: int, column: int, cell: object, cell_format: Any) -> None:
        if cell is None or cell == "":
            self.cells.write_blank(row, column, None, cell_format)
        elif not isinstance(cell, str):
            # A Decimal's own digits are written, with no float between.
            self.cells.write_number(row, column, cell, cell_format)
        elif cell.startswith("<r>"):
            # XlsxWriter would take such a string for its own markup, and not escape it.
            self.cells.write_rich_string(row, column, "<", "r", cell[2:], cell_format)
        else:
            self.cells.write_string(row, column, cell, cell_format)

    def add(self, cells: Sequence[object], style: str = "line", kinds: Sequence[str] = ()) -> None:
        for column, cell in enumerate(cells):
            self._put(
                self.row, column, cell, self.format(style, kinds[column] if kinds else "text")
            )
        self.row += 1

    def add_prose(self, text: str, style: str = "prose") -> None:
        last = len(_SUMMARY_WIDTHS) - 2
        self.cells.merge_range(self.row, 0, self.row, last, "", self.format(style))
        # Excel does not fit a row's height to merged cells.
        height = _LINE_HEIGHT * (1 + len(text) // sum(_SUMMARY_WIDTHS[: last + 1]))
        self.cells.set_row(self.row, height)
        self._heights[self.row] = height
        self.add([text], style)

    def start_part(self, heading: str) -> None:
        self.row += 1
        self._parts.append(self.row)
        self.add([heading], "section")

    def keep_parts_whole(self) -> None:
        """A part that would run over the foot of a page starts the next, if a page can hold it."""
        breaks, used = [], 0
        for first, end in pairwise([*self._parts, self.row]):
            height = sum(self._heights.get(row, _LINE_HEIGHT) for row in range(first, end))
            if height <= _PAGE_HEIGHT < used + height:
                breaks.append(first)
                used = 0
            used += height
        self.cells.set_h_pagebreaks(breaks)

    def add_block(self, heading: str, lines: Sequence[str]) -> None:
        if lines:
            self.start_part(heading)
            for line in lines:
                self.add_prose(line)


def _write_summary(sheet: _SheetWriter, document: Document) -> None:
    sheet.cells.hide_gridlines(2)
    for column, width in enumerate(_SUMMARY_WIDTHS):
        sheet.cells.set_column(column, column, width)
    sheet.add([document.title], "title")
    for warning in document.warnings:
        sheet.add_prose(warning, "warning")
    for fact in document.facts:
        sheet.add(fact)
    sheet.add([document.total_label, document.total], "total", ["text", "money"])
    sheet.add_prose(document.who_pays)
    sheet.add_block("From", [document.issuer.name, *document.issuer.details])
    sheet.add_block("To", [document.recipient.name, *document.recipient.details])
    sheet.add_block("Cover note", document.cover_note)
    sheet.add_block("Remittance", document.remittance)
    for section in document.summary:
        _write_section(sheet, section)
    sheet.keep_parts_whole()  # the prose that follows may run on
    sheet.add_block("Notices", document.notices)
    sheet.add_block("Notes", document.all_notes)


def _write_section(sheet: _SheetWriter, section: Section) -> None:
    sheet.start_part(section.title)
    if section.note:
        sheet.add_prose(section.note)
    kinds = [column.kind for column in section.columns]
    sheet.add([column.heading for column in section.columns], "columns", kinds)
    for row in section.rows:
        sheet.add(row.cells, row.style, kinds)


def _sheet_sized(listing: Listing) -> Iterator[Listing]:
    for number, start in enumerate(range(0, len(listing.rows) or 1, ROWS_PER_SHEET), 1):
        name = listing.name if number == 1 else f"{listing.name} {number}"
        yield replace(listing, name=name, rows=listing.rows[start : start + ROWS_PER_SHEET])


def _lay_out_listing(sheet: _SheetWriter, listing: Listing) -> None:
    headings, kinds = zip(*listing.columns, strict=True)
    sheet.add(headings, "wrapped_columns" if listing.printed_widths else "columns", kinds)
    for number, (heading, kind) in enumerate(listing.columns):
        width, style = _SUMMARY_WIDTHS[1], "line"
        if number < len(listing.printed_widths):
            width, style = listing.printed_widths[number], "wrapped"
        elif kind == "text":
            texts = {heading, *(row[number] for row in listing.rows)}
            width = min(max(len(str(text)) for text in texts) + 4, _SUMMARY_WIDTHS[0])
        sheet.cells.set_column(number, number, width, sheet.format(style, kind))
    if listing.printed_widths:
        sheet.cells.set_margins(left=0.4, right=0.4)
        sheet.cells.print_area(0, 0, len(listing.rows), len(listing.printed_widths) - 1)
    sheet.cells.freeze_panes(1, 0)
    sheet.cells.repeat_rows(0)
    sheet.cells.autofilter(0, 0, len(listing.rows), len(headings) - 1)
