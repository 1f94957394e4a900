"""Puts a bill's stamped rows in their hours, whether each covers an hour or one interval."""

from collections.abc import Mapping

import polars as pl

from settlement.core.findings import FILE, ROW, Findings
from settlement.reconcile.bill.layout import text
from settlement.reconcile.bill.mapping import BillMapping
from settlement.sources.formats.headers import column_name

_START = pl.col("period_start")
_KEY = ("participant", "resource", "charge", "period_start")


def with_times_of_day(cells: pl.DataFrame) -> pl.DataFrame:
    """Joins a date and a time such as 00:05 into one stamp. Hours' numbers are left alone."""
    if "hour" not in cells.columns:
        return cells
    time = text("hour").str.replace(r"^1899-12-3[01][ T]", "")
    if not cells.select(time.str.contains(r"^\d\d?:(0[1-9]|[1-5]\d)").any()).item():
        return cells
    day = text("period_start").str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")
    return cells.with_columns(period_start=pl.concat_str(day, time, separator=" ")).drop("hour")


def by_hour(
    rows: pl.DataFrame,
    given: pl.DataFrame,
    headers: Mapping[str, str],
    mapping: BillMapping,
    ends_hour: bool,
    findings: Findings,
) -> pl.DataFrame:
    """`period_start` becomes the hour's start. An interval's row keeps its own as `stamp`."""
    off_the_hour = rows.filter(_START.dt.truncate("1h").ne(_START))
    if off_the_hour.is_empty():
        rows = rows.with_columns(_START - pl.duration(hours=int(ends_hour)))
        if "interval" in headers:
            numbers = given.select(ROW, stamp=text(headers["interval"]))
            numbered = rows.join(numbers, on=ROW, how="left", maintain_order="left")
            if numbered.select(*_KEY, "stamp").n_unique() > rows.select(_KEY).n_unique():
                return numbered
        return rows.with_columns(stamp=pl.lit(None, pl.String))
    header = headers.get("hour", headers["period_start"])
    if (way := mapping.intervals or _way_named(header)) is None:
        findings.reject_rows(
            off_the_hour.select(FILE, ROW, _START.alias(header)).head(1),
            header,
            "is not on the hour. If the rows are intervals, say in the mapping which end of each"
            ' the stamp gives: intervals = "ending" or "beginning".',
        )
    within = _START - pl.duration(microseconds=int(way == "ending"))
    return rows.with_columns(within.dt.truncate("1h"), stamp=_START.cast(pl.String))


def _way_named(header: str) -> str | None:
    """A bare "Timestamp" is never guessed: a wrong guess moves one interval of every hour."""
    words = set(column_name(header).split("_"))
    if words.isdisjoint({"interval", "time"}):
        return None
    if words & {"end", "ending"}:
        return "ending"
    return "beginning" if words & {"start", "begin", "beginning"} else None
