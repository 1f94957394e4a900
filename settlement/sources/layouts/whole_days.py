"""Spreads one row for a whole day or month, such as an estimated $/MWh, over the hours."""

import polars as pl

from schemas.columns import INSTANT
from settlement.core.findings import Findings
from settlement.core.periods import MARKET_TIME_ZONE, Period
from settlement.sources.layouts.columns import Columns
from settlement.sources.parsing import dates
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import each_distinct, trimmed

SPAN = "given_for"
"""On a row that was spread: "day" or "month"."""


def row_per_hour_of_day(
    rows: pl.DataFrame, columns: Columns, period: Period, findings: Findings
) -> pl.DataFrame:
    """Each row has a `date` or a `month`. A `date` such as 2025-11 is a month too."""
    given = [name for name in ("date", "month") if name in rows]
    text = {
        n: pl.lit(trimmed(rows[n]) if n in rows else None, pl.String) for n in ("date", "month")
    }
    rows = rows.with_columns(**text)
    if example := dates.day_first_example(rows["date"], period):
        findings.reject_rows(rows.filter(date=example).head(1), "date", dates.SEEMS_DAY_FIRST)
    rows = rows.with_columns(
        day=each_distinct(rows["date"], dates.day_of, pl.Date),
        first=each_distinct(rows["date"].fill_null(rows["month"]), dates.month_of, pl.Date),
    )
    findings.reject_rows(
        rows.filter(pl.col("day").is_null(), pl.col("first").is_null()),
        given[0],
        "must be a day such as 2019-05-29, or a month such as 2019-05.",
    )
    hours = pl.DataFrame({"hour_start": period.hours}, {"hour_start": INSTANT})
    day = pl.col("hour_start").dt.convert_time_zone(MARKET_TIME_ZONE).dt.date()
    applies = (pl.col("day") == day).fill_null(pl.col("first") == day.dt.month_start())
    is_near = pl.coalesce("day", "first").is_between(
        period.first_day.replace(day=1), period.last_day
    )
    rows = rows.filter(is_near).join(hours, how="cross").filter(applies)
    for name, column in columns.table.columns.items():
        if name in rows and column.kind == "number" and not name.endswith("_per_mwh"):
            findings.reject_rows(
                rows.filter(trimmed(rows[name]).is_not_null()).head(1),
                name,
                "needs a row for each hour. One row for a whole day or month can give only a"
                " $/MWh, such as reserve_per_mwh.",
            )
    span = pl.when(pl.col("day").is_null()).then(pl.lit("month")).otherwise(pl.lit("day"))
    return rows.with_columns(span.alias(SPAN)).drop(
        "date", "month", "day", "first", TIME_ZONE, strict=False
    )
