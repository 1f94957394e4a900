"""Parses cells by their column's kind. A cell that cannot be read becomes null."""

import polars as pl

from schemas.columns import ZONE_NAMES
from schemas.table import Column

_ZONES = {name: letter for letter, name in ZONE_NAMES.items()} | {
    letter: letter for letter in ZONE_NAMES
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)


def trimmed(name: str) -> pl.Expr:
    """The cell as text with no spaces round it; null if nothing is left."""
    cell = pl.col(name).cast(pl.String).str.strip_chars()
    return pl.when(cell != "").then(cell)


def parse(cell: pl.Expr, column: Column) -> pl.Expr:
    match column.kind:
        case "id":
            return pl.when(cell.str.contains(r"^\P{Cc}{1,100}$")).then(cell)
        case "text":
            is_printable = ~cell.str.contains(r"[\p{Cc}&&[^\n\r\t]]")
            return pl.when(is_printable & (cell.str.len_chars() <= 1000)).then(cell)
        case "keyword":
            return cell.str.to_lowercase()
        case "region":
            return cell.str.to_uppercase()
        case "zone" | "location":
            return cell.str.to_uppercase().replace(_ZONES)
        case "flag":
            return cell.str.to_lowercase().replace_strict(
                _TRUTH, default=None, return_dtype=pl.Boolean
            )
        case "date":
            return _date(cell)
        case "month":
            first = pl.coalesce(_date(cell + "-01"), _date(cell))
            return pl.when(first.dt.day() == 1).then(first)
        case "number":
            return _number(cell, column.dtype)
    raise ValueError(f"no parser for columns of kind {column.kind}")


def _date(cell: pl.Expr) -> pl.Expr:
    day = cell.str.extract(r"^(\d{4}-\d\d-\d\d)(?:[T ]00:00(?::00(?:\.0+)?)?)?$")
    return day.str.to_date("%Y-%m-%d", strict=False)


def _number(cell: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    # Polars rounds half to even as it parses, so parse with places to spare and round after.
    assert isinstance(dtype, pl.Decimal)
    precise = cell.cast(pl.Decimal(38, 22), strict=False)
    return precise.round(dtype.scale, mode="half_away_from_zero").cast(dtype, strict=False)
