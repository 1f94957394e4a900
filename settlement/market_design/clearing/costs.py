"""What a schedule costs as offered, calculated exactly from its rounded MW."""

import polars as pl

from settlement.core.exact import divide, rounded, times, widen
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.offers import OFFERED, UNIT_HOUR, WHILE_ON, step_cost
from settlement.pricing.intervals import hours_of

PRODUCTION_COSTS = ("energy_cost", "min_gen_cost", "start_cost", "availability_cost")
STARTS = pl.col("committed") & ~pl.col("committed").shift().over("resource")
"""Of a schedule in time order. The day's first period has no start."""


def unit_costs(case: ClearingCase, schedules: pl.DataFrame, market: str) -> pl.DataFrame:
    """`PRODUCTION_COSTS` by resource and hour, as if each row of `schedules` lasted an hour.

    `schedules` say which row `starts`. In real time, reserves are offered at $0.
    """
    prices = {offer: f"{offer}_price" for offer in OFFERED if market == "da"}
    prices["regulation"] = "regulation_offer"
    offers = case.offers.select(
        *UNIT_HOUR, "min_mw", "min_gen_cost", "start_cost", *prices.values()
    )
    units, on = schedules.join(offers, on=UNIT_HOUR), pl.col("committed")
    covered_mw = pl.when(pl.col("min_gen_cost").is_not_null()).then("min_mw").otherwise(0)
    availability = [
        pl.when(on == (offer in WHILE_ON)).then(times(f"{OFFERED[offer]}_mw", price))
        for offer, price in prices.items()
    ]
    # Most units hold one output for much of an hour, and each output is costed once.
    outputs = units.filter(on).group_by(*UNIT_HOUR, "energy_mw", covered_mw.alias("covered_mw"))
    parts = (
        outputs.len()
        .join(case.steps if market == "da" else case.real_time_steps, on=UNIT_HOUR)
        .select(*UNIT_HOUR, energy_cost=times(step_cost("covered_mw", "energy_mw"), "len")),
        units.select(
            *UNIT_HOUR,
            min_gen_cost=pl.when(on).then(widen("min_gen_cost")),
            start_cost=pl.when("starts").then(widen("start_cost")),
            availability_cost=pl.sum_horizontal(availability),
        ),
    )
    # A null here is a cost that was not incurred, so it rightly adds nothing.
    return pl.concat(parts, how="diagonal").group_by(UNIT_HOUR).sum()


def hourly_costs(
    case: ClearingCase, by_unit: pl.DataFrame, shortages: pl.DataFrame, periods_per_hour: int
) -> pl.DataFrame:
    """Each part is rounded to cents by the hour, and `production_cost` is their sum."""
    short = shortages.select("hour_start", shortage_cost=times("short_mw", "price"))
    parts = [hours_of(case.period), by_unit.drop("resource"), short]
    rates = ("energy_cost", "min_gen_cost", "availability_cost", "shortage_cost")
    return (
        pl.concat(parts, how="diagonal")
        .group_by("hour_start")
        .sum()
        .with_columns(
            rounded("start_cost", 2), **{name: divide(name, periods_per_hour, 2) for name in rates}
        )
        .with_columns(production_cost=pl.sum_horizontal(PRODUCTION_COSTS))
        .select("hour_start", *PRODUCTION_COSTS, "production_cost", "shortage_cost")
        .sort("hour_start")
    )
