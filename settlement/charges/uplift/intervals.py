"""The real-time intervals that a BPCG or DAMAP covers, and the output in each."""

import polars as pl

from schemas.columns import INSTANT
from settlement.charges.common.bidding import reject_gaps
from settlement.charges.day import Day
from settlement.charges.uplift.committed import (
    HAS_SOLD,
    IS_FLEXIBLE,
    IS_GUARANTEED,
    UNIT_HOUR,
    committed,
    in_hours,
    large_pickups,
)
from settlement.rulebook.rules import CAPACITY_PRODUCTS

IN_LARGE_PICKUP = pl.col("event_start").is_not_null()

_INTERVAL = ("resource", "interval_end")


def covered_intervals(day: Day) -> pl.DataFrame:
    """Rows of `day.real_time`, with the hour's commitment and these columns:

    - `event_start`, in a large pickup, where every committed unit is covered;
    - `is_protected`: the unit was flexible in both markets, and did not trip or derate;
    - `output_mw`: its output, less what the revenue adjustment has settled.
    """
    _require_whole_commitments(day)
    schedules = day.inputs["da_schedules"]
    is_assured = IS_FLEXIBLE & in_hours(committed(day, "da").filter(IS_FLEXIBLE))
    has_margin = pl.col("is_assured") & in_hours(schedules.filter(HAS_SOLD))
    rows = (
        committed(day, "rt")
        .select(*UNIT_HOUR, "mode", "min_gen_mw", "start_cost", is_assured=is_assured)
        .join(_with_large_pickups(day), on="hour_start")
        .filter(IS_GUARANTEED | IN_LARGE_PICKUP | has_margin)
        .join(day.real_time, on=_INTERVAL, how="left")
    )
    is_in_use = (
        pl.col("seconds").is_not_null().any().over(UNIT_HOUR)
        | (pl.col("start_cost") > 0)
        | in_hours(schedules.filter(pl.col("energy_mw") > 0))
    )
    rows = reject_gaps(
        day,
        rows.filter(is_in_use),
        pl.col("basepoint_mw").is_null() | pl.col("actual_mw").is_null(),
        "rt_schedules",
        _INTERVAL,
        "has no basepoint_mw and actual_mw for {resource} in the interval ending {interval_end},"
        " which its BPCG needs. Add them.",
    )
    trips = day.inputs["pickups"].filter("tripped")
    has_tripped = in_hours(trips.with_columns(hour_start=pl.col("time").dt.truncate("1h")))
    return _with_output(day, rows).with_columns(
        is_protected=pl.col("is_assured") & ~has_tripped & ~pl.col("derated").fill_null(False)
    )


def _with_large_pickups(day: Day) -> pl.DataFrame:
    """`interval_end, hour_start, event_start`."""
    end = pl.col("interval_end")
    event_start = pl.coalesce(
        *(
            pl.when(end.is_between(start, stop, "right")).then(pl.lit(start, INSTANT))
            for start, stop in large_pickups(day).iter_rows()
        ),
        pl.lit(None, INSTANT),
    )
    return day.intervals.select(end, hour_start="period_start", event_start=event_start)


def _with_output(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """The revenue adjustment settles a regulating unit's move from its base point to the median of
    base point, AGC base point and output. Counted here too, that move would be settled twice."""
    basepoint, agc, actual = (
        pl.col(name).clip(0) for name in ("basepoint_mw", "agc_basepoint_mw", "actual_mw")
    )
    regulates = (pl.col("rt_regulation_mw") > 0) & ~pl.col("suspended")
    rows = reject_gaps(
        day,
        rows,
        regulates & agc.is_null() & (regulates & agc.is_not_null()).any().over("resource"),
        "rt_schedules",
        _INTERVAL,
        "has no agc_basepoint_mw for {resource} in the interval ending {interval_end}, when it"
        " regulated. Add it: its BPCG needs it.",
    )
    # A unit with no signal or no real-time bids at all has no revenue adjustment to allow for.
    unsignalled = rows.filter(regulates, agc.is_null())["resource"].unique()
    day.wants("agc_basepoint_mw", resources=unsignalled)
    bidders = day.inputs["bids"].filter(market="rt")["resource"].unique()
    is_adjusted = regulates & agc.is_not_null() & pl.col("resource").is_in(bidders.implode())
    median = basepoint.clip(pl.min_horizontal(agc, actual), pl.max_horizontal(agc, actual))
    return rows.with_columns(
        output_mw=pl.when(is_adjusted).then(actual - (median - basepoint)).otherwise(actual)
    )


def _require_whole_commitments(day: Day) -> None:
    """An hour left out would lose its DAMAP, and its profit would offset no loss."""
    given = committed(day, "rt")
    megawatts = (f"{m}_{product}_mw" for m in ("da", "rt") for product in CAPACITY_PRODUCTS)
    scheduled = (
        day.real_time.join(given.filter(IS_FLEXIBLE), on="resource", how="semi")
        .filter(pl.max_horizontal("basepoint_mw", "da_energy_mw", *megawatts) > 0)
        .select("resource", hour_start="period_start")
    )
    reject_gaps(
        day,
        scheduled.join(given, on=UNIT_HOUR, how="left"),
        pl.col("mode").is_null(),
        "commitments",
        UNIT_HOUR,
        "has no row for {resource} in the hour starting {hour_start}, when it was scheduled in real"
        " time. Add it: the BPCG is for the whole day.",
    )
