"""What a committed unit's schedules cost by its own bids, and what they earned.

A bid curve begins at 0 MW, so only generation counts here: a withdrawal is taken as 0.
"""

import polars as pl

from schemas.columns import INSTANT
from schemas.suppliers import ISO_FLEXIBLE
from settlement.charges.bidding import (
    at_lbmp,
    of_bidders,
    refuse_gaps,
    require_lbmp,
    with_production_cost,
)
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.exact import times, widen
from settlement.pricing.intervals import SECONDS_PER_HOUR
from settlement.pricing.offers import HAS_AWARD, availability_bids
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_HOUR = ("resource", "hour_start")
_AS_HOUR = {"period_start": "hour_start"}
_INTERVAL = ("participant", *_HOUR, "interval_end", "seconds", "event_start")

_da_mw, _rt_mw = pl.col("da_mw"), pl.col("rt_mw")


def day_ahead_margins(day: Day) -> pl.DataFrame:
    """Per flexible unit that the operator committed, hour and `product`: `bid_cost`, `revenue`."""
    hours = _committed(day, "da").filter(mode=ISO_FLEXIBLE)
    _require_whole_commitments(day, hours)
    awards = hours.join(day.day_ahead.drop("participant").rename(_AS_HOUR), on=_HOUR)
    awards = awards.with_columns(market=pl.lit("da"))
    shown = ("participant", *_HOUR, "product", "da_mw", "da_price", "bid_cost")

    energy = awards.with_columns(product=pl.lit("energy"), da_mw="da_energy_mw").filter(_da_mw > 0)
    energy = require_lbmp(day, at_lbmp(day, energy, "da"), "da")
    energy = with_production_cost(day, energy, pl.lit(0), _da_mw)
    capacity = _by_product(awards, "da_mw", "da_price").filter(_da_mw > 0)
    energy = energy.with_columns(da_price="lbmp", bid_cost="production_cost")
    capacity = _with_bid(day, capacity).with_columns(bid_cost=times(_da_mw, "bid"))
    products = _stacked(energy, capacity, shown).with_columns(revenue=times(_da_mw, "da_price"))
    return pl.concat([products, _starts(hours, "participant", *_HOUR)], how="diagonal")


def _require_whole_commitments(day: Day, hours: pl.DataFrame) -> None:
    """An hour left out would keep its profit from offsetting the day's losses."""
    running = day.inputs["da_schedules"].filter(pl.col("energy_mw") > 0)
    given = day.inputs["commitments"].filter(market="da")
    refuse_gaps(
        day,
        running.join(hours, on="resource", how="semi").join(given, on=_HOUR, how="left"),
        pl.col("mode").is_null(),
        "commitments",
        _HOUR,
        "has no da row for {resource} in the hour starting {hour_start}, when it sold energy. Add"
        " it: the guarantee is for the whole day.",
    )
    refuse_gaps(
        day,
        hours.filter(pl.col("start_cost") > 0).join(day.inputs["da_schedules"], _HOUR, "left"),
        pl.col("spin_mw").is_null(),
        "da_schedules",
        _HOUR,
        "has no row for {resource} in the hour starting {hour_start}, when it was started. Add it:"
        " what it sold counts against its guarantee.",
    )


@once_per_run
def real_time_changes(day: Day) -> pl.DataFrame:
    """Per unit, interval and `product` that moved from its award: the change in `bid_cost` and in
    `revenue`, as hourly rates. A start that real time added is a row too.

    A raise is valued at the real-time bid, and a cut at the day-ahead bid that it saves. A cut
    counts only if the operator had committed the unit as flexible and it did not trip or derate.
    In a large pick-up, known by its `event_start`, every committed unit counts.
    """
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
        _committed(day, m).select(*_HOUR, "min_gen_mw", "min_gen_cost", market=pl.lit(m))
        for m in ("da", "rt")
    )
    energy = moved(energy).join(minimums, on=[*_HOUR, "market"])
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
    capacity = moved(_by_product(rows, "da_mw", "rt_mw", "rt_price").filter(~is_suspended))
    capacity = _with_bid(day, capacity).with_columns(bid_cost=times(change, "bid"))

    products = _stacked(energy, capacity, shown).with_columns(revenue=times(change, "rt_price"))
    return pl.concat([products, _real_time_starts(day, rows)], how="diagonal")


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
    return _starts(starting.with_columns(seconds=pl.lit(SECONDS_PER_HOUR, pl.Int64)), *_INTERVAL)


def _stacked(energy: pl.DataFrame, capacity: pl.DataFrame, shown: tuple[str, ...]) -> pl.DataFrame:
    """Both kinds of row, each with the bids that its cost comes from."""
    parts = [energy.select(*shown, "min_gen_cost", "curve_cost"), capacity.select(*shown, "bid")]
    return pl.concat(parts, how="diagonal")


