"""The days on which a payment can be wired: weekdays, less the Federal Reserve's holidays."""

from calendar import MONDAY, SATURDAY, THURSDAY
from datetime import date, timedelta

from settlement.periods import ONE_DAY

_FIRST_JUNETEENTH = 2021


def business_days_after(day: date, count: int) -> date:
    for _ in range(count):
        day += ONE_DAY
        while day.weekday() >= SATURDAY or day in _holidays(day.year):
            day += ONE_DAY
    return day


def _holidays(year: int) -> set[date]:
    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 11, 11), date(year, 12, 25)]
    if year >= _FIRST_JUNETEENTH:
        fixed.append(date(year, 6, 19))
    return {
        # A Sunday holiday is kept on Monday. A Saturday one closes no other day.
        *(day + ONE_DAY if day.weekday() > SATURDAY else day for day in fixed),
        _first(MONDAY, date(year, 1, 15)),  # Martin Luther King Jr. Day
        _first(MONDAY, date(year, 2, 15)),  # Washington's Birthday
        _first(MONDAY, date(year, 5, 25)),  # Memorial Day
        _first(MONDAY, date(year, 9, 1)),  # Labor Day
        _first(MONDAY, date(year, 10, 8)),  # Columbus Day
        _first(THURSDAY, date(year, 11, 22)),  # Thanksgiving
    }


def _first(weekday: int, on_or_after: date) -> date:
    return on_or_after + timedelta((weekday - on_or_after.weekday()) % 7)
