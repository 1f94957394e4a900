"""The holidays of the grid and of the banks."""

from datetime import date
from functools import cache
from typing import TYPE_CHECKING

from settlement.core.periods import days_between

if TYPE_CHECKING:
    from holidays import HolidayBase

_OFF_PEAK = ("New Year", "Memorial", "Independence", "Labor", "Thanksgiving", "Christmas")


def nerc_holidays(year: int) -> list[date]:
    """The six days that are off-peak throughout. They are kept on the days that banks keep them."""
    banks = _federal_reserve()
    days = days_between(date(year, 1, 1), date(year, 12, 31))
    return [day for day in days if banks.get(day, "").startswith(_OFF_PEAK)]


def business_days_after(day: date, count: int) -> date:
    """Counts the days on which a payment can be wired."""
    return _federal_reserve().get_nth_working_day(day, count) if count else day


@cache
def _federal_reserve() -> "HolidayBase":
    import holidays  # slow to load, and settling a day never needs it

    return holidays.financial_holidays("XFED", language="en_US")
