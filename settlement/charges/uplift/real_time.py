"""What real time's changes to a unit's awards cost by its own bids, and what they earned."""

import polars as pl

from settlement.charges.common.bidding import (
    at_lbmp,
    require_lbmp,
    share_of_minimum,
    with_production_cost,
)
from settlement.charges.day import Day
from settlement.charges.uplift.committed import (
    IS_GUARANTEED,
    UNIT_HOUR,
    by_product,
    committed,
    in_hours,
    stacked,
    starts,
    with_bid,
)
from settlement.charges.uplift.intervals import IN_LARGE_PICKUP, covered_intervals
from settlement.charges.uplift.raised_bids import hours_with_raised_bids
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times
from settlement.core.periods import ONE_HOUR
from settlement.pricing.intervals import SECONDS_PER_HOUR

_INTERVAL = ("participant", *UNIT_HOUR, "interval_end", "seconds", "event_start", "mode")

_da_mw, _rt_mw = pl.col("da_mw"), pl.col("rt_mw")
_change = _rt_mw - _da_mw


@once_per_run
def real_time_changes(day: Day) -> pl.DataFrame:
    """Per unit, interval and `product` that moved from its award: the change in `bid_cost` and in
    `revenue`, as hourly rates. A start that real time added is a row too.

    A raise is valued at the real-time bid, and a cut at the day-ahead bid that it saves.
    """
    rows = covered_intervals(day)
    energy, capacity = _counted(day, _energy(rows), _capacity(rows))
    capacity = with_bid(day, capacity).with_columns(bid_cost=times(_change, "bid"))
    shown = (*_INTERVAL, "product", "da_mw", "rt_mw", "rt_price", "bid_cost")
    products = stacked(_with_energy_cost(day, energy), capacity, shown)
    products = products.with_columns(revenue=times(_change, "rt_price"))
    return pl.concat([products, _starts(day, rows)], how="diagonal")


def _energy(rows: pl.DataFrame) -> pl.DataFrame:
    """Only so much of a change counts as was both instructed and made."""
    both = [pl.col("basepoint_mw").clip(0), pl.col("output_mw")]
    awarded = pl.col("da_energy_mw").clip(0)
    return rows.select(
        *_INTERVAL,
        "is_protected",
        product=pl.lit("energy"),
        da_mw=awarded,
        rt_mw=awarded.clip(pl.min_horizontal(both), pl.max_horizontal(both)),
    )


def _capacity(rows: pl.DataFrame) -> pl.DataFrame:
    is_suspended = pl.col("suspended") & (pl.col("product") == "regulation")
    return by_product(rows, "da_mw", "rt_mw", "rt_price").filter(~is_suspended)


def _counted(day: Day, *products: pl.DataFrame) -> list[pl.DataFrame]:
    """The changes that count, each with the `market` whose bid values it.

    A cut counts only if it was the operator's doing: the unit was protected, and had not raised
    its bid. In an hour with DAMAP alone, a raise matters only as an offset to a cut.
    """
    is_cut, is_raise = (_change < 0) & pl.col("is_protected"), _change > 0
    cut_hours = pl.concat(rows.filter(is_cut).select(UNIT_HOUR) for rows in products).unique()
    cut_hours = cut_hours.join(hours_with_raised_bids(day, cut_hours), on=UNIT_HOUR, how="anti")
    counts = ((is_cut | is_raise) & in_hours(cut_hours)) | (
        is_raise & (IS_GUARANTEED | IN_LARGE_PICKUP)
    )
    market = pl.when(is_raise).then(pl.lit("rt")).otherwise(pl.lit("da"))
    return [rows.filter(counts).with_columns(market=market) for rows in products]


def _with_energy_cost(day: Day, energy: pl.DataFrame) -> pl.DataFrame:
    minimums = pl.concat(
        committed(day, m).select(*UNIT_HOUR, "min_gen_mw", "min_gen_cost", market=pl.lit(m))
        for m in ("da", "rt")
    )
    energy = at_lbmp(day, energy.join(minimums, on=[*UNIT_HOUR, "market"]), "rt")
    energy = with_production_cost(
        day,
        require_lbmp(day, energy, "rt"),
        pl.min_horizontal(_da_mw, _rt_mw),
        pl.max_horizontal(_da_mw, _rt_mw),
    )
    cost = pl.col("production_cost")
    return energy.with_columns(
        rt_price="lbmp", bid_cost=pl.when(_change > 0).then(cost).otherwise(-cost)
    )


def _starts(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """A start belongs to its hour's first interval with a base point. It is a sum, not a rate, so
    it weighs a whole hour. It counts in the share of minimum generation that the unit reached in
    that hour or the next, so a failed start earns nothing."""
    rows = _with_day_ahead_starts(day, rows.filter(pl.col("start_cost") > 0))
    started = day.real_time.join(rows, on="resource", how="semi").select(
        "resource", "interval_end", "basepoint_mw", "actual_mw", hour_start="period_start"
    )
    first = started.sort(pl.col("basepoint_mw") <= 0, "interval_end", nulls_last=True).unique(
        UNIT_HOUR, keep="first"
    )
    highest = (
        pl.concat([started, started.with_columns(pl.col("hour_start") - ONE_HOUR)])
        .group_by(UNIT_HOUR)
        .agg(highest_mw=pl.col("actual_mw").max())
    )
    starting = (
        rows.join(first, on=["resource", "interval_end"], how="semi")
        .join(highest, on=UNIT_HOUR)
        .with_columns(
            seconds=pl.lit(SECONDS_PER_HOUR, pl.Int64),
            start_share=share_of_minimum(pl.col("highest_mw")),
        )
    )
    shown = (*_INTERVAL, "start_cost", "da_start_cost", "highest_mw", "start_share")
    added = pl.col("start_cost") - pl.col("da_start_cost")
    return starts(starting, *shown, cost=added, share="start_share")


def _with_day_ahead_starts(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `da_start_cost`. A real-time row that repeats the day-ahead start is no change from it,
    and counted again that one start would be paid twice."""
    ahead = day.inputs["commitments"].filter(market="da")
    rows = rows.join(ahead.select(*UNIT_HOUR, da_start_cost="start_cost"), UNIT_HOUR, "left")
    day.tell_owners_when(
        rows.filter(pl.col("da_start_cost") > 0).select(
            "participant", "resource", period_start="hour_start"
        ),
        "repeated_start",
        "Both markets have a start of {resources} in {where}. Real time counts only what its"
        " start_cost adds to the day-ahead one. For a second start, give the cost of both.",
    )
    return rows.with_columns(pl.col("da_start_cost").fill_null(0))
