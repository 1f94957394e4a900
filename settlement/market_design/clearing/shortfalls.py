"""Units whose day-ahead awards earn less than they offered, and what their BPCG covers."""

from decimal import Decimal

import polars as pl

from settlement.charges.result import Result
from settlement.core.exact import rounded, times
from settlement.core.findings import Notice, some
from settlement.market_design.clearing import bids
from settlement.market_design.clearing.costs import PRODUCTION_COSTS
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.clearing.outcome import Clearing
from settlement.rulebook.rules import CAPACITY_PRODUCTS, RESERVE_PRODUCTS

# Less than this comes of rounding MW and prices.
_LEAST = Decimal(1)


def shortfalls(clearing: Clearing, settled: Result) -> pl.DataFrame:
    """`resource, participant`, and for the day: the `offered_cost`, the `revenue` from energy and
    awards, the `guarantee` and the `shortfall` that is left.

    `reserves_below_offer` is what its reserves were paid short of their own offers, as on Long
    Island. BPCG nets other profits against that, so it can appear with no shortfall.
    """
    case = clearing.case
    assert settled.prices is not None, "a day has prices"
    paid = settled.prices.filter("paid", market="da").rename({"time": "hour_start"})
    places = case.resources.select("resource", "region", location=pl.coalesce("pocket", "zone"))
    offers = bids.availability_bids(clearing).filter(market="da").drop("market")
    # Movement is earned in real time. The offered cost holds what is expected of it, so this does.
    multiplier = case.rules.number("regulation.movement_multiplier")
    movement = times("regulation_mw", pl.col("movement").fill_null(0), multiplier)
    awards = [times(f"{product}_mw", product) for product in CAPACITY_PRODUCTS]
    below = [times(f"{p}_mw", (pl.col(f"{p}_bid") - pl.col(p)).clip(0)) for p in RESERVE_PRODUCTS]
    earned = (
        clearing.schedules.join(places, on="resource")
        .join(clearing.lbmps.drop("region"), on=["location", "hour_start"])
        .join(paid.drop("region"), on=["location", "hour_start"])
        .join(offers, on=UNIT_HOUR)
        .group_by("resource")
        .agg(
            revenue=rounded(
                pl.sum_horizontal(times("energy_mw", "lbmp"), movement, *awards).sum(), 2
            ),
            reserves_below_offer=rounded(pl.sum_horizontal(below).sum(), 2),
        )
    )
    costs = clearing.unit_costs.group_by("resource").agg(
        offered_cost=rounded(pl.sum_horizontal(PRODUCTION_COSTS).sum(), 2)
    )
    guarantees = settled.lines.filter(charge="day_ahead_guarantee").select(
        "resource", guarantee="amount"
    )
    left = pl.col("offered_cost") - pl.col("revenue") - pl.col("guarantee")
    return (
        case.resources.select("resource", "participant")
        .join(costs, on="resource")
        .join(earned, on="resource")
        .join(guarantees, on="resource", how="left")
        .with_columns(pl.col("guarantee").fill_null(0))
        .with_columns(shortfall=rounded(pl.when(left >= _LEAST).then(left).otherwise(0), 2))
        .filter(pl.max_horizontal("guarantee", "shortfall", "reserves_below_offer") >= _LEAST)
        .select(pl.exclude("reserves_below_offer"), "reserves_below_offer")
        .sort(-pl.col("shortfall"), -pl.col("guarantee"), "resource")
    )


def shortfall_notices(rows: pl.DataFrame, where: str = "") -> list[Notice]:
    """`where` names the case, if there are several."""
    said = {
        "reserves_below_offer": "The reserves of {names} are paid ${amount:,} less than their"
        " offers{where}, because their region is paid another region's price. BPCG nets that"
        " against their profits for the day.",
        "shortfall": "After BPCG, the day-ahead awards of {names} still earn ${amount:,} less"
        " than their offers{where}.",
    }
    return [
        Notice(column, text.format(names=some(names), amount=found[column].sum(), where=where))
        for column, text in said.items()
        for found in [rows.filter(pl.col(column) >= _LEAST)]
        if (names := found["resource"].to_list())
    ]
