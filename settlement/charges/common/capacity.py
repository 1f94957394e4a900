"""The two settlements of a capacity product, which reserves and regulation share."""

import polars as pl

from settlement.charges.charge import WHO_AND_WHEN
from settlement.core.exact import times


def day_ahead_terms(awards: pl.DataFrame, product: str) -> pl.DataFrame:
    """Per resource and hour: the award at the day-ahead price."""
    return (
        awards.select(*WHO_AND_WHEN, da_mw=f"da_{product}_mw", da_price=f"da_{product}_price")
        .filter(pl.col("da_mw") > 0)
        .with_columns(quantity="da_mw", value=times("da_mw", "da_price"))
    )


def balancing_terms(intervals: pl.DataFrame, product: str) -> pl.DataFrame:
    """Per resource and interval: the change from the award, at the real-time price."""
    return (
        intervals.select(
            *WHO_AND_WHEN,
            "interval_end",
            "seconds",
            rt_mw=f"rt_{product}_mw",
            da_mw=f"da_{product}_mw",
            rt_price=f"rt_{product}_price",
        )
        .filter(pl.col("rt_mw") != pl.col("da_mw"))
        .with_columns(quantity=pl.col("rt_mw") - pl.col("da_mw"))
        .with_columns(value=times("quantity", "rt_price"))
    )
