"""Reads calendar dates. Slashed dates are month first, as NYISO writes them."""

import polars as pl

_MONTHS = {
    name: str(number)
    for number, name in enumerate("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split(), 1)  # noqa: SIM905
}
_YEAR = r"(?<year>\d{4}|\d\d)"
_SLASHED = rf"^(?<month>\d\d?)/(?<day>\d\d?)/{_YEAR}$"
_DATES = (
    r"^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)$",
    _SLASHED,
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


def calendar_date(text: pl.Expr, forms: tuple[str, ...] = _DATES) -> pl.Expr:
    """`text` is in capitals, with no time of day."""
    return pl.coalesce(_date(text, form) for form in forms)


def date_cell(cell: pl.Expr, *, or_month: bool = False) -> pl.Expr:
    """A date, perhaps with the midnight that a spreadsheet adds; a month is its first day."""
    midnight = r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$"
    text = cell.str.to_uppercase().str.replace(midnight, "")
    return calendar_date(text, _DATES + _MONTHS_ONLY if or_month else _DATES)


def day_first_date(cell: pl.Expr) -> pl.Expr:
    """What a cell's slashed date would be if its day came first."""
    return _date(cell, rf"^(?<day>\d\d?)/(?<month>\d\d?)/{_YEAR}\b")


def month_first_date(cell: pl.Expr) -> pl.Expr:
    return _date(cell, _SLASHED.replace("$", r"\b"))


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
