"""A day's hours and real-time intervals."""

from collections.abc import Collection
from functools import lru_cache

import polars as pl

from schemas.columns import INSTANT
from settlement.core.inputs import Inputs
from settlement.core.periods import MARKET_TIME_ZONE, Period

SECONDS_PER_HOUR = 3600
TIME_COLUMNS = {"da": "hour_start", "rt": "interval_end"}


def price_table(inputs: Inputs, market: str) -> str:
    """The table that a market is settled on: its shadow prices, else the posted ones."""
    shadow = f"{market}_shadow_prices"
    return shadow if inputs[shadow].height else f"{market}_posted_prices"


def is_priced(inputs: Inputs) -> bool:
    """Only a load that settles from the market's totals can do without prices."""
    return any(inputs[price_table(inputs, market)].height for market in TIME_COLUMNS)


@lru_cache(64)
def hours_of(period: Period) -> pl.DataFrame:
    return pl.DataFrame({"hour_start": period.hours}, schema={"hour_start": INSTANT})


def hour_of(interval_end: pl.Expr) -> pl.Expr:
    """The start of the hour that an interval lies in."""
    return (interval_end - pl.duration(seconds=1)).dt.truncate("1h")


def intervals_of(inputs: Inputs) -> pl.DataFrame:
    """`interval_end, hour_start, seconds`. Each real-time price holds from the stamp before it."""
    ends = inputs[price_table(inputs, "rt")]["interval_end"].unique().to_physical()
    return _intervals(inputs.period, frozenset(ends.to_list()))


@lru_cache(64)
def _intervals(period: Period, microseconds: frozenset[int]) -> pl.DataFrame:
    """Remembered, as a dozen checks and charges ask for a day's."""
    end = pl.col("interval_end")
    stamps = pl.Series("interval_end", list(microseconds), pl.Int64).cast(INSTANT).sort().to_frame()
    start = end.shift(fill_value=pl.lit(period.start, INSTANT))
    return stamps.with_columns(hour_start=hour_of(end), seconds=(end - start).dt.total_seconds())


def during(events: pl.DataFrame, kinds: Collection[str], interval_end: pl.Expr) -> pl.Expr:
    """Whether an interval ends in (start, end] of an event of one of these kinds."""
    spans = [span for kind, *span in events["kind", "start", "end"].rows() if kind in kinds]
    return pl.any_horizontal(
        pl.lit(False), *(interval_end.is_between(start, end, "right") for start, end in spans)
    )


def market_day(instant: str | pl.Expr) -> pl.Expr:
    instants = pl.col(instant) if isinstance(instant, str) else instant
    return instants.dt.convert_time_zone(MARKET_TIME_ZONE).dt.date()


def holds_on(day: pl.Expr) -> pl.Expr:
    """Whether a row with an optional `valid_from` and `valid_to` holds on the day."""
    return day.is_between(pl.coalesce("valid_from", day), pl.coalesce("valid_to", day))
