"""A day's clearing prices in both markets."""

import polars as pl

from schemas.day import PICKUP_EVENTS
from schemas.prices import REGULATION_REQUIREMENTS
from schemas.results import ClearingPrices
from settlement.findings import Findings
from settlement.inputs import Inputs
from settlement.pricing import cascade, warnings
from settlement.pricing.cascade import PRICE_COLUMNS
from settlement.pricing.intervals import TIME_COLUMNS, during
from settlement.rulebook.rules import Rules


def clearing_prices(inputs: Inputs, rules: Rules, findings: Findings) -> pl.DataFrame:
    """Rows of `ClearingPrices`."""
    prices = pl.concat(
        _market_prices(market, inputs, rules, findings).select(
            pl.lit(market).alias("market"), pl.all()
        )
        for market in TIME_COLUMNS
    )
    prices = _suspend_regulation(prices, inputs["events"])
    return ClearingPrices.validate(prices.sort("market", "time", "location", ~pl.col("paid")))


def shadow_prices(inputs: Inputs, market: str, rules: Rules) -> pl.DataFrame:
    """A market's shadow prices, given or implied: `time, region, requirement, shadow_price`."""
    given = _timed(inputs, market, "shadow")
    if given.height:
        return given
    return cascade.implied_shadow_prices(_timed(inputs, market, "posted"), rules)


def _market_prices(market: str, inputs: Inputs, rules: Rules, findings: Findings) -> pl.DataFrame:
    shadow, posted = _timed(inputs, market, "shadow"), _timed(inputs, market, "posted")
    cascading = shadow_prices(inputs, market, rules)
    warnings.above_demand_curves(cascading, market, rules, findings)
    cascaded = cascade.located_prices(cascade.regional_prices(cascading, rules), rules)
    if shadow.height:
        warnings.posted_differ(posted, cascaded, market, findings)
        return cascaded
    warnings.broken_cascade(posted, cascaded, market, findings)
    paid_regions = {
        zone: rules.regions.paid_region(region) for zone, region in rules.regions.locations.items()
    }
    return posted.select(
        "time",
        pl.col("zone").alias("location"),
        pl.col("zone").replace_strict(paid_regions).alias("region"),
        pl.lit(True).alias("paid"),
        *PRICE_COLUMNS,
    )


def _timed(inputs: Inputs, market: str, kind: str) -> pl.DataFrame:
    return inputs[f"{market}_{kind}_prices"].rename({TIME_COLUMNS[market]: "time"})


def _suspend_regulation(prices: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """During a pick-up the real-time regulation market is suspended, at a price of 0 (§4.10)."""
    suspended = (pl.col("market") == "rt") & during(events, PICKUP_EVENTS, pl.col("time"))
    return prices.with_columns(
        pl.when(suspended).then(pl.lit(0, prices.schema[name])).otherwise(name).alias(name)
        for name in REGULATION_REQUIREMENTS
    )
