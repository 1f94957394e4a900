"""Each participant's bill before and after a change. A positive amount is paid to it."""

from collections.abc import Sequence

import polars as pl

from schemas.columns import MONEY
from settlement.studies.charts import bar_chart
from settlement.studies.report import Section

MOST_BARS = 24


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


def bills_section(bills: pl.DataFrame, heading: str = "Each participant's bill") -> Section:
    """`bills` is a comparison by participant. The largest changes come first."""
    ranked = bills.sort(pl.col("change").abs(), descending=True, maintain_order=True)
    moved = ranked.filter(pl.col("change") != 0)
    title = "Change in the bill" + (
        f": the {MOST_BARS} largest" if moved.height > MOST_BARS else ""
    )
    largest = moved.head(MOST_BARS).sort("change", descending=True)
    return Section(
        heading,
        [
            "A positive amount is paid to the participant, and a negative one is owed by it."
            f" {moved.height:,} of {bills.height:,} bills change.",
            bar_chart(title, largest, "participant", "change", unit="$"),
            ranked,
        ],
    )
