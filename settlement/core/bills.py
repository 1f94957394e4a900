"""Compares two sets of lines."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.core.exact import total


def compare_bills(
    before: pl.DataFrame, after: pl.DataFrame, by: Sequence[str] = ("participant",)
) -> pl.DataFrame:
    """Two sets of lines as `before, after, change`, summed exactly for each value of `by`."""

    def totals(lines: pl.DataFrame, name: str) -> pl.DataFrame:
        return lines.group_by(by).agg(pl.col("amount").sum().alias(name))

    both = totals(before, "before").join(totals(after, "after"), on=by, how="full", coalesce=True)
    # A line of zero is left out, so here no lines rightly means nothing owed.
    return (
        both.with_columns(pl.col("before", "after").fill_null(0).cast(MONEY))
        .with_columns(change=(pl.col("after") - pl.col("before")).cast(MONEY))
        .sort(by)
    )


def gross(amounts: pl.Series) -> Decimal:
    """A pool's dollars leave one account and enter another, and are counted once."""
    return max(total(amounts.clip(lower_bound=0)), -total(amounts.clip(upper_bound=0)))
