"""Reads numbers exactly, as plain digits or as people format them."""

import re
from functools import cached_property
from typing import Literal

import polars as pl

from settlement.core.exact import from_units, to_units
from settlement.core.findings import ROW
from settlement.sources.formats.limits import UnreadableFileError

Mark = Literal[".", ","]

# 1,234 is a thousand in New York and little more than one in Paris.
_EITHER = r"^[1-9]\d{0,2}[.,]\d{3}$"
_PERCENT = r"\s*%\s*$"
_WRITTEN = {
    ".": r"^(?:\d+|[1-9]\d{0,2}(?:[,' ]\d{3})+)?(?:\.\d*)?(?:E[-+]?\d\d?)?$",
    ",": r"^(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)?(?:,\d*)?(?:E[-+]?\d\d?)?$",
}
_SIGNED = (
    r"^(?:\((?<bracketed>[^()+-]+)\)|(?<trailing>[^()+-]+)-"
    r"|(?<sign>[-+])?(?<digits>[^()+-]+(?:E[-+]\d+)?))$"
)


class NumberReader:
    """Reads one file's numbers. All of them, whatever their day, say which decimal mark it uses."""

    def __init__(self, columns: list[pl.Series]) -> None:
        self._text = [column for column in columns if column.dtype == pl.String]
        # One search of a whole column is much quicker than one of each cell.
        self._joined = {column.name: column.str.join("\n").item() for column in self._text}
        self._has_commas = any("," in text for text in self._joined.values())

    @cached_property
    def _marks(self) -> set[Mark]:
        return set().union(*map(_decimal_marks, self._text))

    def read(self, cells: pl.Series, dtype: pl.Decimal) -> pl.Series:
        cell, text = pl.col("cell"), cells.cast(pl.String).to_frame("cell")
        # Beside decimal commas, even 1.234 is not what it seems.
        mark: Mark = "," if self._has_commas and self._marks == {","} else "."
        if mark == "." or cells.dtype != pl.String:
            if self._may_need_rounding(cells.name, dtype.scale):
                parsed = text.select(_plain_number(cell, dtype)).to_series()
            else:
                parsed = cells.cast(dtype, strict=False)
            if parsed.null_count() == cells.null_count():
                return parsed
        plain = _as_plain(cell, mark)
        if len(self._marks) != 1:
            plain = pl.when(~_is_unclear(cell)).then(plain)
        distinct = text.unique().with_columns(number=_plain_number(plain, dtype))
        return text.join(distinct, on="cell", how="left", maintain_order="left")["number"]

    def read_ratios(self, cells: pl.Series, dtype: pl.Decimal) -> pl.Series:
        """Like `read`, but `99.8%` is 0.998."""
        if cells.dtype != pl.String or not (is_percent := cells.str.contains(_PERCENT)).any():
            return self.read(cells, dtype)
        places = dtype.scale - 2
        percents = self.read(cells.str.replace(_PERCENT, ""), pl.Decimal(16, places))
        ratios = from_units(to_units(pl.lit(percents), places), dtype.scale)
        return pl.select(
            pl.when(is_percent).then(ratios).otherwise(self.read(cells, dtype))
        ).to_series()

    def _may_need_rounding(self, name: str, places: int) -> bool:
        if (text := self._joined.get(name)) is None or "e" in text or "E" in text:
            return True
        return bool(re.search(rf"\.[0-9]{{{places + 1}}}", text))

    def faults(self, cell: pl.Expr) -> list[tuple[pl.Expr, str]]:
        """Ways for a cell to look like a number and still be rejected, and what to say of each."""
        unclear = (
            "has a comma that may mark thousands or decimals, and the file's other numbers do not"
            " say which. Write it with no comma."
        )
        mixed = "has a decimal comma, but other numbers here have a point. Use one of the two."
        has_decimal_comma = _as_plain(cell, ",").is_not_null() & _as_plain(cell, ".").is_null()
        return [(_is_unclear(cell), unclear), (has_decimal_comma & (len(self._marks) > 1), mixed)]


def _plain_number(cell: pl.Expr, dtype: pl.Decimal) -> pl.Expr:
    """Rounded half away from zero; null if it is not plain digits, or too large."""
    # Polars rounds half to even as it parses, so parse with places to spare and round after.
    precise = cell.cast(pl.Decimal(38, 22), strict=False)
    return precise.round(dtype.scale, mode="half_away_from_zero").cast(dtype, strict=False)


def _decimal_marks(cells: pl.Series) -> set[Mark]:
    """The decimal marks that these cells show beyond doubt."""
    cell = pl.col("cell").str.replace(_PERCENT, "")
    size, _ = _size_and_sign(cell)
    fits = {mark: size.str.contains(pattern) for mark, pattern in _WRITTEN.items()}
    # An amount after a dollar sign is written the American way unless it cannot be.
    in_dollars = cell.str.contains(r"\$.*\d") & size.str.contains("[.,]")
    point, comma = (
        cells.unique()
        .to_frame("cell")
        .select(
            point=(fits["."] & (~fits[","] | in_dollars)).any(),
            comma=(fits[","] & ~fits["."]).any(),
        )
        .row(0)
    )
    marks: dict[Mark, bool] = {".": point, ",": comma}
    return {mark for mark, is_shown in marks.items() if is_shown}


def _is_unclear(cell: pl.Expr) -> pl.Expr:
    """Whether the cell's only comma could separate either thousands or decimals."""
    size, _ = _size_and_sign(cell)
    return (size.str.contains(_EITHER) & size.str.contains(",")).fill_null(False)


def _as_plain(cell: pl.Expr, mark: Mark) -> pl.Expr:
    """`($1,234.50)` as `-1234.50`; null if it is no number with this decimal mark."""
    size, is_negative = _size_and_sign(cell)
    digits = size.str.replace_all(r"[,' ]" if mark == "." else r"[.' ]", "").str.replace(",", ".")
    is_number = size.str.contains(_WRITTEN[mark]) & size.str.contains(r"^[.,]?\d")
    return pl.when(is_number).then(pl.when(is_negative).then("-" + digits).otherwise(digits))


def reject_unclear_points(cells: pl.DataFrame) -> None:
    """Semicolons come from countries where 1.234 is over a thousand, so it needs another clue."""
    if cells.width == 1:
        return
    # Prefixed, as a column of the file may be called `value` too.
    long = cells.select(ROW, pl.exclude(ROW).name.prefix("_")).unpivot(index=ROW)
    unclear = long.filter(_size_and_sign(pl.col("value"))[0].str.contains(r"^[1-9]\d{0,2}\.\d{3}$"))
    if unclear.height and not _decimal_marks(long["value"]):
        row, column, value = unclear.row(0)
        raise UnreadableFileError(
            f"has {value} in row {row}, column {column[1:]}, and with semicolons between cells that"
            " point may mark thousands or decimals. Save the file with commas between cells."
        )


def _size_and_sign(cell: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    tidy = (
        cell.str.normalize("NFKC")
        .str.to_uppercase()
        .str.replace_many({"−": "-", "–": "-", "’": "'"})
        .str.replace(r"^\s*\$\s*-\s*$", "0")  # as Excel's accounting format shows it
        .str.replace(r"\$", "")
        .str.strip_chars()
    )
    parts = tidy.str.extract_groups(_SIGNED).struct
    size = pl.coalesce(parts.field("bracketed", "digits", "trailing")).str.strip_chars()
    return size, parts.field("digits").is_null() | parts.field("sign").eq_missing("-")
