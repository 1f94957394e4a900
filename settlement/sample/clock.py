"""A sample day's hours and intervals, its load shape, and the moments when things go wrong."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from schemas.columns import INSTANT
from settlement.core.periods import MARKET_TIME_ZONE, Period
from settlement.pricing.intervals import hour_of, hours_of
from settlement.sample.market import SampleMarket

FIVE_MINUTES = timedelta(minutes=5)
_CLOCK_HOUR = pl.col("hour_start").dt.convert_time_zone(MARKET_TIME_ZONE).dt.hour()
IS_DAYTIME = _CLOCK_HOUR.is_between(7, 22)

# Load in each hour of the clock as a share of the day's peak.
_LOAD_SHAPE = (
    *(0.70, 0.66, 0.64, 0.63, 0.64, 0.68, 0.75, 0.82, 0.87, 0.90, 0.93, 0.95),
    *(0.96, 0.97, 0.98, 0.99, 1.00, 1.00, 0.98, 0.95, 0.92, 0.87, 0.81, 0.75),
)


@dataclass(frozen=True)
class Clock:
    day: date
    hours: pl.DataFrame
    """`hour_start`, and `load` as a share of the year's peak."""
    intervals: pl.DataFrame
    """`interval_end, hour_start, load`, and whether reserves are `short` in it."""
    pickup: tuple[datetime, datetime]

    @property
    def scarcity(self) -> str | None:
        """The scarcity rule that the day's shortage brings in, on two days of each month."""
        return {9: "scarcity_a", 19: "scarcity_b"}.get(self.day.day)


def make_clock(market: SampleMarket, day: date, real_stamps: pl.Series | None = None) -> Clock:
    random, period = market.random("clock", day), Period.day(day)
    summer = np.cos((day.timetuple().tm_yday - 200) / 365 * 2 * np.pi)
    peak = (0.72 + 0.18 * max(summer, -0.3 * summer)) * (0.92 if day.weekday() > 4 else 1)
    hours = hours_of(period).with_columns(
        load=_CLOCK_HOUR.replace_strict(dict(enumerate(_LOAD_SHAPE)))
        * (peak * random.uniform(0.94, 1.06))
    )

    # A unit trips in the afternoon: a pickup is called off the five-minute grid, and reserves
    # stay short for a while after it.
    called = period.start + FIVE_MINUTES * int(random.integers(170, 220)) + timedelta(seconds=98)
    pickup = (called, called + 2 * FIVE_MINUTES)
    stamps = real_stamps
    if stamps is None:
        grid = pl.datetime_range(period.start, period.end, "5m", closed="right", eager=True)
        stamps = pl.concat([grid.cast(INSTANT), pl.Series(pickup, dtype=INSTANT)])
    end = pl.col("interval_end")
    recovered = pickup[1] + FIVE_MINUTES * int(random.integers(3, 7))
    intervals = (
        pl.DataFrame({"interval_end": stamps.unique().sort()})
        .with_columns(hour_start=hour_of(end), short=end.is_between(called, recovered, "right"))
        .join(hours, on="hour_start", maintain_order="left")
    )
    return Clock(day, hours, intervals, pickup)
