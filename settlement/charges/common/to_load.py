"""What the hourly charges to load share: their pools, and the quantities that pay for them."""

import polars as pl

from settlement.charges.day import Day
from settlement.pricing.intervals import hours_of

LOAD = pl.col("load_mwh")
LOAD_AND_EXPORTS = pl.col("load_mwh") + pl.col("export_mwh").fill_null(0)


def hourly_cost(day: Day, pool: str) -> pl.DataFrame:
    """The sum of the pool's lines in every hour of the day."""
    costs = day.pooled_sums(pool).group_by("period_start").agg(cost=pl.col("amount").sum())
    hours = hours_of(day.period).rename({"hour_start": "period_start"})
    return hours.join(costs, on="period_start", how="left", maintain_order="left").with_columns(
        pl.col("cost").fill_null(0)
    )


def load_weights(day: Day, quantity: pl.Expr) -> pl.DataFrame:
    return day.inputs["loads"].select("participant", period_start="hour_start", quantity=quantity)
