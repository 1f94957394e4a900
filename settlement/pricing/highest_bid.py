"""How reserves were priced until 2005, after Technical Bulletin 80.

A supplier is paid the highest accepted bid that it could have replaced: that of any bidder
which meets no binding requirement beyond those that the supplier meets.
"""

from itertools import product as pairs

import polars as pl

from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing.cascade import constraints_met
from settlement.pricing.intervals import intervals_of
from settlement.pricing.offers import availability_bids, highest, providers
from settlement.rulebook.rules import RESERVE_PRODUCTS, Rules

METHOD = "highest_accepted_bid"

_PRICED = ["region", "product"]
_BIDDER = ["own_region", "own_product"]


def bid_prices(
    inputs: Inputs, market: str, shadow_prices: pl.DataFrame, rules: Rules, findings: Findings
) -> pl.DataFrame:
    """Every reserve price of one market, as rows of `offers.SETTER_TYPES`.

    A requirement binds where its shadow price is above zero. With no accepted bid to set it, a
    price is zero.
    """
    accepted = _accepted_bids(inputs, market, rules, findings)
    binding = shadow_prices.filter(pl.col("shadow_price") > 0).select(
        "time", constraint=pl.format("{} {}", "region", "requirement")
    )
    wanted = pl.DataFrame(list(pairs(rules.regions.names, RESERVE_PRODUCTS)), _PRICED, orient="row")
    too_good = _met_only_by_bidder(rules).join(binding, on="constraint")
    offers = accepted.join(wanted, how="cross").join(
        too_good, on=["time", *_PRICED, *_BIDDER], how="anti"
    )
    nothing = shadow_prices.select(pl.col("time").unique()).join(wanted, how="cross")
    return highest(
        pl.concat([offers, nothing], how="diagonal").with_columns(
            pl.col("price").fill_null(0), market=pl.lit(market), method=pl.lit(METHOD)
        )
    )


def _accepted_bids(inputs: Inputs, market: str, rules: Rules, findings: Findings) -> pl.DataFrame:
    """The highest for each time, region and product. A day-ahead bid also applies in real time,
    unless a real-time bid replaces it."""
    if market == "da":
        schedules = inputs["da_schedules"].with_columns(time="hour_start")
    else:
        schedules = inputs["rt_schedules"].join(intervals_of(inputs), on="interval_end")
        schedules = schedules.rename({"interval_end": "time"})
    rows = providers(inputs, rules, market, schedules).filter(pl.col("product") != "regulation")
    hours = ["resource", "hour_start", "product"]
    standing = availability_bids(inputs).filter(market="da").select(*hours, standing="bid")
    rows = rows.join(standing, on=hours, how="left").with_columns(
        bid=pl.coalesce("bid", "standing")
    )
    findings.reject_rows(
        rows.filter(pl.col("bid").is_null()).select(hours).unique().sort(hours),
        None,
        f"has no {market} {{product}}_bid for {{resource}} in the hour starting {{hour_start}},"
        " though it was accepted and prices go by the highest accepted bid. Add it.",
        table=inputs.files("availability_bids"),
        absent=True,
    )
    best = highest(rows.with_columns(region="own_region", price="bid", method=pl.lit(METHOD)))
    return best.select("time", "price", "resource", own_region="region", own_product="product")


def _met_only_by_bidder(rules: Rules) -> pl.DataFrame:
    """For a price and a bidder, each constraint that only the bidder can meet. While one of
    them binds, the bidder is worth more, and has no say in that price.

    Long Island is capped at the price of the region that it is paid as.
    """
    regions = rules.regions
    places = list(pairs(regions.names, RESERVE_PRODUCTS))
    rows = [
        (region, product, own_region, own_product, " ".join(constraint))
        for (region, product), (own_region, own_product) in pairs(places, places)
        for constraint in constraints_met(own_product, own_region, rules)
        if constraint not in constraints_met(product, regions.paid_region(region), rules)
    ]
    return pl.DataFrame(rows, [*_PRICED, *_BIDDER, "constraint"], orient="row")
