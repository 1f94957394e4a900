"""Completes schedules that were given by the hour, or with only the products that are sold."""

from collections.abc import Mapping

import polars as pl

from schemas.catalog import TABLES
from schemas.columns import QUANTITY
from schemas.prices import RT_PRICES
from settlement.core.exact import divide, times
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import SECONDS_PER_HOUR, hour_of, intervals_of
from settlement.sources.layouts.products import unsold
from settlement.sources.layouts.standard import HOURLY
from settlement.sources.layouts.usual_names import PRODUCTS
from settlement.sources.reader import Reading
from settlement.validation.tables import validated_table, without_repeats

_TABLE = TABLES["rt_schedules"]
_END = pl.col("interval_end")
_HOURS_TOTALS = ("movement_mw", "regulating_seconds")


def real_time_schedules(reading: Reading, others: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """`rt_schedules` with a row per interval. `others` are the validated tables."""
    findings, parts = reading.findings, reading.parts[_TABLE.name]
    is_hourly = [HOURLY in rows or _is_stamped_hourly(rows, parts) for rows in parts]
    hourly = [rows for rows, is_so in zip(parts, is_hourly, strict=True) if is_so]
    plain = [rows for rows, is_so in zip(parts, is_hourly, strict=True) if not is_so]
    whole = [validated_table(plain, _TABLE, findings)] if plain else []
    if hourly:
        hours = validated_table(hourly, _TABLE, findings)
        whole.append(
            _by_interval(hours, intervals_of(Inputs(reading.period, dict(others))), reading)
        )
    rows = whole[0]
    if len(whole) > 1:
        rows = without_repeats(pl.concat(whole, how="diagonal").sort(_TABLE.key), _TABLE, findings)
    if "da_schedules" in others:
        _reject_awards_left_out(rows, others["da_schedules"], findings)
    return rows


def _is_stamped_hourly(rows: pl.DataFrame, parts: list[pl.DataFrame]) -> bool:
    """Whether a file's `interval_end` runs from hour to hour, and no file has what lies between."""
    is_between_hours = _END.dt.epoch("s") % SECONDS_PER_HOUR != 0
    if rows.select(is_between_hours.any()).item():
        return False
    step = _END.sort().diff().over("resource") == pl.duration(hours=1)
    own = pl.col("resource").is_in(rows["resource"].implode())
    return bool(rows.select(step.any()).item()) and not any(
        part.filter(own, is_between_hours).height for part in parts
    )


def _by_interval(hours: pl.DataFrame, intervals: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Rates hold in each of the hour's intervals. Totals are shared by seconds, losing nothing."""
    files = some(hours[FILE].unique(maintain_order=True).to_list())
    if hours.height and intervals.is_empty():
        if reading.damaged.isdisjoint(RT_PRICES):
            message = "has hourly rows, which need the real-time prices to give them intervals."
            reading.findings.reject(files, message, absent=True)
        reading.damaged.add(_TABLE.name)
        return hours
    if hours.height:
        reading.findings.notice(
            "hourly_schedules",
            f"{files} has hourly rows. Their MW and index are taken to hold in each interval, and"
            " movement is spread by seconds, so amounts may differ from those on interval data.",
        )
    elapsed = (_END - pl.col("hour_start")).dt.total_seconds()

    def share(name: str) -> pl.Expr:
        until, before = (
            divide(times(name, seconds), SECONDS_PER_HOUR, QUANTITY.scale)
            for seconds in (elapsed, elapsed - pl.col("seconds"))
        )
        return (until - before).cast(QUANTITY).alias(name)

    rows = (
        hours.with_columns(hour_start=hour_of(_END))
        .drop("interval_end")
        .join(intervals, on="hour_start")
    )
    return rows.with_columns(map(share, _HOURS_TOTALS)).select(hours.columns).sort(_TABLE.key)


def _reject_awards_left_out(rows: pl.DataFrame, awards: pl.DataFrame, findings: Findings) -> None:
    """A product left out of real time would be bought back in full."""
    for product in PRODUCTS:
        if unsold(product) in rows:
            left_out = rows.filter(unsold(product)).select(
                FILE, ROW, "resource", hour_start=hour_of(_END)
            )
            awarded = awards.filter(pl.col(product) > 0)
            gaps = left_out.join(
                awarded, on=["resource", "hour_start"], how="semi", maintain_order="left"
            )
            findings.reject_rows(
                gaps.unique(FILE, keep="first", maintain_order=True).drop(ROW),
                None,
                f"has no {product}, though {{resource}} has a day-ahead award of it in the hour"
                " starting {hour_start}. Add it, with zeros if the award was really bought back.",
            )
