"""Reads a bank file's dates. One row shows how all are written, even a fee's."""

import polars as pl

from settlement.books.bank.mapping import BankMapping
from settlement.core.findings import Findings
from settlement.core.periods import Period
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.parsing import dates
from settlement.sources.parsing.values import each_distinct

_TIME = r"(?i)[T, ]+(\d\d?):(\d\d)\b.*$"
_NUMERIC = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)$"
_DOTTED = r"^\d\d?\.\d\d?\.\d{4}$"
_SAY_WHICH = 'Put dates = "day_first" or dates = "month_first" in a --mapping file.'


def read_days(cells: pl.Series, mapping: BankMapping, findings: Findings) -> pl.Series:
    """A time of day is dropped, so the day is the one that the bank wrote."""
    cells, order = cells.str.replace(_TIME, "").alias("cell"), mapping.dates
    if order is None and (dotted := cells.filter(cells.str.contains(_DOTTED))).len():
        order = "day_first" if _is_dotted_day_first(dotted) else "month_first"
    elif order is None:
        _check_month_first(cells.filter(cells.str.contains(r"^\d\d?[/-]")), findings)
    if order:
        cells = cells.str.replace(_NUMERIC, "$2/$1/$3" if order == "day_first" else "$1/$2/$3")
    return each_distinct(cells, dates.day_of, pl.Date)


def read_times(cells: pl.Series) -> pl.Series:
    """On a 12-hour clock and to the minute, which is all that survives a spreadsheet."""
    hour, minute = (cells.str.extract(_TIME, group).cast(pl.Int64) for group in (1, 2))
    return (hour % 12 * 60 + minute).replace(0, None)


def _is_dotted_day_first(cells: pl.Series) -> bool:
    first, second = (cells.str.extract(_NUMERIC, group).cast(pl.Int64) for group in (1, 2))
    if (first > 12).any() == (second > 12).any() and (
        unclear := cells.filter(first != second)
    ).len():
        raise UnreadableFileError(
            f"has the date {unclear[0]}, which may have its day or its month first. {_SAY_WHICH}"
        )
    return bool((first > 12).any())


def _check_month_first(cells: pl.Series, findings: Findings) -> None:
    both = dates.read_both_ways(cells)
    example = next(filter(dates.is_day_first, cells), None)
    if both:
        example = dates.day_first_among(both, Period.month_of(both[cells[0]].swapped))
    if example:
        raise UnreadableFileError(
            f"has the date {example}, which seems to have its day before its month. {_SAY_WHICH}"
        )
    if differing := [(cell, day) for cell, (day, other) in both.items() if day != other]:
        cell, day = differing[0]
        findings.notice("month_first", f"Dates are read month first, so {cell} is {day}.")
