"""Who was scheduled for what, and what they had asked: for prices that a supplier sets."""

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from settlement.core.inputs import Inputs
from settlement.rulebook.rules import CAPACITY_PRODUCTS, Rules

SETTER_KEY = ("market", "time", "region", "product")
SETTER_TYPES = pl.Schema(
    {
        "market": pl.String(),
        "time": INSTANT,
        "region": pl.String(),
        "product": pl.String(),
        "method": pl.String(),
        "price": QUANTITY,
        "resource": pl.String(),
    }
)

HAS_AWARD = pl.any_horizontal(pl.col(f"{product}_mw") > 0 for product in CAPACITY_PRODUCTS)
# A unit that spins is online, whatever its row says.
IS_SYNCHRONIZED = pl.when(pl.col("spin_mw") > 0).then(True).otherwise("synchronised")


def availability_bids(inputs: Inputs) -> pl.DataFrame:
    """`resource, market, hour_start, product, bid`, for each product that was offered."""
    return (
        inputs["availability_bids"]
        .rename({f"{product}_bid": product for product in CAPACITY_PRODUCTS})
        .unpivot(
            index=["resource", "market", "hour_start"], variable_name="product", value_name="bid"
        )
        .drop_nulls("bid")
    )


def providers(inputs: Inputs, rules: Rules, market: str, schedules: pl.DataFrame) -> pl.DataFrame:
    """A row for each `product` of each schedule that has any of it, with the unit's `own_region`
    and its availability `bid`, if known. `schedules` need an `hour_start`."""
    homes = inputs["resources"].select(
        "resource",
        own_region=pl.coalesce("pocket", "zone").replace_strict(
            rules.regions.locations, return_dtype=pl.String
        ),
    )
    return (
        pl.concat(
            schedules.filter(pl.col(f"{product}_mw") > 0).with_columns(
                market=pl.lit(market), product=pl.lit(product)
            )
            for product in CAPACITY_PRODUCTS
        )
        .join(homes, on="resource")
        .join(
            availability_bids(inputs),
            on=["resource", "market", "hour_start", "product"],
            how="left",
        )
    )


def highest(offers: pl.DataFrame) -> pl.DataFrame:
    """The offer that sets each price. Of equal ones, the lowest resource id is named."""
    ranked = offers.select(SETTER_TYPES.names()).cast(SETTER_TYPES)
    ranked = ranked.sort("price", "resource", descending=[True, False], nulls_last=True)
    return ranked.unique(SETTER_KEY, keep="first")
