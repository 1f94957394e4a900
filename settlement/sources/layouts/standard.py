"""Brings a file's cells, however they are laid out, under the table's own columns."""

import re
from typing import Literal

import polars as pl

from settlement.core.errors import Problem
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import Period
from settlement.sources.formats.grid import without_empty_rows
from settlement.sources.formats.headers import column_name
from settlement.sources.layouts import products
from settlement.sources.layouts.columns import HOUR_NUMBERS, NAMED_HOUR, STAMPS, Columns, plain
from settlement.sources.layouts.tags import known_tags, row_per_resource
from settlement.sources.layouts.timing import FIVE_MINUTE, IN_MAPPING, as_intervals, with_instants
from settlement.sources.layouts.usual_names import PRODUCTS, resembles, usual_column
from settlement.sources.layouts.whole_days import row_per_hour_of_day
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import trimmed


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
        findings.notice("unknown_column", f"{file}: column {unknown} is not used.")
    if errors := _header_errors(cells, columns, file, mapping):
        findings.problems += errors
        return None
    named = {name: cells[header] for name, header in columns.found.items()}
    across = {header: cells[header] for header in (*columns.hours, *columns.tags)}
    rows = pl.DataFrame({ROW: cells[ROW], **named, **across})
    # Notes beside a table may run on below it.
    rows = (without_empty_rows(rows) if columns.unknown else rows).with_columns(
        pl.selectors.by_dtype(pl.Null, pl.Categorical, pl.Enum).cast(pl.String),
        pl.lit(file).alias(FILE),
    )
    if mapping.participant and not table.lists_others and _names_no_one(rows, columns):
        rows = rows.with_columns(participant=pl.lit(mapping.participant))
    if TIME_ZONE not in rows and _is_headed_utc(columns):
        rows = rows.with_columns(pl.lit("UTC").alias(TIME_ZONE))

    time = table.stamp or ""
    if columns.is_tagged:
        rows, tags = known_tags(rows, cells, columns, file, mapping, findings)
        if findings.problems:
            return None
        rows, time = with_instants(rows, columns, period, mapping, findings)
        closed: Literal["left", "right"] = "right" if time == "interval_end" else "left"
        rows = rows.filter(pl.col(time).is_between(period.start, period.end, closed))
        rows = row_per_resource(rows, tags, columns, time, findings)
    elif columns.is_daily:
        rows = row_per_hour_of_day(rows, columns, period, findings)
    elif columns.hours or columns.found.keys() & {*STAMPS, *HOUR_NUMBERS} - table.columns.keys():
        rows, time = with_instants(rows, columns, period, mapping, findings)
    if table.stamp == "interval_end":
        rows = as_intervals(rows, time, findings)
        if mapping.five_minute_rows:
            rows = rows.with_columns(pl.lit(True).alias(FIVE_MINUTE))
    if mapping.blank_is_zero:
        rows = products.with_blanks_as_zero(rows, table, mapping)
    return products.with_unsold_products(rows) if table.schedule else rows


def _is_headed_utc(columns: Columns) -> bool:
    """Historians often export in UTC, and say so only in the header: `Timestamp (UTC)`."""
    headers = [columns.found.get(name, "") for name in (*STAMPS, "time")]
    return any(
        {"utc", "gmt"} & set(column_name(h).split("_")) and not re.search(r"[-+]\s*\d", h)
        for h in headers
    )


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


def _header_errors(
    cells: pl.DataFrame, columns: Columns, file: str, mapping: SourceMapping
) -> list[Problem]:
    table, errors = columns.table, {}
    if not (columns.used or columns.rivals):
        message = (
            f"is named as {table.name}, but has none of its columns ({', '.join(columns.missing)})."
            " Give your names for them under [columns] in mapping.toml, or list it in `ignore`."
        )
        return [Problem(file, message)]
    for name, headers in columns.rivals.items():
        both = " and ".join(repr(plain(header)) for header in headers[:2])
        errors[name] = f"appears twice, as {both}. Keep one, or name one in mapping.toml."
    for header in columns.used:
        if (dtype := cells[header].dtype).is_nested() or dtype in (
            pl.Object,
            pl.Binary,
            pl.Duration,
        ):
            errors[header] = "must hold text, numbers or dates."
    for header in columns.unknown if columns.hours else ():
        if re.match(NAMED_HOUR, header):
            errors[header] = "is not quite an hour's heading. Correct it, or list it in `ignore`."
    edge = mapping.stamps_of(table.name)
    if "timestamp" in columns.found and not edge:
        errors[plain(columns.found["timestamp"])] = (
            'may be the start or the end of each interval. Put stamps = "start" or stamps = "end"'
            " in mapping.toml."
        )
    ends = columns.found.get("interval_end", "")
    if edge == "start" and table.stamp and usual_column(ends, table.name, ["timestamp"]):
        errors[ends] = (
            'is given as interval_end in mapping.toml, which also has stamps = "start". Keep one.'
        )
    missing = columns.missing
    if "participant" in missing and not table.lists_others:
        missing.remove("participant")
        if not mapping.participant:
            errors["participant"] = (
                'is missing. Add it, or put participant = "ACME" in mapping.toml.'
            )
        elif owner := next((h for h in columns.unknown if _names_several(cells[h])), None):
            errors["participant"] = (
                f"is missing, and {plain(owner)!r} may name several, so the rows cannot all be"
                f" assigned to {mapping.participant}. Name that in mapping.toml, under"
                " [columns] or in"
                " `ignore`."
            )
    if {"resource", *PRODUCTS} <= set(missing):
        missing = [name for name in missing if name not in PRODUCTS]  # they may be in tags too
    elif set(PRODUCTS) <= set(missing):
        missing = [name for name in missing if name not in PRODUCTS]
        errors[" or ".join(PRODUCTS)] = f"is missing. Add each that is sold, {IN_MAPPING}."
    elif table.schedule and not (columns.hours or columns.is_tagged):
        for name, header in products.lookalikes(cells[columns.unknown], _assumed(columns)).items():
            errors[name] = (
                f"is missing, but {plain(header)!r} may be meant for it. Name that in mapping.toml,"
                " under [columns] or in `ignore`."
            )
    for name in missing:
        about = f" ({table.columns[name].about})" if name in table.columns else ""
        about += ", or a date and an hour_ending" if name == table.stamp else ""
        errors[name] = f"is missing. Add it{about}, {IN_MAPPING}."
    if "resource" in missing and table.tag_columns:
        errors["resource"] += (
            " No tag here matches both [tags] and a known column."
            if mapping.tags or mapping.tag_patterns
            else " For a historian's export, describe its tags under [tags]."
        )
    return [Problem(file, message, column=name) for name, message in errors.items()]
