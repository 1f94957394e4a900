"""Reads calendar dates. Slashed dates are month first, as NYISO writes them."""

import polars as pl

from settlement.core.periods import Period

_MONTHS = {
    name: str(number)
    for number, name in enumerate("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split(), 1)  # noqa: SIM905
}
_YEAR = r"(?<year>\d{4}|\d\d)"
_SLASHED = rf"^(?<month>\d\d?)/(?<day>\d\d?)/{_YEAR}$"
_DATES = (
    r"^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)$",
    _SLASHED,
    r"^(?<year>20\d\d)(?<month>\d\d)(?<day>\d\d)$",
    r"^(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})$",
    rf"^(?<day>\d\d?)[- ](?<month>[A-Z]{{3}})[A-Z]*\.?[-, ]+{_YEAR}$",
    r"^(?<month>[A-Z]{3})[A-Z]*\.? (?<day>\d\d?),? (?<year>\d{4})$",
)
# Excel turns 2021-03 into Mar-21.
_MONTHS_ONLY = (
    r"^(?<year>\d{4})[-/](?<month>\d\d?)(?<day>)$",
    r"^(?<month>\d\d?)/(?<year>\d{4})(?<day>)$",
    rf"^(?<month>[A-Z]{{3}})[A-Z]*[- ]{_YEAR}(?<day>)$",
)

DAY_FIRST = (
    "has its day before its month, but slashed dates are read month first."
    " Write the dates as 2019-05-29."
)
SEEMS_DAY_FIRST = DAY_FIRST.replace("has", "seems to have", 1)


def calendar_date(text: pl.Expr, forms: tuple[str, ...] = _DATES) -> pl.Expr:
    """`text` is in capitals, with no time of day."""
    return pl.coalesce(
        _date(_with_slashes(text) if form == _SLASHED else text, form) for form in forms
    )


def date_cell(cell: pl.Expr, *, or_month: bool = False) -> pl.Expr:
    """A date, perhaps with the midnight that a spreadsheet adds; a month is its first day."""
    midnight = r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$"
    text = cell.str.to_uppercase().str.replace(midnight, "")
    return calendar_date(text, _DATES + _MONTHS_ONLY if or_month else _DATES)


def is_day_first(cell: pl.Expr) -> pl.Expr:
    """Whether the cell's date exists only with its day first."""
    return _month_first_date(cell).is_null() & _day_first_date(cell).is_not_null()


def read_both_ways(cells: pl.Series) -> pl.DataFrame | None:
    """Each cell's `index`, and its date `as_read` and `swapped`, if every date fits both orders."""
    if not cells.str.contains(r"^\d\d?[/-]").any():
        return None
    cell = pl.col("cell")
    both = cells.to_frame("cell").with_row_index().drop_nulls()
    both = both.with_columns(as_read=_month_first_date(cell), swapped=_day_first_date(cell))
    return None if both["swapped"].has_nulls() or both["as_read"].has_nulls() else both


def day_first_among(cells: pl.Series, period: Period) -> str | None:
    """A date that shows these to be day first: several that gather in the period's month only so.

    The firsts of several months are common, and are not taken for days of January.
    """
    both = read_both_ways(cells.unique(maintain_order=True))
    if both is None or both["as_read"].n_unique() < 2:
        return None
    month, as_read = period.first_day.replace(day=1), pl.col("as_read")
    gathers = (pl.col("swapped").dt.month_start() == month).all()
    telling = both.filter(gathers, as_read.dt.day() != 1, as_read != pl.col("swapped"))
    return telling["cell"][0] if telling.height else None


def _day_first_date(cell: pl.Expr) -> pl.Expr:
    """What a cell's slashed date would be if its day came first."""
    return _date(_with_slashes(cell), rf"^(?<day>\d\d?)/(?<month>\d\d?)/{_YEAR}\b")


def _month_first_date(cell: pl.Expr) -> pl.Expr:
    return _date(_with_slashes(cell), _SLASHED.replace("$", r"\b"))


def _with_slashes(text: pl.Expr) -> pl.Expr:
    """07-01-2024 is read as 07/01/2024. With a short year it might begin with the year."""
    return text.str.replace(r"^(\d\d?)-(\d\d?)-(\d{4})", "${1}/${2}/${3}")


def _date(text: pl.Expr, form: str) -> pl.Expr:
    iso = text.str.extract_groups(form).struct.with_fields(
        iso=pl.format(
            "{}-{}-{}",
            pl.field("year").str.replace(r"^(\d\d)$", "20${1}"),
            pl.field("month").replace(_MONTHS),
            pl.field("day").replace("", "1"),
        )
    )
    date = iso.struct.field("iso").str.to_date("%Y-%m-%d", strict=False)
    return pl.when(date.dt.year() >= 1900).then(date)
