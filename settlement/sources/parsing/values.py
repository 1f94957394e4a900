"""Parses cells by their column's kind. A cell that cannot be read becomes null."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from functools import partial

import polars as pl

from schemas.columns import ZONE_SPELLINGS
from schemas.table import Column
from settlement.sources.parsing import dates

_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f]{1,100}")
_PRINTABLE = re.compile(r"[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]{1,1000}")
# Excel shows a long numeric id as 1.23457E+11, and saves it so.
_SHORTENED = re.compile(r"\d\.\d+E\+\d+")
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


def trimmed(cells: pl.Series) -> pl.Series:
    """The cells as text with no spaces around them; null where nothing is left."""
    text = pl.lit(cells.cast(pl.String))
    if cells.dtype.is_float():
        # An id or a flag that passed through a float column has gained a point.
        text = text.str.strip_suffix(".0")
    text = text.str.strip_chars()
    return pl.select(pl.when(text != "").then(text)).to_series()


def each_distinct(
    cells: pl.Series, parse: Callable[[str], object], dtype: pl.DataType | type[pl.DataType]
) -> pl.Series:
    """Parses each distinct cell once, trimmed: a million rows seldom hold over a few hundred."""
    distinct = cells.unique()
    parsed = pl.Series([cell and parse(cell) for cell in trimmed(distinct).to_list()], dtype=dtype)
    if parsed.dtype == cells.dtype and parsed.equals(distinct):
        return cells
    if distinct.null_count() == distinct.len():
        return pl.Series(cells.name, dtype=dtype).extend_constant(None, cells.len())
    return cells.replace_strict(distinct, parsed, return_dtype=dtype)


def parse_distinct(cells: pl.Series, column: Column) -> pl.Series:
    return each_distinct(cells, partial(_parse, column.kind), column.dtype)


def _parse(kind: str, cell: str) -> str | bool | date | None:
    capitals = unicodedata.normalize("NFKC", cell).upper()
    match kind:
        case "id":
            is_sound = _ONE_LINE.fullmatch(cell) and not _SHORTENED.fullmatch(cell)
            return unicodedata.normalize("NFC", cell) if is_sound else None
        case "text":
            tidy = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFC", cell))
            return tidy if _PRINTABLE.fullmatch(cell) else None
        case "keyword":
            return re.sub(r"[ -]+", "_", capitals.lower())
        case "region" | "district":
            return re.sub(r"(\w)\.$", r"\1", capitals) if _ONE_LINE.fullmatch(cell) else None
        case "zone" | "location":
            return ZONE_SPELLINGS.get(re.sub(r"[._ -]", "", capitals), capitals)
        case "flag":
            return _TRUTH.get(capitals.lower().removesuffix(".0"))
        case "date":
            return dates.day_of(cell)
        case "month":
            return dates.month_of(cell)
    raise ValueError(f"no parser for columns of kind {kind}")
