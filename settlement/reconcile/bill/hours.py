"""A bill's hour numbers: read into instants, and written back for people as the bill has them."""

from collections.abc import Mapping
from datetime import date, datetime

import polars as pl

from settlement.core.findings import Findings
from settlement.core.periods import NEW_YORK, Period, hours_in, stamp
from settlement.reconcile.bill.layout import text
from settlement.reconcile.bill.mapping import BillMapping
from settlement.sources.formats.headers import column_name
from settlement.sources.layouts.hours import with_dates, with_hour_starts

_USUAL_DAY = 24
_NUMBER = text("hour").str.extract(r"(?i)^(?:H[EB] ?)?(\d\d?)(?:\.0|:00(?::00)?)?$").cast(pl.Int32)


def hours_end(headers: Mapping[str, str], mapping: BillMapping) -> bool:
    """Whether a stamp or a number names the end of its hour."""
    return mapping.hours == "ending" if mapping.hours else says_ending(headers.get("hour", ""))


def says_ending(header: str) -> bool:
    return not {"he", "ending"}.isdisjoint(column_name(header).split("_"))


def with_hour_numbers(
    cells: pl.DataFrame, ends: bool, mapping: BillMapping, period: Period, findings: Findings
) -> tuple[pl.DataFrame, dict[datetime, str]]:
    """Joins a column of dates and one of hours into `period_start`. Gives each hour's name too."""
    dated = with_dates(cells.rename({"period_start": "date"}), period, findings)
    dated = dated.with_columns(number=_NUMBER, day="date")
    odd_days = [d for d in dated["date"].unique().sort() if hours_in(Period.day(d)) != _USUAL_DAY]
    parts = [_placed(dated.filter(~pl.col("date").is_in(odd_days)), ends, findings)]
    counted = set()
    for day in odd_days:
        rows, tried = dated.filter(date=day), Findings()
        placed = _placed(rows, ends, tried)
        if tried.problems and not any(problem.row for problem in tried.problems):
            placed = _placed_as_told(rows, day, ends, mapping, findings)
        else:
            findings.problems += tried.problems
        parts.append(placed)
        counted |= {day} if _is_counted(placed, day, ends) else set()
    rows = pl.concat(parts, how="diagonal").drop("number", "day")
    return rows, hour_names(period, "HE {}" if ends else "HB {}", ends, counted)


def hour_names(
    period: Period, pattern: str, ends: bool, counted: frozenset[date] | set[date] = frozenset()
) -> dict[datetime, str]:
    """Each hour's number in `pattern`. It follows the clock, except on the `counted` days."""
    names = {}
    for day in period.days:
        starts = Period.day(day).hours
        clock = [start.astimezone(NEW_YORK).hour for start in starts]
        numbers = list(range(len(starts))) if day in counted else clock
        for start, number in zip(starts, numbers, strict=True):
            zone = f" {start.astimezone(NEW_YORK):%Z}" if numbers.count(number) > 1 else ""
            names[start] = pattern.format(number + ends) + zone
    return names


def _placed(rows: pl.DataFrame, ends: bool, findings: Findings) -> pl.DataFrame:
    other = "beginning" if ends else "ending"
    series = ("participant", "resource", "charge", "interval")
    placed = with_hour_starts(
        rows,
        findings,
        hours="ending" if ends else "beginning",
        period=None,
        series=[name for name in series if name in rows.columns],
        is_filled=pl.lit(True),
        advice=f' If the bill numbers them otherwise, set `hours` in its mapping to "{other}".',
    )
    written = pl.col("hour_start").dt.to_string("%FT%T%:z")
    return placed.with_columns(period_start=written).drop("hour_start")


def _placed_as_told(
    rows: pl.DataFrame, day: date, ends: bool, mapping: BillMapping, findings: Findings
) -> pl.DataFrame:
    """A bill leaves out the hours with no amount, and may repeat a row by mistake. So on a day of
    23 or 25 hours its numbers, unlike a schedule's, may not show how they run."""
    starts, used = Period.day(day).hours, set(rows["number"])
    if mapping.clock_change == "counted" or _USUAL_DAY + ends in used:
        stamps = {n + ends: stamp(start) for n, start in enumerate(starts)}
    else:
        # As wall time, so that a time zone or the order of rows decides in the repeated hour.
        stamps = {at.astimezone(NEW_YORK).hour + ends: stamp(at)[:19] for at in starts}
        # In spring the hour that starts at 01:00 ends at 03:00, and is numbered either 2 or 3.
        stamps |= {3: stamps[2]} if ends and 3 not in stamps and 2 not in used else {}
        if not mapping.clock_change:
            findings.notice(
                "clock_change",
                f"The hours of {day}, which has {len(starts)}, are read as following the clock. If"
                ' the bill counts them through, set `clock_change = "counted"`.',
            )
    rows = rows.with_columns(period_start=pl.col("number").replace_strict(stamps, default=None))
    findings.reject_rows(
        rows.filter(pl.col("period_start").is_null()), "hour", f"is not an hour of {day}."
    )
    return rows.drop_nulls("period_start").drop("date", "hour")


def _is_counted(placed: pl.DataFrame, day: date, ends: bool) -> bool:
    starts = Period.day(day).hours
    late = placed.filter(pl.col("number") > 3).select("number", "period_start")
    return any(
        number - ends < len(starts) and datetime.fromisoformat(at) == starts[number - ends]
        for number, at in late.head(1).iter_rows()
    )
