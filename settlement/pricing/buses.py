"""Reserve prices by bus. Each is paid as given, in place of the zone's."""

import polars as pl

from schemas.bus_prices import BUS_PRICES
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import TIME_COLUMNS
from settlement.rulebook.rules import RESERVE_PRODUCTS


def bus_prices(inputs: Inputs, market: str) -> pl.DataFrame:
    """`participant, resource, ptid, market, time` and each reserve's price, for the resources
    whose bus is priced in this market."""
    given = inputs[BUS_PRICES[market]].rename({TIME_COLUMNS[market]: "time"})
    return (
        inputs["resources"]
        .select("participant", "resource", "ptid", market=pl.lit(market))
        .join(given.select("ptid", "time", *RESERVE_PRODUCTS), on="ptid")
        .sort("participant", "resource", "time")
    )


def at_bus_prices(rows: pl.DataFrame, inputs: Inputs, market: str, time: str) -> pl.DataFrame:
    """`rows`, with each `<market>_<product>_price` that of the resource's bus, if it has one.

    Validation has rejected every gap, so no priced bus falls back on its zone here.
    """
    if inputs[BUS_PRICES[market]].is_empty():
        return rows
    own = bus_prices(inputs, market).select(
        "resource",
        pl.col("time").alias(time),
        *(pl.col(product).alias(f"{market}_{product}_price") for product in RESERVE_PRODUCTS),
    )
    return rows.update(own, on=["resource", time])
