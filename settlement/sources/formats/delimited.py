"""Reads text separated by commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from settlement.core.findings import ROW
from settlement.sources.formats import limits
from settlement.sources.formats.encodings import as_utf8
from settlement.sources.formats.grid import NO_HEADER, check_title, named_columns
from settlement.sources.formats.headers import ROWS_SEARCHED, Matcher, Row, find_header
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.ragged import irregular_rows
from settlement.sources.parsing import numbers

_SEPARATORS = ",;\t|"
# A line, or several where a heading was wrapped within its quotes.
_ROW = re.compile(rb'(?:(?<![^,;\t|\n])"[A-Za-z][^",;\t|]{0,80}"(?![^,;\t|\n])|[^\n])*\n?')


def read_delimited(
    content: bytes,
    match: Matcher | None,
    remark: Callable[[str], None],
    most_rows: int | None = None,
) -> pl.DataFrame:
    """`remark` is called with each assumption that was made."""
    text, is_guess = as_utf8(content)
    if is_guess:
        remark("is not UTF-8, and was read as Windows-1252.")
    top_rows = [found[0] for found in islice(_ROW.finditer(text[: 2**16]), ROWS_SEARCHED)]
    top = [row.decode(errors="ignore").removesuffix("\n").replace("\n", " ") for row in top_rows]
    if not any(line.strip() for line in top):
        raise UnreadableFileError("is empty. Export it again; a table with no rows has a header.")
    if re.match(r"\s*<(!doctype|html|\?xml)", "".join(top), re.I):
        raise UnreadableFileError("is a web page, not a table. Fetch it again.")
    separator, index, header = _layout(top)

    text = text[sum(map(len, top_rows[:index])) :]
    if wraps := top_rows[index][:-1].count(b"\n"):
        text = text.replace(b"\n", b" ", wraps)
    line_ends = _count(text, "\n")
    limits.check_shape(line_ends, sum(map(bool, header)), most_rows)
    body = _regular_rows(text, line_ends, separator, len(header))
    if body is None:
        body = irregular_rows(text.decode(), separator, header, index + 1, remark)
    cells = named_columns(body, header, first_row=index + 2)
    if separator == ";":
        use = match(cells.drop(ROW).columns) if match else None
        numbers.reject_unclear_points(cells[[ROW, *use.numbers]] if use and use.numbers else cells)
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


def _regular_rows(text: bytes, line_ends: int, separator: str, width: int) -> pl.DataFrame | None:
    """The fast path, for a file in which each line is a row of the header's width.

    Polars would pad a short row and may join lines at a stray quote, so the counts must agree.
    """
    lines = line_ends + (not text.endswith(b"\n"))
    if width > limits.MOST_COLUMNS or _count(text, separator) != lines * (width - 1):
        return None
    quote = '"' if b'"' in text else None
    inside = b'[^\n"%b]' % re.escape(separator).encode()
    if quote and re.search(b'"(?<=%b")%b' % (inside, inside), text):
        return None
    try:
        grid = pl.read_csv(
            text, has_header=False, separator=separator, quote_char=quote, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    return grid.slice(1) if grid.shape == (lines, width) else None


def _count(text: bytes, character: str) -> int:
    """Four times as fast as `bytes.count`, in pieces that stay in the processor's cache."""
    codes, size = np.frombuffer(text, np.uint8), 2**18
    chunks = (codes[start : start + size] for start in range(0, len(codes), size))
    return sum(int(np.count_nonzero(chunk == ord(character))) for chunk in chunks)
