"""Turns a date and an hour's number into the instant at which the hour starts."""

from collections.abc import Sequence

import polars as pl

from settlement.core.findings import FILE, ROW, Findings
from settlement.core.periods import MARKET_TIME_ZONE, Period, hours_in
from settlement.sources.layouts import clock_changes
from settlement.sources.layouts.clock_changes import UnclearHoursError
from settlement.sources.layouts.columns import HOUR_LABEL
from settlement.sources.parsing import dates
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import each_distinct, trimmed

UNCLEAR_HOURS = (
    "may be the hour ending or the hour beginning, and the numbers do not say which. Head"
    ' the hours HE or HB, or put hours = "ending" or "beginning" in mapping.toml.'
)
_COUNTED_THROUGH = (
    "has 25 hours, which are read as counted through: HE 3 is the repeated hour, and HE 25 ends at"
    " midnight. If HE 25 is the repeated hour instead, label it HE2X."
)

_DATE, _N = pl.col("date"), pl.col("n")
_HOUR = pl.duration(hours=1)


def with_dates(rows: pl.DataFrame, period: Period, findings: Findings) -> pl.DataFrame:
    """The rows whose `date` can be read, with it typed. The others are rejected."""
    given = rows["date"]
    if isinstance(given.dtype, pl.Datetime):
        given = given.dt.replace_time_zone(None)
    rows = rows.with_columns(trimmed(given))
    if example := dates.day_first_example(rows["date"].unique(maintain_order=True), period):
        findings.reject_rows(rows.filter(date=example).head(1), "date", dates.SEEMS_DAY_FIRST)
    typed = each_distinct(rows["date"], dates.day_of, pl.Date)
    if not typed.has_nulls():
        return rows.with_columns(typed)
    unread = rows.filter(typed.is_null())
    is_day_first = each_distinct(unread["date"], dates.is_day_first, pl.Boolean).fill_null(False)
    findings.reject_rows(unread.filter(is_day_first).head(1), "date", dates.DAY_FIRST)
    findings.reject_rows(unread.filter(~is_day_first), "date", "must be a date such as 2019-05-29.")
    return rows.with_columns(date=typed).drop_nulls("date")


def with_hour_starts(
    rows: pl.DataFrame,
    findings: Findings,
    *,
    hours: str | None,
    period: Period | None,
    series: Sequence[str],
    is_filled: pl.Expr,
    advice: str = "",
) -> pl.DataFrame:
    """`hour_start` in place of a typed `date` and `hour`, for the rows that can be placed.

    `hours` is "beginning" or "ending", or None if the numbers must decide. Only the rows of
    `period` are kept. Within the columns of `series`, no hour repeats except in the fall. A row in
    an hour that does not exist is dropped, unless it `is_filled`. `advice` is added to the error
    for an hour that is out of range.
    """
    label = trimmed(rows[TIME_ZONE]).str.to_uppercase() if TIME_ZONE in rows else None
    rows = rows.with_columns(trimmed(rows["hour"]))
    keys = [f"series {name}" for name in series]
    work = rows.select(
        pl.col(FILE, ROW, "date", "hour"),
        *(trimmed(rows[name]).alias(key) for name, key in zip(series, keys, strict=True)),
        position=pl.int_range(pl.len()),
        is_filled=is_filled,
        label=pl.lit(None, pl.String) if label is None else label,
    ).join(_numbers(rows["hour"]), on="hour", how="left", maintain_order="left")
    hours = hours or _hours_shown(work, keys)
    if period:
        work = work.filter(_DATE.is_between(period.first_day, period.last_day))
    if hours is None:
        findings.reject_rows(work.head(1), "hour", UNCLEAR_HOURS)
        work = work.clear()
    placed = _placed(work, hours == "ending", keys, findings, advice)
    _reject_other_zones(placed, findings)
    kept = rows[placed["position"]].drop("date", "hour", TIME_ZONE, strict=False)
    return kept.with_columns(placed["hour_start"])


def _numbers(cells: pl.Series) -> pl.DataFrame:
    """Each distinct `hour`, its `number`, whether it `is_again`, and the `hours` that it names."""
    parts = (
        cells.unique()
        .to_frame()
        .with_columns(parts=pl.col("hour").str.normalize("NFKC").str.extract_groups(HOUR_LABEL))
    )
    number, half = pl.col("number").cast(pl.Int32), pl.col("half").str.to_uppercase()
    on_clock = pl.when(number.is_between(1, 12)).then(number % 12 + (half == "PM") * 12)
    return parts.unnest("parts").select(
        "hour",
        number=pl.when(half.is_null()).then(number).otherwise(on_clock).cast(pl.Int32),
        is_clock=half.is_not_null(),
        is_again=pl.col("again").is_not_null(),
        hours=pl.coalesce(
            pl.when(pl.col(way).is_not_null()).then(pl.lit(way)) for way in ("ending", "beginning")
        ),
    )


