"""Reads a column of time stamps, and rejects it where it could mean something else."""

from collections.abc import Sequence

import polars as pl

from settlement.core.findings import FILE, ROW, Findings
from settlement.core.periods import Period
from settlement.sources.parsing import dates, times
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import trimmed

_GRID_SECONDS = 300
_INTERVAL_STAMPS = ("interval_end", "interval_start", "timestamp")


def read_stamps(
    rows: pl.DataFrame,
    name: str,
    series: Sequence[str],
    period: Period,
    findings: Findings,
) -> pl.Series:
    """The column's instants; null where one is empty or rejected.

    `series` is the rest of the table's key: within it, no two rows should share a stamp.
    """
    # A day has few distinct stamps, however many rows it has.
    distinct, codes = _distinct(rows[[name, TIME_ZONE] if TIME_ZONE in rows else [name]])
    stamps = _as_text(distinct[name])
    meant = times.meanings(stamps, trimmed(distinct[TIME_ZONE]) if TIME_ZONE in rows else None)
    if example := dates.day_first_example(stamps, period):
        telling = rows.filter(stamps.gather(codes) == example)
        findings.reject_rows(telling.head(1), name, dates.SEEMS_DAY_FIRST)

    is_plain = not meant["fault"].count() and meant["earliest"].equals(meant["latest"])
    may_have_lost_seconds = name != "hour_start" and not meant["has_seconds"].any()
    if is_plain and not may_have_lost_seconds:
        return meant["earliest"].gather(codes).alias(name)

    rows = rows.select(FILE, ROW, name, *series).hstack(meant[codes])
    findings.reject_rows(rows.drop_nulls("fault"), name, "{fault}")
    rows = rows.with_columns(instant=times.settle_repeated_hour(rows, list(series)))
    near = rows.filter(pl.col("earliest").is_between(period.start, period.end))
    findings.reject_rows(
        near.filter(pl.col("instant").is_null()),
        name,
        "occurs twice as the clocks go back, and the order of the rows does not say which is"
        " meant. Add a time_zone column (EDT or EST), or an offset.",
    )
    if may_have_lost_seconds:
        _reject_lost_seconds(near, name, series, findings)
    return rows["instant"].alias(name)


def _as_text(stamps: pl.Series) -> pl.Series:
    if isinstance(stamps.dtype, pl.Datetime):
        return stamps.dt.to_string("%FT%T%.f%:z" if stamps.dtype.time_zone else "%FT%T%.f")
    return trimmed(stamps)


def _distinct(cells: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The distinct rows, and for each row its position among them."""
    column = cells.to_series()
    if cells.width == 1 and column.dtype == pl.String and column.len() and not column.has_nulls():
        # Several times faster than the general way below.
        names = pl.Categories.random()
        coded = column.cast(pl.Categorical(names)).to_physical()
        seen = coded.arg_unique()
        if coded.max() == seen.len() - 1:
            return cells[seen.gather(coded.gather(seen).arg_sort())], coded
    distinct = cells.unique(maintain_order=True)
    positions = distinct.with_row_index("position")
    coded_rows = cells.join(
        positions, cells.columns, "left", nulls_equal=True, maintain_order="left"
    )
    return distinct, coded_rows["position"]


def _reject_lost_seconds(
    rows: pl.DataFrame, name: str, series: Sequence[str], findings: Findings
) -> None:
    """Excel saves 13:06:38 as 13:06, which changes the lengths of two intervals or merges them."""
    advice = "Use the original file, or format the column as m/d/yyyy h:mm:ss before saving."
    rows = rows.drop_nulls("instant")
    as_excel_saves = pl.col(name).cast(pl.String).str.contains(r"^\s*\d{4}-").not_()
    off_grid = pl.col("instant").dt.epoch("s") % _GRID_SECONDS != 0
    repeats = ~pl.struct("instant", *series).is_first_distinct()
    collided = rows.filter(repeats & (as_excel_saves | off_grid.any()))
    shifted = rows.filter(off_grid) if name in _INTERVAL_STAMPS else rows.clear()
    if collided.height:
        message = "has no seconds, and repeats an earlier row's stamp: the seconds seem lost."
        findings.reject_rows(collided.head(1), name, f"{message} {advice}")
    elif (by_excel := shifted.filter(as_excel_saves)).height:
        message = "is off the five-minute grid but has no seconds, which seem to have been lost."
        findings.reject_rows(by_excel.head(1), name, f"{message} {advice}")
    elif shifted.height:
        findings.notice(
            "file_form",
            f"{shifted[FILE][0]} has no seconds, though row {shifted[ROW][0]} is off the"
            " five-minute grid. If they were lost, the intervals' lengths are wrong.",
        )
