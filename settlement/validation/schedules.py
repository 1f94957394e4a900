"""Gives real-time schedules a row for each of NYISO's intervals, however they were kept."""

from collections import defaultdict

import polars as pl

from schemas.catalog import TABLES
from schemas.prices import RT_PRICES
from settlement.core.findings import FILE, Findings, some
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import SECONDS_PER_HOUR, hour_of, intervals_of
from settlement.sources.layouts.products import unsold
from settlement.sources.layouts.timing import FIVE_MINUTE, HOURLY, START
from settlement.sources.layouts.usual_names import PRODUCTS
from settlement.sources.reader import Reading
from settlement.validation.spreading import (
    FIVE_MINUTE_ADVICE,
    FIVE_MINUTES,
    is_off_grid,
    missed_intervals,
    reject_missed,
    spread,
)
from settlement.validation.tables import validated_table, without_repeats

_TABLE = TABLES["rt_schedules"]
_END = pl.col("interval_end")
_STARTS_AT = _END - pl.duration(seconds="seconds")


def real_time_schedules(
    parts: list[pl.DataFrame], others: Inputs, reading: Reading
) -> pl.DataFrame:
    """`rt_schedules` with a row per interval. `others` are the validated tables."""
    findings, intervals = reading.findings, intervals_of(others)
    by_form: dict[tuple[int | None, bool], list[pl.DataFrame]] = defaultdict(list)
    for rows in parts:
        by_form[_length(rows, parts), START in rows].append(rows)
    whole = []
    for (length, has_starts), files in by_form.items():
        rows = validated_table(files, _TABLE, findings, reading.checked)
        if (length or has_starts) and rows.height:
            rows = _by_interval(rows, length, intervals, reading)
        whole.append(rows.drop(START, strict=False))
    rows = whole[0]
    if len(whole) > 1:
        rows = without_repeats(pl.concat(whole, how="diagonal").sort(_TABLE.key), _TABLE, findings)
    if "da_schedules" in others:
        _reject_awards_left_out(rows, others["da_schedules"], findings)
    return rows


def _length(rows: pl.DataFrame, parts: list[pl.DataFrame]) -> int | None:
    """The seconds that each of a file's rows covers, or None if it has NYISO's own intervals."""
    if HOURLY in rows or _is_stamped_hourly(rows, parts):
        return SECONDS_PER_HOUR
    return FIVE_MINUTES if FIVE_MINUTE in rows else None


def _stamp(rows: pl.DataFrame) -> pl.Expr:
    return pl.col(START) if START in rows else _END


def _is_stamped_hourly(rows: pl.DataFrame, parts: list[pl.DataFrame]) -> bool:
    """Whether a file's stamps run from hour to hour, and no file has what lies between."""
    if rows.select(is_off_grid(_stamp(rows), SECONDS_PER_HOUR).any()).item():
        return False
    step = _END.sort().diff().over("resource") == pl.duration(hours=1)
    own = pl.col("resource").is_in(rows["resource"].implode())
    return bool(rows.select(step.any()).item()) and not any(
        part.filter(own, is_off_grid(_stamp(part), SECONDS_PER_HOUR)).height for part in parts
    )


def _by_interval(
    rows: pl.DataFrame, length: int | None, intervals: pl.DataFrame, reading: Reading
) -> pl.DataFrame:
    findings, files = reading.findings, some(rows[FILE].unique(maintain_order=True).to_list())
    problems = len(findings.problems)
    if intervals.is_empty():
        if reading.damaged.isdisjoint(RT_PRICES):
            message = "needs the real-time prices, which define the intervals of its rows."
            findings.reject(files, message, absent=True)
        reading.damaged.add(_TABLE.name)
        return rows.clear()
    if length is None:
        rows = _from_starts(rows, intervals, findings)
    else:
        stamp = START if START in rows else "interval_end"
        findings.reject_rows(
            rows.filter(is_off_grid(pl.col(stamp), length)).head(1),
            stamp,
            "is not on the five-minute grid. If the rows follow NYISO's own intervals, remove"
            " five_minute_rows from mapping.toml.",
        )
        if START in rows:
            rows = rows.with_columns(interval_end=pl.col(START) + pl.duration(seconds=length))
        rows = spread(rows.filter(~is_off_grid(_END, length)), length, intervals, findings)
    if len(findings.problems) > problems:
        reading.damaged.add(_TABLE.name)
    if length == SECONDS_PER_HOUR:
        findings.notice(
            "hourly_schedules",
            f"{files} has hourly rows. Their MW and index are applied to each interval, and"
            " movement is spread by seconds, so amounts may differ from those on interval data.",
        )
    elif length and rows.join(intervals, "interval_end").filter(pl.col("seconds") != length).height:
        findings.notice(
            "five_minute_rows",
            f"{files} has five-minute rows, and NYISO has intervals of other lengths on this day."
            " The rows are spread over them by seconds, so those amounts may differ from NYISO's.",
        )
    return rows


def _from_starts(rows: pl.DataFrame, intervals: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    ends = intervals.select(_END, _STARTS_AT.alias(START))
    placed = rows.drop("interval_end").join(ends, on=START, how="left", maintain_order="left")
    findings.reject_rows(
        placed.filter(_END.is_null()),
        START,
        f"is not the start of an interval in the real-time prices. {FIVE_MINUTE_ADVICE}",
    )
    placed = placed.drop_nulls("interval_end").select(rows.columns)
    missed = missed_intervals(placed, START, intervals)
    reject_missed(missed.filter("is_scheduled"), rows[FILE][0], findings)
    return placed


def _reject_awards_left_out(rows: pl.DataFrame, awards: pl.DataFrame, findings: Findings) -> None:
    """A product left out of real time would be bought back in full."""
    if not (products := [product for product in PRODUCTS if unsold(product) in rows]):
        return
    hours = rows.select(FILE, "resource", *map(unsold, products), hour_start=hour_of(_END)).join(
        awards["resource", "hour_start", *products],
        ["resource", "hour_start"],
        maintain_order="left",
    )
    for product in products:
        if (gaps := hours.filter(unsold(product), pl.col(product) > 0)).height:
            findings.reject_rows(
                gaps.unique(FILE, keep="first", maintain_order=True),
                None,
                f"has no {product}, though {{resource}} has a day-ahead award of it in the hour"
                " starting {hour_start}. Add it, with zeros if the award was really bought back.",
            )
