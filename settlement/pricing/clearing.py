"""A day's clearing prices in both markets."""

from datetime import datetime

import polars as pl

from schemas.day import PICKUP_EVENTS
from schemas.prices import REGULATION_REQUIREMENTS
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing import cascade, highest_bid, scarcity, warnings
from settlement.pricing.cascade import PRICE_COLUMNS
from settlement.pricing.intervals import TIME_COLUMNS, during
from settlement.pricing.offers import SETTER_KEY, SETTER_TYPES
from settlement.rulebook.rules import CAPACITY_PRODUCTS, Rules

_PLACE = ("market", "time", "region")
_NO_SETTERS = SETTER_TYPES.to_frame().with_columns(ordinary_price="price")


def clearing_prices(inputs: Inputs, rules: Rules, findings: Findings) -> pl.DataFrame:
    """Rows of `ClearingPrices`."""
    prices = pl.concat(
        _market_prices(market, inputs, rules, findings)[0] for market in TIME_COLUMNS
    )
    prices = _suspend_regulation(prices, inputs["events"])
    return prices.sort("market", "time", "location", ~pl.col("paid"))


def shadow_prices(inputs: Inputs, market: str, rules: Rules) -> pl.DataFrame:
    """A market's shadow prices, given or implied: `time, region, requirement, shadow_price`."""
    given = _timed(inputs, market, "shadow")
    if given.height:
        return given
    return cascade.implied_shadow_prices(
        cascade.traceable(_timed(inputs, market, "posted"), rules), rules
    )


def untraced_times(inputs: Inputs, market: str, location: str, rules: Rules) -> list[datetime]:
    """When the location's price is paid as posted, and no shadow prices are known for it."""
    if _timed(inputs, market, "shadow").height:
        return []
    gaps = cascade.outer_gaps(_timed(inputs, market, "posted"), rules)
    return gaps.filter(zone=location)["time"].to_list()


def price_setters(inputs: Inputs, rules: Rules) -> pl.DataFrame:
    """Each price that a supplier set, by the highest accepted bid or under scarcity.

    The columns are those of `offers.SETTER_TYPES`, and the `ordinary_price` that was replaced.
    """
    if not (_goes_by_bids(rules) or scarcity.is_declared(inputs)):
        return _NO_SETTERS
    setters = (_market_prices(market, inputs, rules, Findings())[1] for market in TIME_COLUMNS)
    return pl.concat(setters).sort(SETTER_KEY)


def _market_prices(
    market: str, inputs: Inputs, rules: Rules, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One market's prices, and who set those that do not simply cascade."""
    posted, cascading = _timed(inputs, market, "posted"), _timed(inputs, market, "shadow")
    if not (has_shadow := cascading.height):
        traceable = cascade.traceable(posted, rules)
        cascading = cascade.implied_shadow_prices(traceable, rules)
    warnings.above_demand_curves(cascading, market, rules, findings)
    cascaded = cascade.located_prices(cascade.regional_prices(cascading, rules), rules)
    if not has_shadow:
        warnings.broken_cascade(traceable, cascaded, market, findings)
    ordinary = cascaded if has_shadow else _as_posted(posted, rules)
    ordinary = prices = ordinary.select(pl.lit(market).alias("market"), pl.all())

    setters = SETTER_TYPES.to_frame()
    if _goes_by_bids(rules):
        setters = highest_bid.bid_prices(inputs, market, cascading, rules, findings)
        prices = _set_by(setters, prices)
    # A posted price already holds whatever scarcity added to it.
    if market == "rt" and has_shadow and scarcity.is_declared(inputs):
        floors = _beside(prices, scarcity.scarcity_floors(inputs, rules, findings))
        floors = floors.filter(pl.col("price") > pl.col("ordinary_price")).drop("ordinary_price")
        setters = pl.concat([setters, floors]).unique(SETTER_KEY, keep="last")
        prices = _set_by(floors, prices)

    if has_shadow and posted.height:
        warnings.posted_differ(posted, prices, market, findings)
    return prices, _beside(ordinary, setters) if setters.height else _NO_SETTERS


def _goes_by_bids(rules: Rules) -> bool:
    return bool(rules.value("reserves.pricing_method") == highest_bid.METHOD)


def _as_posted(posted: pl.DataFrame, rules: Rules) -> pl.DataFrame:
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


def _set_by(setters: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    for product in CAPACITY_PRODUCTS:
        own = setters.filter(product=product).select(*_PLACE, pl.col("price").alias(product))
        prices = prices.update(own, on=_PLACE)
    return prices


def _beside(prices: pl.DataFrame, setters: pl.DataFrame) -> pl.DataFrame:
    """The setters, each with the `ordinary_price` that `prices` has in its place."""
    by_product = (
        prices.group_by(_PLACE)
        .agg(pl.col(CAPACITY_PRODUCTS).max())
        .unpivot(index=_PLACE, variable_name="product", value_name="ordinary_price")
    )
    return setters.join(by_product, on=SETTER_KEY)


def _timed(inputs: Inputs, market: str, kind: str) -> pl.DataFrame:
    return inputs[f"{market}_{kind}_prices"].rename({TIME_COLUMNS[market]: "time"})


def _suspend_regulation(prices: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """During a pickup the real-time regulation market is suspended, at a price of 0 (§4.10)."""
    if events.is_empty():
        return prices
    suspended = (pl.col("market") == "rt") & during(events, PICKUP_EVENTS, pl.col("time"))
    return prices.with_columns(
        pl.when(suspended).then(pl.lit(0, prices.schema[name])).otherwise(name).alias(name)
        for name in REGULATION_REQUIREMENTS
    )