def _hours_shown(work: pl.DataFrame, series: Sequence[str]) -> str | None:
    """Only hours beginning have a 0. A 24 or 25 ends a day, unless it begins the last of 25
    hours."""
    named = set(work["hours"].drop_nulls())
    if named or work["is_clock"].any():
        return named.pop() if len(named) == 1 else None
    number = pl.col("number")
    is_long = _midnight(_DATE + pl.duration(days=1)) - _midnight(_DATE) > 24 * _HOUR
    follows_clock = (pl.col("is_again") | (pl.len().over("date", *series, "number") > 1)).any()
    begins, ends = work.select(
        begins=(number == 0).any(),
        ends=(
            ((number == 25) & ~(number == 0).any()) | ((number == 24) & (~is_long | follows_clock))
        ).any(),
    ).row(0)
    return None if begins == ends else "beginning" if begins else "ending"


def _placed(
    work: pl.DataFrame, is_ending: bool, series: Sequence[str], findings: Findings, advice: str
) -> pl.DataFrame:
    way, first = ("ending", 1) if is_ending else ("beginning", 0)
    number = pl.col("number")
    # By the clock, the last hour ends at 12 AM.
    ends_day = pl.col("is_clock") & (number == 0) & is_ending
    work = work.with_columns(n=pl.when(ends_day).then(23).otherwise(number - first))
    days = [work.clear().with_columns(hour_start=_midnight(_DATE))]
    # Ordinary days are placed together, and each day on which the clocks change by itself.
    lengths = {day: hours_in(Period.day(day)) for day in work["date"].unique()}
    changing = pl.when(_DATE.is_in([day for day in lengths if lengths[day] != 24])).then(_DATE)
    for (day,), rows in work.group_by(changing.alias("changing"), maintain_order=True):
        length = lengths[day] if day else 24
        is_hour = _N.is_between(0, 24 if is_ending else 25) & pl.col("hours").fill_null(way).eq(way)
        exists = (length == 25) | ((_N < 24) & ~pl.col("is_again"))
        findings.reject_rows(
            rows.filter(~(is_hour & (exists | ~pl.col("is_filled"))).fill_null(False)),
            "hour",
            f"is not an hour {way} of {{date}}. They run from {first} to {first + 23}.{advice}",
        )
        rows = rows.filter(is_hour & exists)
        try:
            elapsed = rows["n"]
            if length == 23:
                elapsed = clock_changes.in_spring(rows, is_ending)
            elif length == 25 and rows.height:
                elapsed = clock_changes.in_autumn(rows, is_ending, series)
                if is_ending and elapsed.filter(rows["n"] == 24).count():
                    findings.notice("hours_counted", f"{rows[FILE][0]}: {day} {_COUNTED_THROUGH}")
        except UnclearHoursError as error:
            findings.reject(rows[FILE][0], f"{day} {error}")
        else:
            start = _midnight(_DATE) + pl.duration(hours=pl.lit(elapsed))
            days.append(rows.with_columns(hour_start=start).drop_nulls("hour_start"))
    return pl.concat(days).sort("position")


def _reject_other_zones(placed: pl.DataFrame, findings: Findings) -> None:
    """Hours are numbered on New York's clock. Some keep them in standard time all year."""
    start, label = pl.col("hour_start"), pl.col("label")
    zones = [
        instant.dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%Z")
        for instant in (start, start + _HOUR)
    ]
    findings.reject_rows(
        placed.drop_nulls("label")
        .filter(~label.is_in(["ET", "EPT"]), *(label != zone for zone in zones))
        .select(FILE, ROW, label.alias(TIME_ZONE))
        .head(1),
        TIME_ZONE,
        "is not what New York was on in that hour. Number the hours by New York's clock, or give"
        " hour_start with its offset.",
    )


def _midnight(day: pl.Expr) -> pl.Expr:
    local = day.cast(pl.Datetime("us")).dt.replace_time_zone(MARKET_TIME_ZONE)
    return local.dt.convert_time_zone("UTC")
