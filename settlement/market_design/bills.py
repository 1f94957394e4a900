"""Each participant's bill before and after a change. A positive amount is paid to it."""

from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges.result import Result
from settlement.core.exact import total
from settlement.market_design.charts import bar_chart
from settlement.market_design.report import ReportSection

MOST_BARS = 24


IS_PARTICIPANT = ~pl.col("participant").str.starts_with("(")
"""A line that belongs to no market participant has its name in parentheses."""


def balanced(lines: pl.DataFrame, amounts: Mapping[str, Decimal], rest: str) -> pl.DataFrame:
    """`lines`, a line for each of `amounts`, and one for whatever else keeps the sum from zero."""
    others = {**amounts, rest: -total(lines["amount"]) - sum(amounts.values())}
    rows = [(f"({name})", amount) for name, amount in others.items() if amount]
    added = pl.DataFrame(rows, {"participant": pl.String, "amount": MONEY}, orient="row")
    return pl.concat([lines, added], how="diagonal_relaxed")


def ancillary_lines(settled: Result) -> pl.DataFrame:
    """`participant, charge, amount`, with what the operator keeps, so that they sum to zero."""
    surplus = {"regulation surplus": settled.closing_surplus - settled.opening_surplus}
    lines = balanced(settled.lines["participant", "charge", "amount"], surplus, "not recovered")
    return lines.with_columns(pl.col("charge").fill_null(pl.col("participant")))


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
            f" {moved.height:,} of {bills.height:,} bills change. A name in parentheses is a line"
            " that belongs to no participant. With those, the bills sum to zero.",
            bar_chart(title, largest, "participant", "change", unit="$"),
            ranked,
        ],
    )
