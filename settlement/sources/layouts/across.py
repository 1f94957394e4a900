"""A column per hour and a row per product, into a row per hour."""

import polars as pl

from schemas.catalog import SCHEDULES, TABLES
from settlement.core.findings import FILE, HEADING, ROW, Findings, row_of, some
from settlement.sources.layouts.columns import Columns, claim_of, plain, required_columns
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.values import trimmed


def row_per_hour(
    rows: pl.DataFrame, columns: Columns, mapping: SourceMapping, findings: Findings
) -> pl.DataFrame:
    """`rows` has our columns and the hours' own. The result has `hour`, and for each product its
    cells and the row that they came from, which is null where it had none."""
    table = columns.table
    labels = [name for name in columns.found if name != "product" or not columns.names_products]
    text = (name for name in (*labels, *columns.hours) if name != "date")
    rows = rows.with_columns(trimmed(rows[name]).str.normalize("NFC") for name in text)
    if columns.names_products:
        rows = _with_known_products(rows, columns, mapping, findings)
    else:
        rows = rows.with_columns(figure=pl.lit(columns.only_figure))
    rows = _each_once(rows, labels, columns.hours, findings)

    cells = rows.unpivot(
        columns.hours,
        index=[FILE, ROW, "figure", *labels],
        variable_name=HEADING,
        value_name="cell",
    ).sort(ROW, maintain_order=True)
    products = set(rows["figure"])
    needed = set() if table.schedule else set(required_columns(table))
    gathered = cells.group_by(*labels, HEADING, maintain_order=True).agg(
        pl.col(FILE, ROW).first(),
        *(
            pl.col(source).filter(pl.col("figure") == name).first().alias(target)
            for name in columns.figures
            if name in products | needed
            for source, target in (("cell", name), (ROW, row_of(name)))
        ),
    )
    # A heading that comes a second time is the hour that the clocks repeat.
    hours = {header: plain(header) + "*" * (header != plain(header)) for header in columns.hours}
    headings = {header: plain(header) for header in columns.hours}
    return gathered.with_columns(
        pl.col(HEADING).replace(headings), hour=pl.col(HEADING).replace(hours)
    )


def _with_known_products(
    rows: pl.DataFrame, columns: Columns, mapping: SourceMapping, findings: Findings
) -> pl.DataFrame:
    """A row of an unknown product is rejected, since it may hold MW that were sold."""
    table, product = columns.table.name, pl.col("product")
    rows = rows.with_columns(trimmed(rows["product"]))
    others = [name for schedule in SCHEDULES for name in TABLES[schedule].columns]
    ours, unused = {}, []
    for given in rows["product"].drop_nulls().unique(maintain_order=True):
        if mapping.ignores(given):
            ours[given] = ""
        elif claim := claim_of(given, columns.figures, table, mapping):
            ours[given] = claim[0]
        elif claim_of(given, others, table, mapping):
            ours[given] = ""
            unused.append(given)
    if unused:
        message = f"{rows[FILE][0]}: product {some(unused)} is not used."
        findings.notice("unknown_column", message)
    findings.reject_rows(
        rows.filter(~product.is_in(list(ours)).fill_null(False)).unique(
            "product", keep="first", maintain_order=True
        ),
        "product",
        f"is not one of {some(columns.figures)}. Name it in mapping.toml, under [columns] or in"
        " `ignore`.",
    )
    known = product.replace_strict(ours, default="", return_dtype=pl.String)
    return rows.with_columns(figure=known).filter(pl.col("figure") != "")


def _each_once(
    rows: pl.DataFrame, labels: list[str], hours: list[str], findings: Findings
) -> pl.DataFrame:
    key = [*labels, "figure"]
    distinct = rows.unique([*key, *hours], keep="first", maintain_order=True)
    if repeats := rows.height - distinct.height:
        message = f"{rows[FILE][0]}: {repeats:,} repeated rows were counted once."
        findings.notice("repeated_rows", message)
    marked = distinct.with_columns(other_row=pl.col(ROW).first().over(key))
    findings.reject_rows(
        marked.filter(pl.col(ROW) != pl.col("other_row")),
        None,
        f"differs from row {{other_row}}, which has {{figure}} for the same {some(labels)}."
        " Keep the right one.",
    )
    return distinct
