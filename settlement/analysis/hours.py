"""The hours that mattered most: those with the largest amount, or the largest change."""

from collections.abc import Mapping
from datetime import timedelta

import polars as pl

from schemas.columns import MONEY
from settlement.analysis.totals import RangeTotals
from settlement.charges.registry import CHARGES
from settlement.core.periods import MARKET_TIME_ZONE, Period

DAYS_SEARCHED, HOURS_SHOWN = 7, 10
_HOURLY = [name for name, charge in CHARGES.items() if charge.grain == "hour"]
_SIGNS = (1, -1)


def leading_hours(
    ranges: list[tuple[RangeTotals, pl.DataFrame]], side: str, whose: Mapping[str, str]
) -> pl.DataFrame:
    """`ranges` has the totals and cells of one range or two. A year's lines are too many to read,
    so only the days that mattered most are searched."""
    signed = [
        cells.filter(side=side, kind="daily").select("day_number", pl.col("amount") * sign)
        for (_, cells), sign in zip(ranges, _SIGNS, strict=False)
    ]
    by_day = pl.concat(signed).group_by("day_number").agg(pl.col("amount").sum().abs())
    numbers = by_day.sort(-pl.col("amount"), "day_number")["day_number"].head(DAYS_SEARCHED)
    hours = [_by_hour(totals, numbers.to_list(), side, whose) for totals, _ in ranges]
    if len(hours) == 1:
        return (
            hours[0]
            .sort(-pl.col("amount").abs(), "hour_start")
            .head(HOURS_SHOWN)
            .select("hour_start", "amount")
        )
    earlier = hours[1].rename({"hour_start": "against_hour", "amount": "against"})
    both = hours[0].join(earlier, ["day_number", "hour"], "full", coalesce=True)
    both = both.with_columns(pl.col("amount", "against").fill_null(0))
    both = both.with_columns(change=pl.col("amount") - pl.col("against")).filter(
        pl.col("change") != 0
    )
    largest = both.sort(-pl.col("change").abs(), "day_number", "hour").head(HOURS_SHOWN)
    return largest.select("hour_start", "against_hour", "amount", "against", "change")


def _by_hour(
    totals: RangeTotals, numbers: list[int], side: str, whose: Mapping[str, str]
) -> pl.DataFrame:
    rows = []
    for number in numbers:
        if (day := totals.span.first_day + timedelta(number)) in totals.days:
            is_own = pl.col("charge").is_in(_HOURLY) & (
                (pl.col("resource") == "") == (side == "load")
            )
            lines = totals.lines_of(day, whose.get("participant")).filter(is_own, **whose)
            sums = dict(lines.group_by("period_start").agg(pl.col("amount").sum()).rows())
            rows += [
                (number, n, start, sums.get(start, 0))
                for n, start in enumerate(Period.day(day).hours)
            ]
    types = {
        "day_number": pl.Int64(),
        "hour": pl.Int64(),
        "hour_start": pl.Datetime("us", "UTC"),
        "amount": MONEY,
    }
    in_new_york = pl.col("hour_start").dt.convert_time_zone(MARKET_TIME_ZONE)
    return pl.DataFrame(rows, types, orient="row").with_columns(in_new_york)
