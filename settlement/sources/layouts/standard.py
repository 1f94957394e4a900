"""Brings a file's cells, however they are laid out, under the table's own columns."""

import re

import polars as pl

from settlement.core.errors import Problem
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import Period
from settlement.sources.formats.grid import without_empty_rows
from settlement.sources.layouts import products
from settlement.sources.layouts.across import row_per_hour
from settlement.sources.layouts.columns import (
    HOUR_NUMBERS,
    NAMED_HOUR,
    Columns,
    plain,
)
from settlement.sources.layouts.hours import with_dates, with_hour_starts
from settlement.sources.layouts.usual_names import PRODUCTS, resembles
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.stamps import read_stamps
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import trimmed

HOURLY = "is_hourly"
"""Marks a real-time row that holds for the whole hour up to its `interval_end`."""

_HOUR = pl.duration(hours=1)
_IN_MAPPING = "or give your name for it under [columns] in mapping.toml"


def standard_rows(
    cells: pl.DataFrame,
    columns: Columns,
    period: Period,
    file: str,
    mapping: SourceMapping,
    findings: Findings,
) -> pl.DataFrame | None:
    """None if the header is unusable. Rows that cannot be placed in time are rejected."""
    table = columns.table
    if columns.unknown:
        unknown = some([plain(header) for header in columns.unknown])
        findings.notice("unknown_column", f"{file}: no use is made of column {unknown}.")
    if faults := _header_faults(cells, columns, file, mapping):
        findings.problems += faults
        return None
    named = {name: cells[header] for name, header in columns.found.items()}
    rows = pl.DataFrame({ROW: cells[ROW], **named, **{h: cells[h] for h in columns.hours}})
    # Notes beside a table may run on below it.
    rows = (without_empty_rows(rows) if columns.unknown else rows).with_columns(
        pl.selectors.by_dtype(pl.Null, pl.Categorical, pl.Enum).cast(pl.String),
        pl.lit(file).alias(FILE),
    )
    if mapping.participant and not table.lists_others and _names_no_one(rows, columns):
        rows = rows.with_columns(participant=pl.lit(mapping.participant))
    timing = columns.found.keys() & {"hour_start", *HOUR_NUMBERS} - table.columns.keys()
    if timing or columns.hours:
        rows = _with_stamps(rows, columns, period, mapping, findings)
    if mapping.blank_is_zero:
        rows = products.with_blanks_as_zero(rows, table)
    return products.with_unsold_products(rows, findings) if table.schedule else rows


def _names_no_one(rows: pl.DataFrame, columns: Columns) -> bool:
    if "participant" in rows:
        return not trimmed(rows["participant"].unique()).count()
    return "participant" in columns.missing


def _assumed(columns: Columns) -> list[str]:
    """The columns of a schedule for which a value is assumed: no MW, or a perfect index."""
    given = {*columns.found, *columns.rivals}
    absent = [name for name in PRODUCTS if name not in given]
    # A file with every column that we ask for was laid out for us, and its others are extras.
    is_own_layout = absent or "interval_end" not in given
    lacks_index = "performance_index" in columns.table.columns.keys() - given
    return [*absent, "performance_index"] if is_own_layout and lacks_index else absent


def _names_several(column: pl.Series) -> bool:
    is_likely = column.dtype == pl.String and resembles(plain(column.name), "participant")
    return is_likely and trimmed(column.alias("cell")).drop_nulls().n_unique() > 1


