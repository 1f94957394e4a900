"""Reads a column of time stamps, and refuses it where it could mean something else."""

from collections.abc import Sequence

import polars as pl

from settlement.findings import FILE, ROW, Findings
from settlement.periods import ONE_DAY, Period
from settlement.sources import dates, times
from settlement.sources.times import TIME_ZONE
from settlement.sources.values import trimmed

_GRID_SECONDS = 300


def read_stamps(
    rows: pl.DataFrame,
    name: str,
    series: Sequence[str],
    period: Period,
    findings: Findings,
) -> pl.Series:
    """The column's instants; null where one is empty or refused.

    `series` is the rest of the table's key: within it, no two rows should share a stamp.
    """
    given = [name, TIME_ZONE] if TIME_ZONE in rows.columns else [name]
    # A day has few distinct stamps, however many rows it has.
    distinct = rows.select(given).unique()
    zones = trimmed(distinct[TIME_ZONE]) if TIME_ZONE in given else pl.lit(None, pl.String)
    text = pl.select(stamp=_as_text(distinct[name]), zone=zones)
    meant = distinct.hstack(times.meanings(text))
    is_plain = meant["fault"].is_null().all() and meant["earliest"].equals(meant["latest"])
    _refuse_day_first(rows, name, meant.with_columns(text["stamp"]), period, findings)

    if is_plain and meant["has_seconds"].all():
        meant = meant.select(*given, "earliest")
        return (
            rows.select(given)
            .join(meant, on=given, how="left", nulls_equal=True, maintain_order="left")["earliest"]
            .alias(name)
        )

    rows = rows.select(FILE, ROW, *given, *series).join(
        meant, on=given, how="left", nulls_equal=True, maintain_order="left"
    )
    findings.refuse_rows(rows.drop_nulls("fault"), name, "{fault}")
    rows = rows.with_columns(instant=times.settle_repeated_hour(rows, list(series)))
    near = rows.filter(pl.col("earliest").is_between(period.start, period.end))
    findings.refuse_rows(
        near.filter(pl.col("instant").is_null()),
        name,
        "occurs twice as the clocks go back, and the order of the rows does not say which is"
        " meant. Add a time_zone column (EDT or EST), or an offset.",
    )
    if name != "hour_start" and not meant["has_seconds"].any():
        _refuse_lost_seconds(near, name, series, findings)
    return rows["instant"].alias(name)


def _as_text(stamps: pl.Series) -> pl.Series:
    if isinstance(stamps.dtype, pl.Datetime):
        return stamps.dt.to_string("%FT%T%.f%:z" if stamps.dtype.time_zone else "%FT%T%.f")
    return trimmed(stamps)


def _refuse_day_first(
    rows: pl.DataFrame, name: str, meant: pl.DataFrame, period: Period, findings: Findings
) -> None:
    """Up to the 12th of a month, a day-first file reads without fault as other days' rows. Its
    own would then go missing in silence."""
    if not meant["stamp"].str.contains(r"^\d\d?/").any():
        return
    stamp = pl.col("stamp")
    both = meant.drop_nulls("stamp").select(
        name, as_read=dates.month_first_date(stamp), swapped=dates.day_first_date(stamp)
    )
    if both["swapped"].has_nulls() or both["as_read"].has_nulls():
        return

    def within(column: str) -> pl.Expr:
        return pl.col(column).is_between(period.first_day, period.last_day)

    def span(column: str) -> pl.Expr:
        return pl.col(column).max() - pl.col(column).min()

    days = pl.col("swapped").n_unique()
    belongs_if_swapped = within("swapped").any() & ~within("as_read").any()
    runs_on_if_swapped = (span("swapped") == ONE_DAY * (days - 1)) & (
        span("as_read") > span("swapped")
    )
    if both.select(belongs_if_swapped | runs_on_if_swapped).item():
        telling = both.filter(pl.col("as_read") != pl.col("swapped"))
        example = rows.join(telling, on=name, how="semi", maintain_order="left").head(1)
        findings.refuse_rows(example, name, dates.DAY_FIRST.replace("has", "seems to have", 1))


def _refuse_lost_seconds(
    rows: pl.DataFrame, name: str, series: Sequence[str], findings: Findings
) -> None:
    """Excel saves 13:06:38 as 13:06, which changes the lengths of two intervals or merges them."""
    advice = "Use the original file, or format the column as m/d/yyyy h:mm:ss before saving."
    rows = rows.drop_nulls("instant")
    as_excel_saves = pl.col(name).cast(pl.String).str.contains("/")
    off_grid = pl.col("instant").dt.epoch("s") % _GRID_SECONDS != 0
    repeats = ~pl.struct("instant", *series).is_first_distinct()
    collided = rows.filter(repeats & (as_excel_saves | off_grid.any()))
    shifted = rows.filter(off_grid & as_excel_saves) if name == "interval_end" else rows.clear()
    if collided.height:
        message = "has no seconds, and repeats an earlier row's stamp: the seconds seem lost."
        findings.refuse_rows(collided.head(1), name, f"{message} {advice}")
    elif shifted.height:
        message = "is off the five-minute grid but has no seconds, which seem to have been lost."
        findings.refuse_rows(shifted.head(1), name, f"{message} {advice}")
