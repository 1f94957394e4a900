"""Places rows in time, however a file says when they apply."""

import polars as pl

from settlement.core.errors import Problem
from settlement.core.findings import FILE, Findings
from settlement.core.periods import Period
from settlement.sources.layouts.across import row_per_hour
from settlement.sources.layouts.columns import HOUR_NUMBERS, NAMED_HOUR, STAMPS, Columns
from settlement.sources.layouts.hours import with_dates, with_hour_starts
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.stamps import read_stamps
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import trimmed

HOURLY = "is_hourly"
"""Marks a real-time row that applies to the whole hour up to its `interval_end`."""
FIVE_MINUTE = "is_five_minute"
"""Marks a real-time row that applies to five minutes, whatever NYISO's intervals are."""
START = "interval_start"
"""Kept on a real-time row that is stamped at its start. Only the prices say when it ends, so
until it is validated its `interval_end` is one second later."""

IN_MAPPING = "or give your name for it under [columns] in mapping.toml"

_HOUR = pl.duration(hours=1)


def with_instants(
    rows: pl.DataFrame, columns: Columns, period: Period, mapping: SourceMapping, findings: Findings
) -> tuple[pl.DataFrame, str]:
    """The rows that can be placed, and the name of their one column of instants."""
    table = columns.table
    series = [n for n in (*table.key, "tag") if n in rows and n not in (*STAMPS, "time")]
    if "date" in rows:
        return _from_numbered_hours(rows, columns, series, period, mapping, findings), "hour_start"
    given = next(name for name in (*STAMPS, *HOUR_NUMBERS, "time") if name in rows)
    name = f"interval_{mapping.stamps_of(table.name)}" if given == "timestamp" else given
    instants = _instants(rows, given, series, period, findings)
    if name in HOUR_NUMBERS or table.stamp == "hour_start":
        is_end = name in ("hour_ending", "interval_end")
        name, instants = "hour_start", instants - _HOUR if is_end else instants
    rows = rows.drop(*STAMPS, *HOUR_NUMBERS, TIME_ZONE, strict=False)
    return rows.with_columns(instants.alias(name)).drop_nulls(name), name


def as_intervals(rows: pl.DataFrame, time: str, findings: Findings) -> pl.DataFrame:
    """Real-time rows with an `interval_end`, from the instants in `time`."""
    if time == START:
        return rows.with_columns(interval_end=pl.col(START) + pl.duration(seconds=1))
    return _as_hourly_intervals(rows, findings) if time == "hour_start" else rows


def _from_numbered_hours(
    rows: pl.DataFrame,
    columns: Columns,
    series: list[str],
    period: Period,
    mapping: SourceMapping,
    findings: Findings,
) -> pl.DataFrame:
    table, given = columns.table, [name for name in HOUR_NUMBERS if name in rows]
    own_days = period if table.dated_by == table.stamp else None
    rows, hours = with_dates(rows, period, findings), mapping.hours
    if columns.hours:
        if own_days:
            rows = rows.filter(pl.col("date").is_between(period.first_day, period.last_day))
        rows = row_per_hour(rows, columns, mapping, findings)
        # A heading that says HE or HB needs no setting, and is not overruled by one.
        hours = None if rows["hour"].str.contains(NAMED_HOUR).any() else hours
    elif given != ["hour"]:
        _reject_disagreeing_hours(rows, given, findings)
        rows = rows.with_columns(hour=given[0]).drop(given)
        hours = given[0].removeprefix("hour_")
    figures = [name for name, column in table.columns.items() if column.kind == "number"]
    is_filled = (
        pl.lit(trimmed(rows[name]).is_not_null())
        for name in dict.fromkeys((*figures, *columns.tags, "value"))
        if name in rows
    )
    return with_hour_starts(
        rows,
        findings,
        hours=hours,
        period=own_days,
        series=series,
        is_filled=pl.any_horizontal(pl.lit(False), *is_filled),
    )


def _instants(
    rows: pl.DataFrame, name: str, series: list[str], period: Period, findings: Findings
) -> pl.Expr:
    """With no date beside it, a column of hours or times must hold whole time stamps."""
    cells = trimmed(rows[name])
    if cells.count() and cells.str.len_chars().lt(6).all():
        message = (
            f"is missing. Add it, {IN_MAPPING}."
            if name in (*HOUR_NUMBERS, "hour_start")
            else "must be in the same column as the time of day, as in 2024-06-03 14:05."
        )
        findings.problems.append(Problem(rows[FILE][0], message, column="date"))
        return pl.lit(None, pl.Datetime("us", "UTC"))
    findings.reject_rows(rows.filter(cells.is_null()), name, "is empty. Fill it in.")
    if name == "hour_ending":
        findings.reject_rows(
            rows.filter(cells.str.contains(r"[ T]25:")),
            name,
            "may be the repeated hour or the day's last. Give the date and the hour's number in"
            " separate columns.",
        )
    return pl.lit(read_stamps(rows, name, series, period, findings))


def _reject_disagreeing_hours(rows: pl.DataFrame, given: list[str], findings: Findings) -> None:
    if len(given) > 1:
        ending, beginning = (trimmed(rows[n]).str.extract(r"(\d\d?)").cast(pl.Int32) for n in given)
        findings.reject_rows(
            rows.filter(ending != beginning + 1).head(1),
            "hour_ending",
            "is not one more than the hour beginning, {hour_beginning}. Keep one of the two.",
        )


def _as_hourly_intervals(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    start = pl.col("hour_start")
    advice = (
        "If the rows are intervals, name their column interval_end or interval_start, and list any"
        " column of hours in the mapping's `ignore`."
    )
    off_the_hour = rows.filter(start != start.dt.truncate("1h"))
    crowded = rows.filter(pl.len().over("resource", "hour_start") > 2)
    if off_the_hour.height:
        message = f"is not the start of an hour. {advice}"
        findings.reject_rows(off_the_hour.head(1), "hour_start", message)
    elif crowded.height:
        message = (
            f"is one of several for {{resource}} in the hour starting {{hour_start}}. {advice}"
        )
        findings.reject_rows(crowded.head(1), None, message)
    rows = rows.clear() if off_the_hour.height or crowded.height else rows
    return rows.with_columns(pl.lit(True).alias(HOURLY), interval_end=start + _HOUR).drop(
        "hour_start"
    )
