"""Validates one table on its own."""

from collections.abc import Container, Sequence

import pandera.errors
import polars as pl

from schemas.table import Table
from settlement.core.findings import FILE, ROW, Findings
from settlement.core.ordering import in_key_order
from settlement.sources.layouts.columns import VERSION
from settlement.sources.layouts.tags import naming_tags
from settlement.sources.reader import Reading


def validated_table(
    parts: list[pl.DataFrame], table: Table, findings: Findings, checked: Container[str] = ()
) -> pl.DataFrame:
    """The rows of all of a table's files in key order, each once. `checked` names the tables
    whose values need no second check."""
    rows = pl.concat(parts, how="diagonal")
    if table.name not in checked:
        _check_model(rows, table, findings)
    _check_spans(rows, findings)
    if unread := [n for n in table.key if not table.columns[n].optional and rows[n].has_nulls()]:
        rows = rows.drop_nulls(unread)
    rows = _latest_versions(rows, table)
    if _rises_strictly(rows, table.key):
        return rows
    return without_repeats(in_key_order(rows, table.key), table, findings)


def check_together(readings: Sequence[Reading]) -> None:
    """Checks many days' values in one call a table, which takes pandera no longer than one day's.
    A table that fails is left to each day's validation, which names the cells."""
    tables = {name: reading.wanted[name] for reading in readings for name in reading.parts}
    for name, table in tables.items():
        parts = [rows for reading in readings for rows in reading.parts.get(name, ())]
        findings = Findings()
        _check_model(pl.concat(parts, how="diagonal"), table, findings)
        for reading in () if findings.problems else readings:
            reading.checked.add(name)


def _rises_strictly(rows: pl.DataFrame, key: tuple[str, ...]) -> bool:
    """Whether the rows are in key order with no repeats, as exported tables usually are."""
    rises = pl.lit(False)
    for name in reversed(key):
        cell, above = pl.col(name), pl.col(name).shift()
        rises = (cell > above).fill_null(False) | (cell.eq_missing(above) & rises)
    return bool(rows.select(rises.slice(1).all()).item())


def _check_model(rows: pl.DataFrame, table: Table, findings: Findings) -> None:
    # The reader has typed each column, and named every empty or unreadable cell.
    filled = [name for name in table.value_checks.columns if rows[name].null_count() < rows.height]
    try:
        table.value_checks.validate(rows.select(filled), lazy=True)
    except pandera.errors.SchemaErrors as errors:
        for (name,), cases in errors.failure_cases.group_by("column", maintain_order=True):
            message = f"must be {table.columns[name].expects}."
            findings.reject_rows(naming_tags(rows[cases["index"]], name), name, message)


def _check_spans(rows: pl.DataFrame, findings: Findings) -> None:
    if {"start", "end"} <= set(rows.columns):
        backwards = rows.filter(pl.col("end") <= pl.col("start"))
        findings.reject_rows(backwards, "end", "is not after the start. Correct the times.")
    if {"valid_from", "valid_to"} <= set(rows.columns):
        backwards = rows.filter(pl.col("valid_to") < pl.col("valid_from"))
        findings.reject_rows(backwards, "valid_to", "is before valid_from. Correct the dates.")


def _latest_versions(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """NYISO's custom reports keep superseded prices beside the corrected ones."""
    if rows[VERSION].null_count() < rows.height:
        version = pl.col(VERSION)
        rows = rows.filter(version.is_null() | (version == version.max().over(table.key)))
    return rows.drop(VERSION)


def without_repeats(rows: pl.DataFrame, table: Table, findings: Findings) -> pl.DataFrame:
    """`rows` are in key order."""

    def as_row_above(name: str) -> pl.Expr:
        return pl.col(name).eq_missing(pl.col(name).shift())

    repeats_key = pl.all_horizontal(map(as_row_above, table.key))
    if not rows.select(repeats_key.any()).item():
        return rows
    marked = rows.with_columns(
        repeats_key=repeats_key,
        differs_in=pl.coalesce(pl.when(~as_row_above(n)).then(pl.lit(n)) for n in table.columns),
        other_file=pl.col(FILE).shift(),
        other_row=pl.col(ROW).shift(),
    )
    repeats = marked.filter("repeats_key")
    key = ", ".join(name for name in table.key if rows[name].null_count() < rows.height)
    conflicts = repeats.drop_nulls("differs_in")
    for (name,), group in conflicts.group_by("differs_in", maintain_order=True):
        message = f"differs from {{other_file}}, row {{other_row}}, which has the same {key}."
        findings.reject_rows(group, name, f"{message} Keep the right one.")
    if identical := repeats.height - conflicts.height:
        first = repeats.filter(pl.col("differs_in").is_null()).row(0, named=True)
        findings.notice(
            "repeated_rows",
            f"{table.name}: {identical:,} repeated rows were counted once"
            f" (the first is {first[FILE]}, row {first[ROW]}).",
        )
    return marked.filter(~pl.col("repeats_key")).select(rows.columns)
