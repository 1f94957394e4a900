"""Reads calendar dates. Slashed dates are month first, as NYISO writes them.

A file has few distinct dates, so these functions take one at a time.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from settlement.core.periods import Period

_MONTHS = {
    name: number
    for number, name in enumerate("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split(), 1)  # noqa: SIM905
}


def _forms(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.ASCII) for pattern in patterns]


_YEAR = r"(?P<year>\d{4}|\d\d)"
# 07-01-2024 is read as 07/01/2024. With a short year it might begin with the year.
_SLASHED = re.compile(rf"(?P<month>\d\d?)(/|-(?=\d\d?-\d{{4}}))(?P<day>\d\d?)\2{_YEAR}\b", re.ASCII)
_DATES = [
    _SLASHED,
    *_forms(
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<day>\d\d?)[- ](?P<month>[A-Z]{{3}})[A-Z]*\.?[-, ]+{_YEAR}",
        r"(?P<month>[A-Z]{3})[A-Z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    ),
]
# Excel turns 2021-03 into Mar-21.
_MONTHS_ONLY = _forms(
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
    r"(?P<month>\d\d?)/(?P<year>\d{4})",
    rf"(?P<month>[A-Z]{{3}})[A-Z]*[- ]{_YEAR}",
)
_MIDNIGHT = re.compile(r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")
_LONGEST = 100

DAY_FIRST = (
    "has its day before its month, but slashed dates are read month first."
    " Write the dates as 2019-05-29."
)
SEEMS_DAY_FIRST = DAY_FIRST.replace("has", "seems to have", 1)


class BothWays(NamedTuple):
    as_read: date
    swapped: date


def day_of(cell: str, *, or_month: bool = False) -> date | None:
    """A date, perhaps with the midnight that a spreadsheet adds; a month is its first day."""
    if len(cell) > _LONGEST:
        return None
    text = _MIDNIGHT.sub("", cell.upper())
    matches = (form.fullmatch(text) for form in (_DATES + _MONTHS_ONLY if or_month else _DATES))
    return next(filter(None, (_date(**found.groupdict()) for found in matches if found)), None)


def month_of(cell: str) -> date | None:
    """The first day of a month, given as that day or by itself."""
    first = day_of(cell, or_month=True)
    return first if first and first.day == 1 else None


def is_day_first(cell: str) -> bool:
    """Whether the cell begins with a date that exists only with its day first."""
    as_read, swapped = _either_way(cell)
    return as_read is None and swapped is not None


def read_both_ways(cells: Iterable[str | None]) -> dict[str, BothWays]:
    """The date that each cell begins with, if all of them fit both orders. Else nothing."""
    both = {}
    for cell in filter(None, cells):
        as_read, swapped = _either_way(cell)
        if not (as_read and swapped):
            return {}
        both[cell] = BothWays(as_read, swapped)
    return both


def day_first_among(cells: Iterable[str | None], period: Period) -> str | None:
    """A date that shows these to be day first: several that gather in the period's month only so.

    The firsts of several months are common, and are not taken for days of January.
    """
    both, month = read_both_ways(cells), period.first_day.replace(day=1)
    gathers = all(ways.swapped.replace(day=1) == month for ways in both.values())
    if not gathers or len({ways.as_read for ways in both.values()}) < 2:
        return None
    return next(
        (cell for cell, (day, other) in both.items() if day.day != 1 and day != other), None
    )


def day_first_example(cells: Iterable[str | None], period: Period) -> str | None:
    """A stamp or date that shows a file's own column of them to be day first, if it seems so.

    Up to the 12th of a month, a day-first file reads without fault as other days' rows. Its own
    would then go missing in silence.
    """
    if not (both := read_both_ways(cells)):
        return None
    as_read, swapped = map(set, zip(*both.values(), strict=True))

    def belongs(days: set[date]) -> bool:
        return any(period.overlaps(day, day) for day in days)

    def span(days: set[date]) -> int:
        return (max(days) - min(days)).days + 1

    runs_on_if_swapped = span(as_read) > span(swapped) == len(swapped)
    if runs_on_if_swapped or (belongs(swapped) and not belongs(as_read)):
        return next((cell for cell, (day, other) in both.items() if day != other), None)
    return None


def _either_way(cell: str) -> tuple[date | None, date | None]:
    """The slashed date that the cell begins with, read month first and day first."""
    if not (found := _SLASHED.match(cell)):
        return None, None
    year, month, day = found.group("year", "month", "day")
    return _date(year, month, day), _date(year, day, month)


@lru_cache(4096)
def _date(year: str, month: str, day: str = "1") -> date | None:
    with suppress(ValueError):
        found = date(
            int(year) + 2000 * (len(year) == 2), _MONTHS.get(month) or int(month), int(day)
        )
        return found if found.year >= 1900 else None
    return None
