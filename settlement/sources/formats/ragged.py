"""Reads delimited text whose rows differ in width, and checks whether any cell has shifted."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from settlement.sources.formats import limits
from settlement.sources.formats.headers import Row, is_data
from settlement.sources.formats.limits import UnreadableFileError

_SPLIT_NUMBER = re.compile(r"(?:^|,) *([-+($]*[1-9]\d{0,2},\d{3}(?:\.\d+)?\)?) *(?:,|$)")


def irregular_rows(
    text: str, separator: str, header: Row, header_row: int, remark: Callable[[str], None]
) -> pl.DataFrame:
    reader = csv.reader(
        io.StringIO(re.sub(f'" +(?=[{separator}\n]|$)', '"', text)),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    width = max(position for position, name in enumerate(header, 1) if name and name.strip())
    limits.check_shape(text.count("\n"), width, most_cells=limits.MOST_SHEET_CELLS)
    parts = [pl.DataFrame(schema={str(n): pl.String for n in range(width + 1)})]
    short, shifts, number = [], _Shifts(), header_row
    try:
        next(reader)
        while batch := list(islice(reader, 100_000)):
            for row in batch:
                number += 1
                if len(row) < width or "\n" in "".join(row):
                    _reject_swallowed(row, number, separator, width)
                if "".join(row).strip():
                    if len(row) < width:
                        short.append(number)
                    if separator == "," and not "".join(row[width:]).strip():
                        shifts.see(row, number)
                # Whatever lies beyond the header is gathered in one column, to be rejected.
                row[width:] = [*[""] * (width - len(row)), "".join(row[width:])]
            parts.append(pl.DataFrame(batch, parts[0].schema, orient="row"))
    except csv.Error:
        raise UnreadableFileError(
            f"has a quote that does not close its cell, by line {reader.line_num + header_row - 1}."
            ' Write a quote inside a quoted cell as "".'
        ) from None
    if short and short[-1] == number and not text.endswith("\n"):
        raise UnreadableFileError(f"is cut off in row {number}. Save or fetch it again.")
    if short:
        remark(f"has {len(short):,} short rows, first row {short[0]}; their last cells are empty.")
    shifts.check(len(header), remark)
    return pl.concat(parts).select(pl.all().replace("", None))


def _reject_swallowed(row: list[str], number: int, separator: str, width: int) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all that lies between them."""
    edges = (separator, "\n")
    is_between_dittos = any(
        text.startswith(edges) and text.endswith(edges) and separator in text
        for text in (cell.strip(" ") for cell in row)
    )
    lines = [line.split(separator) for line in separator.join(row).split("\n")]
    holds_rows = sum(len(line) >= width and is_data(line[:2]) for line in lines) > 1
    if is_between_dittos or holds_rows:
        raise UnreadableFileError(
            f"has a stray quote in row {number}, such as a ditto mark, which swallows the cells up"
            " to the next one. Remove both."
        )


@dataclass
class _Shifts:
    """An unquoted 1,234 pushes the rest of its row along, perhaps only into empty cells.

    A trailing comma looks the same. The sign of a shift is that every row of some greater width
    has such a number, where narrower rows do not.
    """

    first_rows: dict[int, int] = field(default_factory=dict)
    split_numbers: dict[int, str | None] = field(default_factory=dict)
    """By width: the first row's number, until a row of that width has none."""

    def see(self, row: list[str], number: int) -> None:
        width = len(row)
        is_first = self.first_rows.setdefault(width, number) == number
        if is_first or self.split_numbers[width]:
            found = _SPLIT_NUMBER.search(",".join(cell.replace(",", "") for cell in row))
            self.split_numbers[width] = found and self.split_numbers.get(width, found[1])

    def check(self, header_width: int, remark: Callable[[str], None]) -> None:
        for width in sorted(width for width in self.first_rows if width > header_width):
            where = f"has more cells in row {self.first_rows[width]} than its header"
            narrower = [split for other, split in self.split_numbers.items() if other < width]
            if (split := self.split_numbers[width]) and ("." in split or not all(narrower)):
                raise UnreadableFileError(
                    f"{where}, and {split} may be one number. Put it in quotes, or remove the extra"
                    " comma."
                )
            if split or narrower:
                remark(f"{where}. The last are empty, and were treated as trailing commas.")
