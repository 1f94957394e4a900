"""Turns a historian's export, with a column or a row per tag, into a row per resource and time."""

import re
from collections.abc import Mapping

import polars as pl

from settlement.core.findings import FILE, HEADING, ROW, Findings, row_of, some
from settlement.sources.layouts.columns import Columns, Tag, plain, tag_of
from settlement.sources.layouts.products import lookalikes
from settlement.sources.layouts.usual_names import PRODUCTS
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.values import trimmed

_TAG = pl.col("tag")
_QUALITY = "quality"
# If one of these has no tag, a value is assumed: no MW, no movement or a perfect index.
_ASSUMED = (*PRODUCTS, "movement_mw", "performance_index")


def heading_of(column: str) -> str:
    """The column that holds the tag which each cell of `column` came from."""
    return f"{HEADING} of {column}"


def naming_tags(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """The rows, prepared so that an error in `column` names the tag."""
    tag = heading_of(column)
    return rows.with_columns(pl.coalesce(tag, HEADING).alias(HEADING)) if tag in rows else rows


def known_tags(
    rows: pl.DataFrame,
    cells: pl.DataFrame,
    columns: Columns,
    file: str,
    mapping: SourceMapping,
    findings: Findings,
) -> tuple[pl.DataFrame, dict[str, Tag]]:
    """The rows of the tags that are used, and what each tag means. `cells` is the whole file."""
    if columns.tags:
        tags, unknown = columns.tags, {plain(h): cells[h] for h in columns.unknown}
    else:
        rows = rows.with_columns(trimmed(rows["tag"]))
        findings.reject_rows(rows.filter(_TAG.is_null()), "tag", "is empty. Fill it in.")
        names = rows["tag"].drop_nulls().unique(maintain_order=True)
        meant = {n: tag_of(n, columns.table, mapping) for n in names if not mapping.ignores(n)}
        tags = {name: tag for name, tag in meant.items() if tag}
        others = rows.filter(_TAG.is_in([*(meant.keys() - tags.keys())]))
        unknown = {
            name: own["value"] for (name,), own in others.group_by("tag", maintain_order=True)
        }
        if unknown and tags:
            findings.notice("unknown_column", f"{file}: tag {some([*unknown])} is not used.")
        elif unknown:
            advice = "Check [tags] and [columns] in mapping.toml."
            findings.reject(file, f"has no known tag, only {some([*unknown])}. {advice}")
        if marks := [h for h in columns.unknown if re.search("(?i)quality|status", h)]:
            quality = pl.DataFrame({ROW: cells[ROW], _QUALITY: trimmed(cells[marks[0]])})
            rows = rows.join(quality, on=ROW, how="left", maintain_order="left")
        rows = rows.filter(_TAG.is_in([*tags]))
    if tags:
        _reject_absent_tags(tags, unknown, columns, file, mapping, findings)
    return rows, tags


def _reject_absent_tags(
    tags: Mapping[str, Tag],
    unknown: Mapping[str, pl.Series],
    columns: Columns,
    file: str,
    mapping: SourceMapping,
    findings: Findings,
) -> None:
    """An unknown tag may be the one that holds MW which were sold."""
    table, given = columns.table, set(tags.values())
    for name, values in unknown.items() if table.schedule else ():
        splits = [(mapping.resource_called(own), label) for own, label in mapping.splits_of(name)]
        splits.sort(key=lambda split: all(tag.resource != split[0] for tag in given))
        resource, label = splits[0] if splits else ("", name)
        absent = [n for n in _ASSUMED if n in table.columns and Tag(resource, n) not in given]
        for column in [*lookalikes(values.alias(label).to_frame(), absent)][:1]:
            findings.reject(
                file,
                f"has the unknown tag {name!r}, which may be meant for {column}. Name it in"
                " mapping.toml, under [columns] or [tags], or list it in `ignore`.",
            )
    needed = [n for n in table.tag_columns if not table.columns[n].optional and n not in PRODUCTS]
    for resource in dict.fromkeys(tag.resource for tag in tags.values()):
        if absent := [name for name in needed if Tag(resource, name) not in given]:
            findings.reject(file, f"has no tag for the {absent[0]} of {resource}. Add it.")


def row_per_resource(
    rows: pl.DataFrame, tags: Mapping[str, Tag], columns: Columns, time: str, findings: Findings
) -> pl.DataFrame:
    """`rows` have their instants in `time`. For each column, the result has its cells, their
    rows and their tags. The row is null where the resource has no tag for the column."""
    if columns.tags:
        rows = rows.select(FILE, ROW, time, *map(trimmed, rows[[*tags]]))
        rows = rows.unpivot(index=[FILE, ROW, time], variable_name="tag")
    elif _QUALITY in rows:
        findings.reject_rows(
            rows.filter(pl.col(_QUALITY).str.contains(r"(?i)^(bad|uncertain|questionable)")),
            "value",
            "has the quality {quality} for {tag}. Correct the value, or list the column of"
            " qualities in `ignore`.",
        )
    meant = pl.DataFrame(
        [(name, plain(name), *tag) for name, tag in tags.items()],
        dict.fromkeys(("tag", HEADING, "resource", "column"), pl.String),
        orient="row",
    )
    cells = rows.select(FILE, ROW, time, "tag", trimmed(rows["value"]))
    cells = _each_once(cells.join(meant, on="tag", maintain_order="left"), time, findings)
    given = set(meant["column"])
    gathered = cells.group_by("resource", time, maintain_order=True).agg(
        pl.col(FILE, ROW, HEADING).first(),
        *(
            pl.col(source).filter(pl.col("column") == name).first().alias(target)
            for name in columns.table.tag_columns
            if name in given
            for source, target in (
                ("value", name),
                (ROW, row_of(name)),
                (HEADING, heading_of(name)),
            )
        ),
    )
    return gathered if columns.tags else _without_gaps(gathered, meant, columns, time, findings)


def _each_once(cells: pl.DataFrame, time: str, findings: Findings) -> pl.DataFrame:
    key = ["resource", "column", time]
    if not cells.select(key).is_duplicated().any():
        return cells
    distinct = cells.unique([*key, "value"], keep="first", maintain_order=True)
    if repeats := cells.height - distinct.height:
        message = f"{cells[FILE][0]}: {repeats:,} repeated values were counted once."
        findings.notice("repeated_rows", message)
    marked = distinct.with_columns(pl.col(ROW, HEADING).first().over(key).name.prefix("other_"))
    findings.reject_rows(
        marked.filter(~pl.struct(key).is_first_distinct()),
        None,
        f"has a value of {{{HEADING}}} that differs from {{other_{HEADING}}} in row"
        f" {{other_{ROW}}}. Both give the {{column}} of {{resource}} at the same time. Keep one.",
    )
    return distinct


def _without_gaps(
    rows: pl.DataFrame, meant: pl.DataFrame, columns: Columns, time: str, findings: Findings
) -> pl.DataFrame:
    """A historian may record a tag only when it changes, so a missing row is never zero."""
    is_regulating = pl.lit(False)
    if "regulation_mw" in rows:
        is_regulating = pl.col("regulation_mw").str.contains("[1-9]").fill_null(False)
    for (name,), own in meant.group_by("column", maintain_order=True):
        is_needed = pl.lit(not columns.table.columns[name].optional)
        if name == "performance_index":
            is_needed = is_regulating
        has_tag = pl.col("resource").is_in(own["resource"].implode())
        is_gap = is_needed & has_tag & pl.col(row_of(name)).is_null()
        gaps = rows.filter(is_gap).join(own, on="resource", maintain_order="left")
        findings.reject_rows(
            gaps.unique("resource", keep="first", maintain_order=True).select(FILE, "tag", time),
            None,
            f"has no row for {{tag}} at {{{time}}}, though the resource's other tags have one."
            " Export every tag at the same fixed interval, not only its changes.",
        )
        rows = rows.filter(~is_gap)
    return rows