@once_per_run
def _bidders(day: Day) -> pl.DataFrame:
    """`participant, resource` of the units that may have a guarantee and gave the bids for it."""
    commitments = day.inputs["commitments"]
    if _large_pickups(day).is_empty():
        commitments = commitments.filter(mode=ISO_FLEXIBLE)
    units = day.resources.select("participant", "resource")
    units = of_bidders(day, units.join(commitments, on="resource", how="semi"), "bids", "guarantee")

    awards = day.inputs["da_schedules"].join(units, on="resource")
    regulating = day.inputs["rt_schedules"].select("resource", "regulation_mw")
    sellers = [awards.filter(HAS_AWARD), regulating.filter(pl.col("regulation_mw") > 0)]
    is_supplier = pl.col("resource").is_in(
        pl.concat(s["resource"] for s in sellers).unique().implode()
    )
    suppliers = of_bidders(day, units.filter(is_supplier), "availability_bids", "guarantee")
    refuse_gaps(
        day,
        awards,
        pl.col("energy_mw").is_null(),
        "da_schedules",
        _HOUR,
        "has no energy_mw for {resource} in the hour starting {hour_start}, which its guarantee"
        " needs. Fill it in, with 0 if there was none.",
    )
    return pl.concat([units.filter(~is_supplier), suppliers])


def _committed(day: Day, market: str) -> pl.DataFrame:
    return day.commitments(market).rename(_AS_HOUR).join(_bidders(day), on="resource")


def _large_pickups(day: Day) -> pl.DataFrame:
    kind = pl.col("kind")
    is_large = (kind == "max_gen_pickup") | ((kind == "reserve_pickup") & pl.col("large_event"))
    return day.inputs["events"].filter(is_large).select("start", "end").sort("start", "end")


def _intervals(day: Day) -> pl.DataFrame:
    """The rows of `day.real_time` that a real-time guarantee covers."""
    end = pl.col("interval_end")
    event_start = pl.coalesce(
        *(
            pl.when(end.is_between(start, stop, "right")).then(pl.lit(start, INSTANT))
            for start, stop in _large_pickups(day).iter_rows()
        ),
        pl.lit(None, INSTANT),
    )
    intervals = day.intervals.select(end, hour_start="period_start", event_start=event_start)
    is_flexible = pl.col("mode") == ISO_FLEXIBLE
    covered = (
        _committed(day, "rt")
        .select(*_HOUR, "mode", "start_cost")
        .join(intervals, on="hour_start")
        .filter(is_flexible | pl.col("event_start").is_not_null())
    )
    rows = covered.join(day.real_time, on=["resource", "interval_end"], how="left")

    def in_hours(hours: pl.DataFrame) -> pl.Expr:
        return pl.struct(_HOUR).is_in(hours.select(pl.struct(_HOUR)).to_series().implode())

    is_in_use = (
        pl.col("seconds").is_not_null().any().over(_HOUR)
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
        & in_hours(_committed(day, "da").filter(is_flexible))
        & ~in_hours(trips.with_columns(hour_start=pl.col("time").dt.truncate("1h")))
        & ~pl.col("derated").fill_null(False)
    )


def _by_product(rows: pl.DataFrame, *figures: str) -> pl.DataFrame:
    """A row for each capacity `product`, in which a figure such as `da_mw` is `da_<product>_mw`."""
    return pl.concat(
        rows.with_columns(
            product=pl.lit(product), **{name: name.replace("_", f"_{product}_") for name in figures}
        )
        for product in CAPACITY_PRODUCTS
    )


def _with_bid(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the availability `bid`. One for real-time reserves is $0 unless given (§6.4.1)."""
    key = (*_HOUR, "market", "product")
    is_assigned = (pl.col("market") == "rt") & (pl.col("product") != "regulation")
    rows = rows.join(availability_bids(day.inputs), on=key, how="left").with_columns(
        bid=pl.when(is_assigned).then(pl.col("bid").fill_null(0)).otherwise("bid")
    )
    message = (
        "has no {market} {product}_bid for {resource} in the hour starting {hour_start}, which its"
        " guarantee needs. Add it."
    )
    return refuse_gaps(day, rows, pl.col("bid").is_null(), "availability_bids", key, message)


def _starts(rows: pl.DataFrame, *kept: str) -> pl.DataFrame:
    return rows.filter(pl.col("start_cost") > 0).select(
        *kept, product=pl.lit("start"), bid_cost=widen("start_cost"), revenue=widen(0)
    )
