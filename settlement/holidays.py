"""The holidays of the grid and of the banks."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta

from settlement.periods import ONE_DAY

_FIRST_JUNETEENTH = 2021


def nerc_holidays(year: int) -> list[date]:
    """The six days that are off-peak throughout."""
    return [
        *map(_observed, (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))),
        _first(MONDAY, date(year, 5, 25)),  # Memorial Day
        _first(MONDAY, date(year, 9, 1)),  # Labor Day
        _first(THURSDAY, date(year, 11, 22)),  # Thanksgiving
    ]


def business_days_after(day: date, count: int) -> date:
    """Counts the days on which a payment can be wired."""
    for _ in range(count):
        day += ONE_DAY
        while day.weekday() >= SATURDAY or day in _federal_reserve_holidays(day.year):
            day += ONE_DAY
    return day


def _federal_reserve_holidays(year: int) -> list[date]:
    return [
        *nerc_holidays(year),
        _first(MONDAY, date(year, 1, 15)),  # Martin Luther King Jr. Day
        _first(MONDAY, date(year, 2, 15)),  # Washington's Birthday
        *([_observed(date(year, 6, 19))] if year >= _FIRST_JUNETEENTH else []),
        _first(MONDAY, date(year, 10, 8)),  # Columbus Day
        _observed(date(year, 11, 11)),  # Veterans Day
    ]


def _observed(day: date) -> date:
    """A Sunday holiday is kept on Monday. A Saturday one closes no other day."""
    return day + ONE_DAY if day.weekday() == SUNDAY else day


def _first(weekday: int, on_or_after: date) -> date:
    return on_or_after + timedelta((weekday - on_or_after.weekday()) % 7)
