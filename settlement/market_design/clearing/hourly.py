"""Spreads a table's undated rows over the day's hours."""

from collections.abc import Sequence

import polars as pl

from settlement.core.findings import FILE, ROW, Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import hours_of


def by_hour(inputs: Inputs, name: str, key: Sequence[str], findings: Findings) -> pl.DataFrame:
    """The day's rows, traced. Those with no hour fill each hour in which their `key` has none."""
    rows, hour, period = inputs.traced(name), pl.col("hour_start"), inputs.period
    dated = rows.filter(hour.is_between(period.start, period.end, closed="left"))
    findings.reject_rows(
        dated.filter(hour != hour.dt.truncate("1h")),
        "hour_start",
        "is not the start of an hour. Correct the time.",
    )
    standing = (
        rows.filter(hour.is_null())
        .drop("hour_start")
        .join(hours_of(period), how="cross")
        .join(dated, on=[*key, "hour_start"], how="anti", nulls_equal=True)
    )
    return pl.concat([dated, standing.select(dated.columns)]).sort(*key, "hour_start")


def reject_gaps(
    rows: pl.DataFrame, inputs: Inputs, name: str, key: Sequence[str], findings: Findings
) -> None:
    """Each `key` that has a row in the day needs one in every hour."""
    needed = rows.select(key).unique().join(hours_of(inputs.period), how="cross")
    gaps = needed.join(rows, on=needed.columns, how="anti", nulls_equal=True).sort(needed.columns)
    findings.reject_rows(
        gaps.with_columns(whose=pl.concat_str(key, separator=" in ", ignore_nulls=True)),
        None,
        "has no row for {whose} in the hour starting {hour_start}. Add one, or a row with no hour.",
        table=inputs.files(name),
    )


def once_each(rows: pl.DataFrame) -> pl.DataFrame:
    """A row that was spread over many hours is reported only once."""
    return rows.unique([FILE, ROW], keep="first", maintain_order=True) if ROW in rows else rows
