"""Each participant's bill before and after a change. A positive amount is paid to it."""

import polars as pl

from settlement.market_design.charts import bar_chart
from settlement.market_design.report import ReportSection

MOST_BARS = 24


def bills_section(bills: pl.DataFrame, heading: str = "Each participant's bill") -> ReportSection:
    """`bills` is a comparison by participant. The largest changes come first."""
    ranked = bills.sort(pl.col("change").abs(), descending=True, maintain_order=True)
    moved = ranked.filter(pl.col("change") != 0)
    title = "Change in the bill" + (
        f": the {MOST_BARS} largest" if moved.height > MOST_BARS else ""
    )
    largest = moved.head(MOST_BARS).sort("change", descending=True)
    return ReportSection(
        heading,
        [
            "A positive amount is paid to the participant, and a negative one is owed by it."
            f" {moved.height:,} of {bills.height:,} bills change.",
            bar_chart(title, largest, "participant", "change", unit="$"),
            ranked,
        ],
    )
