"""Splits the change between two ranges into volume, price, performance and other.

Each resource's charge is split alone, and rows are sums of those. `price` takes what rounding
leaves, so the parts add up to the cent.
"""

import polars as pl

from schemas.columns import MONEY
from settlement.analysis.cells import PARTS, Grouping, keys_of
from settlement.core.exact import divide, times
from settlement.pipeline.summary import CELL

CAUSES = ("volume", "price", "performance", "other")
_FIGURES = ("amount", "quantity", "exposed", "exposed_quantity", "performance_cost")
_ABOUT = ("service", "is_priced", "performance")


def variance(
    now: pl.DataFrame, then: pl.DataFrame, by: Grouping
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows, and each charge's part of `other` as `side, charge, other`.

    By day or month, each is compared with the one at the same place in the other range.
    """
    is_timed = by in ("day", "month")
    pairing = [f"{by}_number"] if is_timed else []
    on = [*CELL, *_ABOUT, *PARTS, *pairing]
    later, earlier = (
        c.drop_nulls("charge").group_by(on).agg(pl.col(_FIGURES).sum()) for c in (now, then)
    )
    both = later.join(earlier, on, "full", suffix="_then", nulls_equal=True, coalesce=True)
    both = both.with_columns(pl.selectors.decimal().fill_null(0))
    split = both.select(
        *(name for name in on if name != "performance"),
        "amount",
        against="amount_then",
        **_causes(),
    )
    keys = pairing or keys_of(by)
    rows = split.group_by(*keys, *PARTS).agg(pl.col("amount", "against", *CAUSES).sum())
    rows = rows.with_columns(change=pl.col("amount") - pl.col("against"))
    rows = rows.sort(pl.col("side") == "load", "kind", *keys)
    if is_timed:
        keys = [by, f"against_{by}"]
        for cells, name in zip((now, then), keys, strict=True):
            names = cells.select(*pairing, "kind", pl.col(by).alias(name)).unique()
            rows = rows.join(names, [*pairing, "kind"], "left", maintain_order="left")
    amounts = pl.col("amount", "against", "change", *CAUSES).cast(MONEY)
    other = split.group_by("side", "charge").agg(pl.sum("other").cast(MONEY))
    return rows.select(*keys, *PARTS, amounts), other


def _causes() -> dict[str, pl.Expr]:
    def pair(name: str) -> tuple[pl.Expr, pl.Expr]:
        return pl.col(name), pl.col(f"{name}_then")

    (amount, amount_then), (cost, cost_then) = pair("amount"), pair("performance_cost")
    (exposed, exposed_then), (due, due_then) = pair("exposed"), pair("exposed_quantity")
    change, is_exposed = amount - amount_then, (due > 0) | (due_then > 0)
    is_penalty = (pl.col("performance") == "penalty").fill_null(False)

    # Where the index applies, volume is what was due, and the share of it that was missed is
    # performance. If that share is the same, a change in its cost is one of volume or price.
    def share_missed(quantity: pl.Expr, of: pl.Expr) -> pl.Expr:
        return divide(pl.when(is_penalty).then(-quantity).otherwise(of - quantity), of, 4)

    quantity, quantity_then = pair("quantity")
    is_alike = share_missed(quantity, due) == share_missed(quantity_then, due_then)
    cost_as_before = divide(times(exposed, cost_then), exposed_then, 2).fill_null(0)
    performance = (
        pl.when(is_exposed)
        .then(pl.when(is_alike).then(0).otherwise(cost_as_before - cost))
        .when(is_penalty)
        .then(change)
        .otherwise(0)
    )
    counted, counted_then = (
        pl.when(is_exposed).then(a).otherwise(b)
        for a, b in ((due, quantity), (due_then, quantity_then))
    )
    # With no earlier quantity there is no earlier price, so all of a new charge is volume.
    volume = divide(times(counted - counted_then, amount_then), counted_then, 2).fill_null(
        change - performance
    )
    is_split = is_exposed | (pl.col("is_priced").fill_null(False) & ~is_penalty)
    return {
        "volume": pl.when(is_split).then(volume).otherwise(0),
        "price": pl.when(is_split).then(change - performance - volume).otherwise(0),
        "performance": performance,
        "other": pl.when(is_split).then(0).otherwise(change - performance),
    }