def _header_faults(
    cells: pl.DataFrame, columns: Columns, file: str, mapping: SourceMapping
) -> list[Problem]:
    table, faults = columns.table, {}
    if not (columns.used or columns.rivals):
        message = (
            f"is named as {table.name}, but has none of its columns ({', '.join(columns.missing)})."
            " Give your names for them under [columns] in mapping.toml, or list it in `ignore`."
        )
        return [Problem(file, message)]
    for name, headers in columns.rivals.items():
        both = " and ".join(repr(plain(header)) for header in headers[:2])
        faults[name] = f"appears twice, as {both}. Keep one, or name one in mapping.toml."
    for header in columns.used:
        if (dtype := cells[header].dtype).is_nested() or dtype in (
            pl.Object,
            pl.Binary,
            pl.Duration,
        ):
            faults[header] = "must hold text, numbers or dates."
    for header in columns.unknown if columns.hours else ():
        if re.match(NAMED_HOUR, header):
            faults[header] = "is not quite an hour's heading. Correct it, or list it in `ignore`."
    missing = columns.missing
    if "participant" in missing and not table.lists_others:
        missing.remove("participant")
        if not mapping.participant:
            faults["participant"] = (
                'is missing. Add it, or put participant = "ACME" in mapping.toml.'
            )
        elif owner := next((h for h in columns.unknown if _names_several(cells[h])), None):
            faults["participant"] = (
                f"is missing, and {plain(owner)!r} may name several, so the rows are not all taken"
                f" for {mapping.participant}'s. Name that in mapping.toml, under [columns] or in"
                " `ignore`."
            )
    if set(PRODUCTS) <= set(missing):
        missing = [name for name in missing if name not in PRODUCTS]
        faults[" or ".join(PRODUCTS)] = f"is missing. Add each that is sold, {_IN_MAPPING}."
    elif table.schedule and not columns.hours:
        for name, header in products.lookalikes(cells[columns.unknown], _assumed(columns)).items():
            faults[name] = (
                f"is missing, but {plain(header)!r} may be meant for it. Name that in mapping.toml,"
                " under [columns] or in `ignore`."
            )
    for name in missing:
        about = f" ({table.columns[name].about})" if name in table.columns else ""
        about += ", or a date and an hour_ending" if name == table.stamp else ""
        faults[name] = f"is missing. Add it{about}, {_IN_MAPPING}."
    return [Problem(file, message, column=name) for name, message in faults.items()]


def _with_stamps(
    rows: pl.DataFrame, columns: Columns, period: Period, mapping: SourceMapping, findings: Findings
) -> pl.DataFrame:
    table = columns.table
    stamp, given = table.stamp, [n for n in ("hour_start", *HOUR_NUMBERS) if n in rows]
    series = [name for name in table.key if name in rows]
    own_days = period if table.dated_by == stamp else None
    if "date" not in rows:
        rows = _from_stamps(rows, given[0], series, period, findings)
    else:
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
        figures = [n for n, c in table.columns.items() if c.kind == "number" and n in rows]
        is_filled = (pl.col(name).cast(pl.String).str.contains(r"\S") for name in figures)
        rows = with_hour_starts(
            rows,
            findings,
            hours=hours,
            period=own_days,
            series=series,
            is_filled=pl.any_horizontal(pl.lit(False), *is_filled).fill_null(False),
        )
    return _as_hourly_intervals(rows, findings) if stamp == "interval_end" else rows


def _from_stamps(
    rows: pl.DataFrame, name: str, series: list[str], period: Period, findings: Findings
) -> pl.DataFrame:
    """With no date beside it, a column of hours must hold whole time stamps."""
    if trimmed(rows[name]).str.len_chars().lt(6).all() and rows.height:
        findings.problems.append(
            Problem(rows[FILE][0], f"is missing. Add it, {_IN_MAPPING}.", column="date")
        )
        rows = rows.clear()
    findings.reject_rows(rows.filter(trimmed(rows[name]).is_null()), name, "is empty. Fill it in.")
    instants = pl.lit(read_stamps(rows, name, series, period, findings))
    start = instants - _HOUR if name == "hour_ending" else instants
    rows = rows.drop(*HOUR_NUMBERS, TIME_ZONE, strict=False)
    return rows.with_columns(hour_start=start).drop_nulls("hour_start")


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
    advice = "If the rows are intervals, name the column of their ends interval_end."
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
