"""Parses cells by their column's kind. A cell that cannot be read becomes null."""

import polars as pl

from schemas.columns import ZONE_SPELLINGS
from schemas.table import Column
from settlement.sources.parsing import dates

_ONE_LINE = r"^\P{Cc}{1,100}$"
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


def trimmed(cells: pl.Series) -> pl.Series:
    """The cells as text with no spaces around them; null where nothing is left."""
    text = cells.cast(pl.String)
    if cells.dtype.is_float():
        # An id or a flag that passed through a float column has gained a point.
        text = text.str.strip_suffix(".0")
    return text.str.strip_chars().replace("", None)


def parse_distinct(cells: pl.Series, column: Column) -> pl.Series:
    """Parses each distinct cell once: a million rows seldom hold more than a few hundred."""
    distinct = cells.unique()
    parsed = trimmed(distinct).to_frame("cell").select(_parse(pl.col("cell"), column)).to_series()
    if parsed.dtype == cells.dtype and parsed.equals(distinct):
        return cells
    if distinct.null_count() == distinct.len():
        return pl.Series(cells.name, dtype=column.dtype).extend_constant(None, cells.len())
    return cells.replace_strict(distinct, parsed, return_dtype=column.dtype)


def _parse(cell: pl.Expr, column: Column) -> pl.Expr:
    capitals = cell.str.normalize("NFKC").str.to_uppercase()
    match column.kind:
        case "id":
            # Excel shows a long numeric id as 1.23457E+11, and saves it so.
            is_sound = cell.str.contains(_ONE_LINE) & ~cell.str.contains(r"^\d\.\d+E\+\d+$")
            return pl.when(is_sound).then(cell.str.normalize("NFC"))
        case "text":
            is_printable = ~cell.str.contains(r"[\p{Cc}&&[^\n\r\t]]")
            tidy = cell.str.normalize("NFC").str.replace_all(r"\r\n?", "\n")
            return pl.when(is_printable & (cell.str.len_chars() <= 1000)).then(tidy)
        case "keyword":
            return capitals.str.to_lowercase().str.replace_all(r"[ -]+", "_")
        case "region" | "district":
            return pl.when(cell.str.contains(_ONE_LINE)).then(
                capitals.str.replace(r"(\w)\.$", "$1")
            )
        case "zone" | "location":
            letters = capitals.str.replace_all(r"[._ -]", "")
            return letters.replace_strict(ZONE_SPELLINGS, default=capitals, return_dtype=pl.String)
        case "flag":
            word = capitals.str.to_lowercase().str.strip_suffix(".0")
            return word.replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
        case "date":
            return dates.date_cell(cell)
        case "month":
            first = dates.date_cell(cell, or_month=True)
            return pl.when(first.dt.day() == 1).then(first)
    raise ValueError(f"no parser for columns of kind {column.kind}")
