"""How well each resource regulated: its performance index and the factor K (§4.6.4)."""

import polars as pl

from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.exact import divide
from settlement.findings import some


@once_per_run
def regulating_intervals(day: Day) -> pl.DataFrame:
    """The rows of `day.real_time` with regulation or movement, outside pick-ups, and their `k`."""
    rows = day.real_time.filter(
        (pl.col("rt_regulation_mw") > 0) | (pl.col("movement_mw") > 0), ~pl.col("suspended")
    )
    index = pl.col("performance_index")
    for participant, resources in day.resources_by_owner(rows.filter(index.is_null())):
        day.findings.notice(
            "no_performance_index",
            f"No performance index for {some(resources)} in some intervals; it is taken as 1.",
            participant,
        )
    scaling = day.rules.number("regulation.payment_scaling_factor")
    return rows.with_columns(index.fill_null(1)).with_columns(
        k=divide(index - scaling, 1 - scaling, 6).clip(0, 1)
    )
