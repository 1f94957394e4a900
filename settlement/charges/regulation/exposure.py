"""What the performance index puts at stake, so that the cost of a poor one can be shown."""

import polars as pl

from settlement.charges.charge import lines_from
from settlement.charges.day import Day
from settlement.charges.result import EXPOSURE


def note_exposure(
    day: Day, charge: str, rows: pl.DataFrame, quantity: pl.Expr, value: pl.Expr
) -> None:
    """`quantity` and `value` are what a row would lose with an index of 0, against one of 1."""
    if rows.is_empty():
        return
    lines = lines_from(rows.with_columns(quantity=quantity, value=value), charge)
    sums = lines.group_by("participant", "resource", "charge").agg(
        exposed_quantity=pl.col("quantity").sum(), exposed=pl.col("amount").sum()
    )
    day.reports[EXPOSURE] = pl.concat([day.reports.get(EXPOSURE, sums.clear()), sums])
