"""What a schedule costs as offered, worked out exactly from its rounded MW."""

import polars as pl

from settlement.core.exact import rounded, times, widen
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.clearing.units import OFFERED, WHILE_ON
from settlement.pricing.energy import mw_of_step
from settlement.pricing.intervals import hours_of

PRODUCTION_COSTS = ("energy_cost", "min_gen_cost", "start_cost", "availability_cost")


def hourly_costs(case: Case, schedules: pl.DataFrame, shortages: pl.DataFrame) -> pl.DataFrame:
    """Each part is rounded to cents by the hour, and `production_cost` is their sum."""
    offers = case.offers.drop("committed", "regulation_mw")
    units = schedules.join(offers, on=UNIT_HOUR, maintain_order="left")
    on = pl.col("committed")
    starts = on & ~on.shift().over("resource")
    covered_mw = pl.when(pl.col("min_gen_cost").is_not_null()).then("min_mw").otherwise(0)
    availability = [
        pl.when(on == (offer in WHILE_ON)).then(times(f"{product}_mw", f"{offer}_price"))
        for offer, product in OFFERED.items()
    ]
    parts = (
        units.join(case.steps, on=UNIT_HOUR).select(
            "hour_start", energy_cost=times(mw_of_step(covered_mw, "energy_mw"), "price")
        ),
        units.select(
            "hour_start",
            min_gen_cost=pl.when(on).then(widen("min_gen_cost")),
            start_cost=pl.when(starts).then(widen("start_cost")),
            availability_cost=pl.sum_horizontal(availability),
        ),
        shortages.select("hour_start", shortage_cost=times("short_mw", "price")),
    )
    # A null here is a cost that was not incurred, so it rightly adds nothing.
    totals = pl.concat([hours_of(case.period), *parts], how="diagonal").group_by("hour_start").sum()
    return (
        totals.select("hour_start", *(rounded(name, 2) for name in totals.columns[1:]))
        .with_columns(production_cost=pl.sum_horizontal(PRODUCTION_COSTS))
        .select("hour_start", *PRODUCTION_COSTS, "production_cost", "shortage_cost")
        .sort("hour_start")
    )
