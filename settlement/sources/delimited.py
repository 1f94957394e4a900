"""Reads text separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from settlement.sources import limits, numbers
from settlement.sources.encodings import as_utf8
from settlement.sources.grid import NO_HEADER, check_title, named_columns
from settlement.sources.headers import ROWS_SEARCHED, Row, find_header
from settlement.sources.limits import UnreadableFileError

_SEPARATORS = ",;\t|"


def read_delimited(content: bytes, remark: Callable[[str], None]) -> pl.DataFrame:
    """`remark` is told of anything that was taken on trust."""
    text, is_guess = as_utf8(content)
    if is_guess:
        remark("is not UTF-8, and was read as Windows-1252.")
    top = text[: 2**16].decode(errors="ignore").split("\n")[:ROWS_SEARCHED]
    if not any(line.strip() for line in top):
        raise UnreadableFileError("is empty. Export it again; a table with no rows has a header.")
    if re.match(r"\s*<(!doctype|html|\?xml)", "".join(top), re.I):
        raise UnreadableFileError("is a web page, not a table. Fetch it again.")
    separator, index, header = _layout(top)
    limits.check_shape(_count(text, "\n"), sum(map(bool, header)))

    start = 0
    for _ in range(index):
        start = text.index(b"\n", start) + 1
    table = text[start:]
    body = _regular_rows(table, separator, len(header))
    if body is None:
        body = _irregular_rows(table.decode(), separator, header, index + 1, remark)
    cells = named_columns(body, header, first_row=index + 2)
    if separator == ";":
        numbers.refuse_unclear_points(cells)
    return cells


def _layout(top: list[str]) -> tuple[str, int, Row]:
    """The separator that gives the best header, the header's line, and the header."""
    best = None
    for separator in [mark for mark in _SEPARATORS if any(mark in line for line in top)] or ",":
        rows: list[Row] = [_split(line, separator) for line in top]
        if (found := find_header(rows)) and (best is None or found[1] > best[0]):
            best = (found[1], separator, found[0], rows)
    # Rows of data look like one column of words when split at the wrong separator.
    if best is None or (best[0] < (0, 2) and set(top[best[2]]) & set(_SEPARATORS)):
        raise UnreadableFileError(NO_HEADER)
    _, separator, index, rows = best
    check_title(rows[:index], rows[index])
    return separator, index, rows[index]


def _split(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return []


def _regular_rows(table: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """The fast path, for a file in which each line is a row of the header's width.

    Polars would pad a short row and may join lines at a stray quote, so the counts must agree.
    """
    lines = _count(table, "\n") + (not table.endswith(b"\n"))
    if width > limits.MOST_COLUMNS or _count(table, separator) != lines * (width - 1):
        return None
    quote = '"' if b'"' in table else None
    inside = b'[^\n"%b]' % re.escape(separator).encode()
    if quote and re.search(b'"(?<=%b")%b' % (inside, inside), table):
        return None
    try:
        grid = pl.read_csv(
            table, has_header=False, separator=separator, quote_char=quote, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    return grid.slice(1) if grid.shape == (lines, width) else None


def _count(text: bytes, character: str) -> int:
    """Four times as fast as `bytes.count`, in pieces that stay in the processor's cache."""
    codes, piece = np.frombuffer(text, np.uint8), 2**18
    pieces = (codes[start : start + piece] for start in range(0, len(codes), piece))
    return sum(int(np.count_nonzero(part == ord(character))) for part in pieces)


def _irregular_rows(
    table: str, separator: str, header: Row, header_row: int, remark: Callable[[str], None]
) -> pl.DataFrame:
    reader = csv.reader(
        io.StringIO(re.sub(f'" +(?=[{separator}\n]|$)', '"', table)),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    width = max(position for position, name in enumerate(header, 1) if name and name.strip())
    limits.check_shape(0, width)
    parts = [pl.DataFrame(schema={str(n): pl.String for n in range(width + 1)})]
    short, number = [], header_row
    try:
        next(reader)
        while batch := list(islice(reader, 100_000)):
            for row in batch:
                number += 1
                if len(row) < width and any(cell.strip() for cell in row):
                    short.append(number)
                if len(row) > len(header) and separator == ",":
                    _refuse_split_number(row, number)
                # Whatever lies beyond the header is gathered in one column, to be refused.
                row[width:] = [*[""] * (width - len(row)), "".join(row[width:])]
            parts.append(pl.DataFrame(batch, parts[0].schema, orient="row"))
    except csv.Error:
        raise UnreadableFileError(
            f"has a quote that does not close its cell, by line {reader.line_num + header_row - 1}."
            ' Write a quote inside a quoted cell as "".'
        ) from None
    if short and short[-1] == number and not table.endswith("\n"):
        raise UnreadableFileError(f"is cut off in row {number}. Save or fetch it again.")
    if short:
        remark(f"has {len(short):,} short rows, first row {short[0]}; their last cells are empty.")
    return pl.concat(parts).select(pl.all().replace("", None))


def _refuse_split_number(row: list[str], number: int) -> None:
    """An unquoted 1,234.50 pushes the rest of its row along, perhaps only into empty cells."""
    if found := re.search(r"(?:^|,)(\$?[1-9]\d{0,2},\d{3}\.\d+)(?:,|$)", ",".join(row)):
        raise UnreadableFileError(
            f"has more cells in row {number} than its header, and {found[1]} may be one number."
            " Put it in quotes, or remove the extra comma."
        )
