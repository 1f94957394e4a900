"""The older pricing rule of the Ancillary Services Manual's attachment A, beside the duals.

The most expensive unit that is running sets one price for the state, even from its minimum. Every
MW of spinning reserve is paid one lost opportunity cost: that price less the lowest running bid
among the units that carry it. Like the attachment, this leaves congestion out.

In the attachment's own case this gives $27 for energy and $3 for spinning reserve, and pays Tan,
Black and Purple $120, $225 and $105. The duals are $24 and $0, since 10 MW of reserve are spare.
"""

from dataclasses import dataclass

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.exact import rounded, times
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.clearing.outcome import Clearing


@dataclass(frozen=True)
class LastUnitPricing:
    prices: pl.DataFrame
    """`hour_start, last_unit, last_unit_price, opportunity_cost`, and the duals' `lbmp` and
    `spin_price` outside every inner region."""
    payments: pl.DataFrame
    """`resource, hour_start, spin_mw, opportunity_cost, payment`."""


def last_unit_pricing(clearing: Clearing) -> LastUnitPricing:
    running = _running_bids(clearing)
    setters = (
        running.filter(pl.col("energy_mw") > 0)
        .sort("running_bid", "resource")
        .group_by("hour_start")
        .agg(last_unit=pl.last("resource"), last_unit_price=pl.last("running_bid"))
    )
    lowest = (
        running.filter(pl.col("spin_mw") > 0)
        .group_by("hour_start")
        .agg(lowest_bid=pl.min("running_bid"))
    )
    forgone = (pl.col("last_unit_price") - pl.col("lowest_bid")).clip(0).cast(QUANTITY)
    prices = (
        _duals(clearing)
        .join(setters, on="hour_start", how="left")
        .join(lowest, on="hour_start", how="left")
        .select(*setters.columns, forgone.alias("opportunity_cost"), "lbmp", "spin_price")
        .sort("hour_start")
    )
    payments = (
        clearing.schedules.filter(pl.col("spin_mw") > 0)
        .join(prices, on="hour_start", maintain_order="left")
        .select(*UNIT_HOUR, "spin_mw", "opportunity_cost")
        .with_columns(payment=rounded(times("spin_mw", "opportunity_cost"), 2))
    )
    return LastUnitPricing(prices, payments)


def _running_bids(clearing: Clearing) -> pl.DataFrame:
    """Each committed unit's offer for the step that its output lies in, or else its last step."""
    output, top = pl.col("energy_mw"), pl.col("up_to_mw")
    return (
        clearing.schedules.filter("committed")
        .join(clearing.case.steps, on=UNIT_HOUR)
        .filter((output <= top) | (top == top.max().over(UNIT_HOUR)))
        .group_by(*UNIT_HOUR, "energy_mw", "spin_mw")
        .agg(running_bid=pl.min("price"))
    )


def _duals(clearing: Clearing) -> pl.DataFrame:
    statewide = clearing.prices.filter(region=clearing.case.rules.regions.root)
    return statewide.select("hour_start", "lbmp", spin_price="spin")
