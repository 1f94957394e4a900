"""Reads the sheets of an Excel workbook, each only when it is asked for."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from xml.etree import ElementTree

import polars as pl

from settlement.core.findings import some
from settlement.sources.formats import limits
from settlement.sources.formats.grid import NO_HEADER, check_title, named_columns
from settlement.sources.formats.headers import ROWS_SEARCHED, Matcher, Row, find_header, is_data
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import DAMAGE, open_archive

_CELL = rb"<(?:\w+:)?c "
_SHARED_TEXT = rb"<(?:\w+:)?si[ />]"
# What fastexcel would read as an empty cell.
_VANISHING = {
    rb'[^>]*\bt="e"': "an error such as #N/A",
    rb"[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)(?:<v ?/>|<v></v>)?</": (
        "a formula that was never calculated"
    ),
}


@dataclass(frozen=True)
class _Sheet:
    grid: pl.DataFrame
    first_column: int
    """Where the grid begins, counting column A as 1."""
    faults: list[tuple[str, int, str]]
    """The column's letters, the row, and what is wrong with the cell."""

    @property
    def top(self) -> list[Row]:
        return [*self.grid.head(ROWS_SEARCHED).rows()]


class Workbook:
    """Date cells come as wall time, and numbers to nine decimals, past Excel's binary noise."""

    def __init__(self, content: bytes) -> None:
        import fastexcel

        self._archive = open_archive(content, "Excel workbook", limits.MOST_WORKBOOK_BYTES)
        self._packed, self._text_bytes = len(content), 0
        with _whole():
            listed = list(_worksheets(self._archive))
            self._book = fastexcel.read_excel(content)
        self._parts = {name: part for name, part, _ in listed}
        self._loaded: dict[str, _Sheet] = {}
        self.names = list(self._parts)
        self.visible = [name for name, _, is_visible in listed if is_visible]

    def cells(self, name: str, match: Matcher | None = None) -> pl.DataFrame:
        """A broken cell is rejected, unless `match` shows that its column is not used."""
        sheet = self._sheet(name)
        top = sheet.top
        if (found := find_header(top)) is None:
            raise UnreadableFileError(NO_HEADER if sheet.grid.height else "is empty.")
        index, header = found[0], top[found[0]]
        headers = [(cell or "").strip() for cell in header]
        use = match(headers) if match and sheet.faults else None
        by_column = dict(enumerate(headers, sheet.first_column))
        for letters, row, fault in sheet.faults:
            heading = by_column.get(_column_number(letters))
            if not (use and use.is_whole) or (row > index and heading in use.used):
                raise UnreadableFileError(
                    f"has {fault} in cell {letters}{row}. Give the cell a value, or clear it."
                )
        check_title(top[:index], header)
        body = sheet.grid.slice(index + 1)
        return named_columns(body, _with_side_notes(header, body), first_row=index + 2)

    def choose(
        self, names: Sequence[str], match: Matcher | None, remark: Callable[[str], None]
    ) -> str:
        """The one of these sheets that holds the table. No other may seem to hold it too."""
        tops = {name: top for name in names if (top := self._sheet(name).top)}
        found = {name: header for name, top in tops.items() if (header := find_header(top))}
        if not found:
            raise UnreadableFileError(NO_HEADER)
        headers = {name: [h.strip() for h in tops[name][found[name][0]] if h] for name in found}
        whole = {name for name in found if match and match(headers[name]).is_whole}
        best = max(found, key=lambda name: (name in whole, found[name][1]))
        width = len(match(headers[best]).used) if match else 0

        def is_twin(name: str) -> bool:
            if name in found:
                return name in whole if whole else found[name][1] == found[best][1]
            # Rows that run on to a further sheet may have no header there.
            filled = (sum(map(bool, row)) for row in tops[name] if is_data(row))
            return width > 2 and max(filled, default=0) >= min(width, 4)

        others = [name for name in tops if name != best]
        if twins := list(filter(is_twin, others)):
            raise UnreadableFileError(
                f"has a table on both sheet {best!r} and sheet {twins[0]!r}. Keep one to a file,"
                " or name each sheet after its table."
            )
        if others:
            remark(f"was read from sheet {best!r}. Sheet {some([*map(repr, others)])} is not used.")
        return best

    def is_empty(self, name: str) -> bool:
        with suppress(UnreadableFileError):
            return self._sheet(name).grid.is_empty()
        return False

    def _sheet(self, name: str) -> _Sheet:
        if name not in self._loaded:
            with _whole():
                xml = self._archive.read(self._parts[name])
                _check_size(xml)
                self._check_text(xml)
                sheet = self._book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
                first = min((c.absolute_index for c in sheet.selected_columns), default=0) + 1
                self._loaded[name] = _Sheet(sheet.to_polars(), first, list(_faults(xml)))
        return self._loaded[name]

    def _check_text(self, xml: bytes) -> None:
        """A workbook stores a repeated text once, but it is loaded once for every cell."""
        if long := self._long_texts:
            uses = re.finditer(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,12})""", xml)
            self._text_bytes += sum(long.get(int(use[1]), 0) for use in uses)
            limits.check_size(self._text_bytes, self._packed, limits.MOST_DOCUMENT_BYTES)

    @cached_property
    def _long_texts(self) -> dict[int, int]:
        """The size of each shared text that is longer than a name, by its index."""
        parts = [n for n in self._archive.namelist() if n.lower().endswith("sharedstrings.xml")]
        texts = self._archive.read(parts[0]) if parts else b""
        starts = chain((found.start() for found in re.finditer(_SHARED_TEXT, texts)), [len(texts)])
        sizes = (end - start for start, end in pairwise(starts))
        return {index: size for index, size in enumerate(sizes) if size > 100}


def _with_side_notes(header: Row, body: pl.DataFrame) -> Row:
    """Words beside a table are notes. Figures may be a column that has lost its header."""

    def is_note(column: pl.Series) -> bool:
        cells = column.drop_nulls().str.strip_chars().unique().to_list()
        return any(cells) and not any(is_data([cell]) for cell in cells)

    return [
        "(no header)" if not (name or "").strip() and is_note(column) else name
        for name, column in zip(header, body, strict=True)
    ]


@contextmanager
def _whole() -> Iterator[None]:
    import fastexcel

    try:
        yield
    except (fastexcel.FastExcelError, ElementTree.ParseError, LookupError, *DAMAGE):
        raise UnreadableFileError("is not a whole Excel workbook. Save it again.") from None


def _worksheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str, bool]]:
    """Each sheet's name, its part of the archive, and whether it is visible. Charts are none."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = {name.rpartition("}")[2]: value for name, value in sheet.attrib.items()}["id"]
        part = "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
        if "chartsheets/" not in part:
            yield sheet.attrib["name"], part, sheet.get("state", "visible") == "visible"


def _faults(xml: bytes) -> Iterator[tuple[str, int, str]]:
    for pattern, fault in _VANISHING.items():
        for cell in re.finditer(_CELL + rb'(?![^>]*t="str")r="([A-Z]+)(\d{1,12})"' + pattern, xml):
            yield cell[1].decode(), int(cell[2]), fault


def _check_size(xml: bytes) -> None:
    """A sheet is held as a full rectangle, however few of its cells are filled."""
    far = re.findall(_CELL + rb'r="([A-Z]{2,})\d+"[^>/]*>', xml)
    width = max((_column_number(letters.decode()) for letters in set(far)), default=26)
    # A row need not be numbered, and a cell need not lie in the row that holds it.
    rows = re.findall(rb'row r="(\d{1,12})"', xml) + re.findall(rb' r="[A-Z]+(\d{6,12})"', xml)
    height = max(map(int, rows), default=0)
    if width * height > limits.MOST_SHEET_CELLS:
        raise UnreadableFileError(
            f"has a sheet that spans more than {limits.MOST_SHEET_CELLS:,} cells."
            " Clear the stray cells, or save it as CSV."
        )


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
