"""Energy prices and bid curves, for the charges that rest on the energy market."""

import polars as pl

from schemas.day import STORAGE
from settlement.core.exact import Operand, widen

IS_STORAGE = pl.col("kind").eq_missing(STORAGE)
"""Of a row of `resources`."""


def with_lbmp(rows: pl.DataFrame, lbmps: pl.DataFrame, time: str) -> pl.DataFrame:
    """Adds the `lbmp` at each row's `ptid`, else in its `zone`; null where there is neither.

    A bus that has any price in `lbmps` never falls back on its zone, so a gap stays a gap.
    """
    at_bus = lbmps.drop_nulls("ptid").select("ptid", time, bus_lbmp="lbmp").unique(["ptid", time])
    in_zone = lbmps.select(time, zone="location", zone_lbmp="lbmp")
    bus_is_priced = pl.col("ptid").is_in(at_bus["ptid"].unique().implode())
    return (
        rows.join(at_bus, on=["ptid", time], how="left", maintain_order="left")
        .join(in_zone, on=["zone", time], how="left", maintain_order="left")
        .with_columns(lbmp=pl.when(bus_is_priced).then("bus_lbmp").otherwise("zone_lbmp"))
        .drop("bus_lbmp", "zone_lbmp")
    )


def bid_steps(
    bids: pl.DataFrame, market: str, resources: pl.DataFrame | None = None
) -> pl.DataFrame:
    """One market's curves: `resource, hour_start, from_mw, up_to_mw, price, reference_price`.

    A curve begins at 0 MW, but that of storage in `resources` at minus its operating limit.
    """
    curve = ["resource", "hour_start"]
    steps = bids.filter(market=market).drop("market").sort(*curve, "up_to_mw")
    # The step before, without `over`, which is slow for so many short curves.
    same_curve = [pl.col(name) == pl.col(name).shift() for name in curve]
    start: pl.Expr = pl.when(*same_curve).then(pl.col("up_to_mw").shift())
    if resources is not None and (storage := resources.filter(IS_STORAGE)).height:
        limit = pl.col("resource").replace_strict(
            storage["resource"], storage["uol_mw"], default=None
        )
        start = start.fill_null(-limit)
    return steps.with_columns(from_mw=start.fill_null(0))


def mw_of_step(low: Operand, high: Operand) -> pl.Expr:
    """How many MW of a bid step lie between two outputs.

    Joined to its steps, a row's integral over the bid curve is the sum of this × each price.
    """
    top = pl.min_horizontal(widen("up_to_mw"), widen(high))
    bottom = pl.max_horizontal(widen("from_mw"), widen(low))
    return (top - bottom).clip(0).cast(pl.Decimal(18, 4))
