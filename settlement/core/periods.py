"""Market days and months, which run from midnight to midnight in New York."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal, Self
from zoneinfo import ZoneInfo

from settlement.core.errors import SettlementError

MARKET_TIME_ZONE = "America/New_York"
NEW_YORK = ZoneInfo(MARKET_TIME_ZONE)
ONE_DAY = timedelta(days=1)
ONE_HOUR = timedelta(hours=1)


@dataclass(frozen=True, order=True)
class Period:
    """A market day or a calendar month, which can be settled; or any other span of days."""

    first_day: date
    last_day: date

    @classmethod
    def day(cls, day: date) -> Self:
        return cls(day, day)

    @classmethod
    def month_of(cls, day: date) -> Self:
        return cls(day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1]))

    @classmethod
    def spanning(cls, first: date, last: date) -> Self:
        if last < first:
            raise SettlementError(f"The last day, {last}, is before the first, {first}.")
        return cls(first, last)

    @classmethod
    @lru_cache(1024)
    def parse(cls, text: str) -> Self:
        try:
            if re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d", text):
                return cls.day(date.fromisoformat(text))
            if re.fullmatch(r"(19|2\d)\d\d-\d\d", text):
                return cls.month_of(date.fromisoformat(f"{text}-01"))
        except ValueError:
            pass
        raise SettlementError(f"{text!r} is not a day (2019-05-29) or a month (2019-05).")

    @property
    def kind(self) -> Literal["day", "month"]:
        return "day" if self.first_day == self.last_day else "month"

    @property
    def start(self) -> datetime:
        return midnight(self.first_day)

    @property
    def end(self) -> datetime:
        return midnight(self.last_day + ONE_DAY)

    @property
    def days(self) -> list[date]:
        return days_between(self.first_day, self.last_day)

    @property
    def hours(self) -> list[datetime]:
        """The start of each hour, in UTC."""
        start = self.start
        return [start + n * ONE_HOUR for n in range((self.end - start) // ONE_HOUR)]

    @property
    def months(self) -> list["Period"]:
        """Those that it touches."""
        return sorted({Period.month_of(day) for day in self.days})

    @property
    def is_settleable(self) -> bool:
        """A day or a whole month, and not any other span."""
        return self.kind == "day" or self == self.month_of(self.first_day)

    def holds(self, other: "Period") -> bool:
        return self.first_day <= other.first_day and other.last_day <= self.last_day

    def overlaps(self, first_day: date, last_day: date) -> bool:
        return first_day <= self.last_day and self.first_day <= last_day

    def __str__(self) -> str:
        if self.kind == "day":
            return self.first_day.isoformat()
        is_month = self == self.month_of(self.first_day)
        return f"{self.first_day:%Y-%m}" if is_month else f"{self.first_day} to {self.last_day}"


def parse_day(text: str) -> date:
    period = Period.parse(text)
    if period.kind != "day":
        raise SettlementError(f"{text!r} is a month; give a day, such as {period.first_day}.")
    return period.first_day


def parse_month(text: str) -> Period:
    period = Period.parse(text)
    if period.kind != "month":
        raise SettlementError(f"{text!r} is a day; give a month, such as {text[:7]}.")
    return period


def parse_span(first: str, last: str | None) -> Period:
    """From the start of one day or month to the end of another, or of the same."""
    return Period.spanning(Period.parse(first).first_day, Period.parse(last or first).last_day)


def parse_range(text: str) -> Period:
    """A day, a month, a year, or `FROM..TO` with any of those at each end."""
    try:
        ends = [
            parse_span(f"{part}-01", f"{part}-12")
            if re.fullmatch(r"\d{4}", part)
            else Period.parse(part)
            for part in text.split("..", 1)
        ]
    except SettlementError:
        raise SettlementError(
            f"{text!r} is not a day (2019-05-29), a month (2019-05), a year (2019) or a range"
            " (2019-05-20..2019-05-26)."
        ) from None
    return Period.spanning(ends[0].first_day, ends[-1].last_day)


def last_closed_day(now: datetime, asked: date | None = None) -> date:
    """The day asked for, or else the last to have ended in New York."""
    # By the calendar, not 24 hours back: a market day may have 23 or 25.
    last = now.astimezone(NEW_YORK).date() - ONE_DAY
    if asked and asked > last:
        raise SettlementError(f"{asked} is not over yet. The last closed day is {last}.")
    return asked or last


def month_before(month: Period) -> Period:
    return Period.month_of(month.first_day - ONE_DAY)


def hours_in(period: Period) -> int:
    return (period.end - period.start) // ONE_HOUR


def midnight(day: date) -> datetime:
    """The UTC instant at which a market day begins."""
    return datetime.combine(day, time(), NEW_YORK).astimezone(UTC)


def days_between(first: date, last: date) -> list[date]:
    return [first + n * ONE_DAY for n in range((last - first).days + 1)]


def stamp(instant: datetime) -> str:
    """ISO 8601 with New York's offset."""
    return instant.astimezone(NEW_YORK).isoformat()
