"""Shadow prices cascade into clearing prices (Ancillary Services Manual, §6.5 to §6.7).

A product is worth the shadow price of every requirement that it can meet, in every region that
holds it. Shadow prices here have the columns `time, region, requirement, shadow_price`.
"""

import operator
from collections import defaultdict
from functools import reduce

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from schemas.prices import REGULATION_REQUIREMENTS
from settlement.core.exact import rounded, times
from settlement.rulebook.rules import RESERVE_PRODUCTS, Rules

PRICE_COLUMNS = (*RESERVE_PRODUCTS, *REGULATION_REQUIREMENTS)

Constraint = tuple[str, str]

_SHADOW_TYPES = pl.Schema(
    {"time": INSTANT, "region": pl.String(), "requirement": pl.String(), "shadow_price": QUANTITY}
)


def constraints_met(product: str, region: str, rules: Rules) -> list[Constraint]:
    """The (region, requirement) pairs whose shadow prices add up to this price."""
    if product in REGULATION_REQUIREMENTS:
        return [(rules.regions.root, product)]
    return [(r, need) for r in rules.regions.chain(region) for need in rules.products[product]]


def regional_prices(shadow_prices: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Each region's own price for each product, a row per time and region."""
    met: dict[tuple[str, ...], dict[str, bool]] = defaultdict(dict)
    for priced in rules.regions.names:
        for product in PRICE_COLUMNS:
            for constraint in constraints_met(product, priced, rules):
                met[priced, *constraint][product] = True
    key = ["priced", "region", "requirement"]
    meets = pl.DataFrame(
        [(*pair, *map(products.get, PRICE_COLUMNS)) for pair, products in met.items()],
        dict.fromkeys(key, pl.String) | dict.fromkeys(PRICE_COLUMNS, pl.Boolean),
        orient="row",
    )
    regions = pl.DataFrame({"priced": rules.regions.names})
    # A constraint with no row is not binding, so here a sum of nothing is rightly zero.
    return (
        shadow_prices.select(_SHADOW_TYPES.names())
        .join(regions, how="cross", maintain_order="left_right")
        .join(meets, on=key, how="left", maintain_order="left")
        .with_columns(pl.when(name).then("shadow_price").alias(name) for name in PRICE_COLUMNS)
        .group_by("time", region="priced", maintain_order=True)
        .agg(pl.col(PRICE_COLUMNS).sum().cast(QUANTITY))
        .sort("time", maintain_order=True)
    )


def located_prices(regional: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The price paid in each zone and load pocket, and beside it any that is only shown."""
    regions = rules.regions
    rows = [
        (location, region, region == regions.paid_region(own))
        for location, own in regions.locations.items()
        for region in dict.fromkeys([regions.paid_region(own), own])
    ]
    locations = pl.DataFrame(rows, schema=["location", "region", "paid"], orient="row")
    return regional.join(locations, on="region").select("time", *locations.columns, *PRICE_COLUMNS)


def with_curve_price(shadow_prices: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Adds the `curve_price`, which is what meets the requirement's demand curve.

    Regulation is bought together with the movement expected of it, so its curve meets the capacity
    price plus a multiple of the movement price. Movement has no curve of its own.
    """
    price, is_regulation = pl.col("shadow_price"), pl.col("requirement") == "regulation"
    movement = shadow_prices.filter(requirement="movement").select("time", "region", movement=price)
    # A movement price with no capacity price beside it still has a price on regulation's curve.
    unlisted = movement.join(shadow_prices.filter(is_regulation), ["time", "region"], "anti")
    unlisted = unlisted.select("time", "region").with_columns(requirement=pl.lit("regulation"))
    rows = pl.concat([shadow_prices, unlisted], how="diagonal").with_columns(price.fill_null(0))
    multiplier = rules.number("regulation.movement_multiplier")
    with_movement = rounded(price + times(pl.col("movement").fill_null(0), multiplier), 4)
    return (
        rows.join(movement, on=["time", "region"], how="left", maintain_order="left")
        .with_columns(
            curve_price=pl.when(is_regulation)
            .then(with_movement)
            .when(pl.col("requirement") != "movement")
            .then(price)
        )
        .drop("movement")
        .sort("time", maintain_order=True)
    )


def outer_gaps(posted: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`time, zone, outer` for each posted row whose price is built on that of an `outer` region
    with no row at that time. Such a price cannot be taken apart into shadow prices."""
    regions = rules.regions
    needs = [
        (zone, outer)
        for zone, own in regions.locations.items()
        for outer in regions.chain(regions.paid_region(own))
        if regions.own_zones(outer)
    ]
    priced = posted.select("time", outer=pl.col("zone").replace_strict(regions.locations))
    return (
        posted.select("time", "zone")
        .join(
            pl.DataFrame(needs, ["zone", "outer"], orient="row"),
            on="zone",
            maintain_order="left_right",
        )
        .join(priced, on=["time", "outer"], how="anti", maintain_order="left")
    )


def traceable(posted: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The posted rows that imply shadow prices."""
    gaps = outer_gaps(posted, rules)
    return posted.join(gaps, on=["time", "zone"], how="anti") if gaps.height else posted


def implied_shadow_prices(posted: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The shadow prices that would cascade into the posted ones, which are all `traceable`.

    Each is what is left of a posted price after those already found, working inward and from
    the lowest product up. Posted prices are rounded, so what is left can be a cent below zero;
    it is then zero. Long Island's are unknown, as its own price is never posted.
    """
    regions = rules.regions
    if posted.is_empty():
        return _SHADOW_TYPES.to_frame()
    table = posted["time"].unique().to_frame()
    region_of = pl.col("zone").replace_strict(regions.locations).alias("region")
    by_region = posted.sort("zone").select("time", *PRICE_COLUMNS, region_of)
    firsts = by_region.unique(["time", "region"], keep="first").partition_by(
        "region", as_dict=True, include_key=False
    )
    found: list[Constraint] = []
    for region in regions.names:
        is_posted = (region,) in firsts and regions.own_zones(region)
        if regions.paid_region(region) != region or not is_posted:
            continue
        table = table.join(firsts[region,], on="time", how="left")
        for product in reversed(PRICE_COLUMNS):
            met = constraints_met(product, region, rules)
            if new := [c for c in met if c not in found and c[0] == region]:
                known = [pl.col(" ".join(c)).fill_null(0) for c in met if c in found]
                left = reduce(operator.sub, known, pl.col(product))
                table = table.with_columns(left.clip(0).cast(QUANTITY).alias(" ".join(new[0])))
                found.append(new[0])
        table = table.drop(PRICE_COLUMNS)
    names = pl.DataFrame(
        [(" ".join(c), *c) for c in found], ["variable", "region", "requirement"], orient="row"
    )
    return (
        table.unpivot(index="time", value_name="shadow_price")
        .drop_nulls()
        .join(names, on="variable", maintain_order="left")
        .sort("time", maintain_order=True)
        .select(_SHADOW_TYPES.names())
    )
