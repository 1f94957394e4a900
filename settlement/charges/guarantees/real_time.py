"""What real time's changes to a unit's awards cost by its own bids, and what they earned."""

import polars as pl

from schemas.columns import INSTANT
from schemas.suppliers import ISO_FLEXIBLE
from settlement.charges.common.bidding import (
    at_lbmp,
    refuse_gaps,
    require_lbmp,
    with_production_cost,
)
from settlement.charges.day import Day
from settlement.charges.guarantees.committed import (
    UNIT_HOUR,
    by_product,
    committed,
    large_pickups,
    stacked,
    starts,
    with_bid,
)
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times
from settlement.pricing.intervals import SECONDS_PER_HOUR
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_INTERVAL = ("participant", *UNIT_HOUR, "interval_end", "seconds", "event_start")

_da_mw, _rt_mw = pl.col("da_mw"), pl.col("rt_mw")


@once_per_run
def real_time_changes(day: Day) -> pl.DataFrame:
    """Per unit, interval and `product` that moved from its award: the change in `bid_cost` and in
    `revenue`, as hourly rates. A start that real time added is a row too.

    A raise is valued at the real-time bid, and a cut at the day-ahead bid that it saves. A cut
    counts only if the operator had committed the unit as flexible and it did not trip or derate.
    In a large pick-up, known by its `event_start`, every committed unit counts.
    """
    _require_whole_commitments(day)
    rows = _intervals(day)
    shown = (*_INTERVAL, "product", "da_mw", "rt_mw", "rt_price", "bid_cost")
    change = _rt_mw - _da_mw

    def moved(products: pl.DataFrame) -> pl.DataFrame:
        market = pl.when(change > 0).then(pl.lit("rt")).otherwise(pl.lit("da"))
        counts = (change > 0) | ((change < 0) & pl.col("is_protected"))
        return products.filter(counts).with_columns(market=market)

    # Only so much of a change counts as was both instructed and made.
    instructed = [pl.col("basepoint_mw").clip(0), pl.col("actual_mw").clip(0)]
    energy = rows.with_columns(
        product=pl.lit("energy"), da_mw=pl.col("da_energy_mw").clip(0)
    ).with_columns(rt_mw=_da_mw.clip(pl.min_horizontal(instructed), pl.max_horizontal(instructed)))
    minimums = pl.concat(
        committed(day, m).select(*UNIT_HOUR, "min_gen_mw", "min_gen_cost", market=pl.lit(m))
        for m in ("da", "rt")
    )
    energy = moved(energy).join(minimums, on=[*UNIT_HOUR, "market"])
    energy = with_production_cost(
        day,
        require_lbmp(day, at_lbmp(day, energy, "rt"), "rt"),
        pl.min_horizontal(_da_mw, _rt_mw),
        pl.max_horizontal(_da_mw, _rt_mw),
    )
    cost = pl.col("production_cost")
    energy = energy.with_columns(
        rt_price="lbmp", bid_cost=pl.when(change > 0).then(cost).otherwise(-cost)
    )

    is_suspended = pl.col("suspended") & (pl.col("product") == "regulation")
    capacity = moved(by_product(rows, "da_mw", "rt_mw", "rt_price").filter(~is_suspended))
    capacity = with_bid(day, capacity).with_columns(bid_cost=times(change, "bid"))

    products = stacked(energy, capacity, shown).with_columns(revenue=times(change, "rt_price"))
    return pl.concat([products, _real_time_starts(day, rows)], how="diagonal")


def _require_whole_commitments(day: Day) -> None:
    """An hour left out would lose its margin assurance, and its profit would offset no loss."""
    given = committed(day, "rt")
    megawatts = (f"{m}_{product}_mw" for m in ("da", "rt") for product in CAPACITY_PRODUCTS)
    scheduled = (
        day.real_time.join(given.filter(mode=ISO_FLEXIBLE), on="resource", how="semi")
        .filter(pl.max_horizontal("basepoint_mw", "da_energy_mw", *megawatts) > 0)
        .select("resource", hour_start="period_start")
    )
    refuse_gaps(
        day,
        scheduled.join(given, on=UNIT_HOUR, how="left"),
        pl.col("mode").is_null(),
        "commitments",
        UNIT_HOUR,
        "has no row for {resource} in the hour starting {hour_start}, when it was scheduled in real"
        " time. Add it: the guarantee is for the whole day.",
    )


def _real_time_starts(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """A start belongs to its hour's first interval with a base point. It is a sum, not a rate, so
    it weighs a whole hour."""
    rows = rows.filter(pl.col("start_cost") > 0)
    first = (
        day.real_time.select("resource", "period_start", "interval_end", "basepoint_mw")
        .join(rows, on="resource", how="semi")
        .sort(pl.col("basepoint_mw") <= 0, "interval_end", nulls_last=True)
        .unique(["resource", "period_start"], keep="first")
    )
    starting = rows.join(first, on=["resource", "interval_end"], how="semi")
    return starts(starting.with_columns(seconds=pl.lit(SECONDS_PER_HOUR, pl.Int64)), *_INTERVAL)


def _intervals(day: Day) -> pl.DataFrame:
    """The rows of `day.real_time` that a real-time guarantee covers."""
    end = pl.col("interval_end")
    event_start = pl.coalesce(
        *(
            pl.when(end.is_between(start, stop, "right")).then(pl.lit(start, INSTANT))
            for start, stop in large_pickups(day).iter_rows()
        ),
        pl.lit(None, INSTANT),
    )
    intervals = day.intervals.select(end, hour_start="period_start", event_start=event_start)
    is_flexible = pl.col("mode") == ISO_FLEXIBLE
    covered = (
        committed(day, "rt")
        .select(*UNIT_HOUR, "mode", "start_cost")
        .join(intervals, on="hour_start")
        .filter(is_flexible | pl.col("event_start").is_not_null())
    )
    rows = covered.join(day.real_time, on=["resource", "interval_end"], how="left")

    def in_hours(hours: pl.DataFrame) -> pl.Expr:
        return pl.struct(UNIT_HOUR).is_in(hours.select(pl.struct(UNIT_HOUR)).to_series().implode())

    is_in_use = (
        pl.col("seconds").is_not_null().any().over(UNIT_HOUR)
        | (pl.col("start_cost") > 0)
        | in_hours(day.inputs["da_schedules"].filter(pl.col("energy_mw") > 0))
    )
    rows = refuse_gaps(
        day,
        rows.filter(is_in_use),
        pl.col("basepoint_mw").is_null() | pl.col("actual_mw").is_null(),
        "rt_schedules",
        ("resource", "interval_end"),
        "has no basepoint_mw and actual_mw for {resource} in the interval ending {interval_end},"
        " which its guarantee needs. Add them.",
    )
    trips = day.inputs["pickups"].filter("tripped")
    return rows.with_columns(
        is_protected=is_flexible
        & in_hours(committed(day, "da").filter(is_flexible))
        & ~in_hours(trips.with_columns(hour_start=pl.col("time").dt.truncate("1h")))
        & ~pl.col("derated").fill_null(False)
    )
