"""Spreads hourly or five-minute rows over NYISO's real-time intervals, which vary in length."""

import polars as pl

from schemas.catalog import TABLES
from schemas.columns import QUANTITY
from settlement.core.exact import divide, times
from settlement.core.findings import FILE, Findings
from settlement.sources.layouts.usual_names import PRODUCTS

FIVE_MINUTES = 300
FIVE_MINUTE_ADVICE = (
    "If each of your rows covers five minutes, put five_minute_rows = true in mapping.toml."
    " Otherwise, give a row for each of NYISO's intervals."
)

_TABLE = TABLES["rt_schedules"]
_TOTALS = ("movement_mw", "regulating_seconds")
_OVERLAP = pl.col("until") - pl.col("since")


def is_off_grid(instant: pl.Expr, seconds: int = FIVE_MINUTES) -> pl.Expr:
    return instant.dt.epoch("s") % seconds != 0


def spread(
    rows: pl.DataFrame, length: int, intervals: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Each row covers the `length` seconds up to its `interval_end`.

    Its MW and index apply to each interval within it. Its totals are shared by seconds, and the
    shares add up exactly. An interval that spans several rows gets their average by seconds.
    """

    def share(name: str) -> pl.Expr:
        until, since = (
            divide(times(name, seconds), length, QUANTITY.scale) for seconds in ("until", "since")
        )
        return (until - since).cast(QUANTITY).alias(name)

    parts = (
        rows.with_columns(row_start=pl.col("interval_end").dt.epoch("s") - length)
        .drop("interval_end")
        .join(_overlaps(intervals, length), on="row_start")
        .with_columns(map(share, _TOTALS))
        .sort(*_TABLE.key, "row_start")
    )
    is_whole = pl.col("seconds") == _OVERLAP
    whole = parts.filter(is_whole).select(rows.columns)
    if whole.height == parts.height:
        return whole
    joined = _joined(parts.filter(~is_whole), findings).select(rows.columns)
    return pl.concat([whole, joined]).sort(_TABLE.key)


def _overlaps(intervals: pl.DataFrame, length: int) -> pl.DataFrame:
    """Each interval with each row that it overlaps, `since` and `until` so many seconds into it."""
    end, row_start = pl.col("interval_end").dt.epoch("s"), pl.col("row_start")
    start = end - pl.col("seconds")
    return (
        intervals.with_columns(row_start=pl.int_ranges(start // length * length, end, length))
        .explode("row_start")
        .select(
            "interval_end",
            "seconds",
            row_start,
            since=(start - row_start).clip(0),
            until=(end - row_start).clip(upper_bound=length),
        )
    )


def _joined(parts: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """One row for each interval that spans several."""

    def combined(name: str) -> pl.Expr:
        cell = pl.col(name)
        if name in _TOTALS:
            return pl.when(cell.count() > 0).then(cell.sum()).cast(QUANTITY).alias(name)
        return cell.sum() if name in (*rates, *weights) else cell.last()

    rates = {
        name: column.dtype
        for name, column in _TABLE.columns.items()
        if isinstance(column.dtype, pl.Decimal) and name not in _TOTALS
    }
    weights = {f"seconds of {name}": pl.col(name).is_not_null() * _OVERLAP for name in rates}
    weights["covered"] = _OVERLAP
    weighted = parts.with_columns(*(times(name, _OVERLAP).alias(name) for name in rates), **weights)
    sums = weighted.group_by(_TABLE.key, maintain_order=True).agg(
        combined(name) for name in weighted.columns if name not in _TABLE.key
    )
    findings.reject_rows(
        sums.filter(pl.col("covered") < pl.col("seconds")),
        None,
        "covers only part of NYISO's interval of {seconds} s ending {interval_end}. Add the other"
        " five-minute rows of {resource}, with zeros if it had no schedule.",
    )
    return sums.with_columns(
        divide(name, f"seconds of {name}", dtype.scale).cast(dtype).alias(name)
        for name, dtype in rates.items()
    )


def missed_intervals(rows: pl.DataFrame, stamp: str, intervals: pl.DataFrame) -> pl.DataFrame:
    """The intervals that have no row because a file keeps to the five-minute grid where NYISO left
    it: `resource, interval_end`, and whether the row of those five minutes `is_scheduled`."""
    end, key = pl.col("interval_end"), list(_TABLE.key)
    split = intervals.filter(pl.col("seconds") < FIVE_MINUTES).select(
        end, slot=(end - pl.duration(seconds=1)).dt.truncate("5m")
    )
    if split.is_empty():
        return rows.clear().select(*key, is_scheduled=pl.lit(True))
    keeps_to_grid = ~is_off_grid(pl.col(stamp)).any().over(FILE if FILE in rows else "resource")
    slots = rows.filter(keeps_to_grid).join(split, on="interval_end")
    slots = slots.select("resource", "slot", is_scheduled=pl.any_horizontal(pl.col(PRODUCTS) > 0))
    return slots.join(split, on="slot").join(rows, on=key, how="anti").select(*key, "is_scheduled")


def reject_missed(missed: pl.DataFrame, files: str, findings: Findings) -> None:
    findings.reject_rows(
        missed.sort(_TABLE.key).head(1),
        None,
        "has no row for {resource} in the interval ending {interval_end}. NYISO split these five"
        f" minutes into shorter intervals. {FIVE_MINUTE_ADVICE}",
        table=files,
    )
