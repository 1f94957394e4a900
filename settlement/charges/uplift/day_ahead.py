"""What a committed unit's day-ahead awards cost by its own bids, and what they earned."""

import polars as pl

from schemas.suppliers import SELF_COMMITTED_MODES
from settlement.charges.common.bidding import (
    at_lbmp,
    reject_gaps,
    require_lbmp,
    with_production_cost,
)
from settlement.charges.day import Day
from settlement.charges.uplift.committed import (
    AS_HOUR,
    HAS_SOLD,
    IS_GUARANTEED,
    UNIT_HOUR,
    by_product,
    committed,
    stacked,
    starts,
    with_bid,
)
from settlement.core.exact import times

_da_mw = pl.col("da_mw")


def day_ahead_margins(day: Day) -> pl.DataFrame:
    """Per flexible unit that the operator committed, hour and `product`: `bid_cost`, `revenue`."""
    hours = _without_own_commitments(day, committed(day, "da"))
    _require_whole_commitments(day, hours)
    awards = hours.join(day.day_ahead.drop("participant").rename(AS_HOUR), on=UNIT_HOUR)
    awards = awards.with_columns(market=pl.lit("da"))
    shown = ("participant", *UNIT_HOUR, "product", "da_mw", "da_price", "bid_cost")

    energy = awards.with_columns(product=pl.lit("energy"), da_mw="da_energy_mw").filter(_da_mw > 0)
    energy = require_lbmp(day, at_lbmp(day, energy, "da"), "da")
    energy = with_production_cost(day, energy, pl.lit(0), _da_mw)
    capacity = by_product(awards, "da_mw", "da_price").filter(_da_mw > 0)
    energy = energy.with_columns(da_price="lbmp", bid_cost="production_cost")
    capacity = with_bid(day, capacity).with_columns(bid_cost=times(_da_mw, "bid"))
    products = stacked(energy, capacity, shown).with_columns(revenue=times(_da_mw, "da_price"))
    started = starts(hours, "participant", *UNIT_HOUR, cost=pl.col("start_cost"))
    return pl.concat([products, started], how="diagonal")


def _without_own_commitments(day: Day, hours: pl.DataFrame) -> pl.DataFrame:
    """The guaranteed hours. A unit that committed itself for energy in any hour has none that day,
    as it could otherwise keep its good hours and claim its bad ones."""
    running = day.inputs["da_schedules"].filter(pl.col("energy_mw") > 0)
    own = hours.filter(pl.col("mode").is_in(SELF_COMMITTED_MODES)).join(running, UNIT_HOUR, "semi")
    guaranteed = hours.filter(IS_GUARANTEED)
    day.tell_owners_when(
        own.join(guaranteed, "resource", "semi").rename({"hour_start": "period_start"}),
        "self_committed",
        "There is no day-ahead BPCG for {resources}, self-committed for energy in {where}.",
    )
    return guaranteed.join(own, on="resource", how="anti")


def _require_whole_commitments(day: Day, hours: pl.DataFrame) -> None:
    """An hour left out would keep its profit from offsetting the day's losses."""
    selling = day.inputs["da_schedules"].filter(HAS_SOLD)
    given = day.inputs["commitments"].filter(market="da")
    reject_gaps(
        day,
        selling.join(hours, on="resource", how="semi").join(given, on=UNIT_HOUR, how="left"),
        pl.col("mode").is_null(),
        "commitments",
        UNIT_HOUR,
        "has no da row for {resource} in the hour starting {hour_start}, when it has an award. Add"
        " it: the BPCG is for the whole day.",
    )
    reject_gaps(
        day,
        hours.filter(pl.col("start_cost") > 0).join(day.inputs["da_schedules"], UNIT_HOUR, "left"),
        pl.col("spin_mw").is_null(),
        "da_schedules",
        UNIT_HOUR,
        "has no row for {resource} in the hour starting {hour_start}, when it was started. Add it:"
        " what it sold counts against its BPCG.",
    )
