"""Products that a schedule leaves out, and MW cells that it leaves empty."""

import polars as pl

from schemas.table import Table
from settlement.core.findings import FILE, ROW, Findings, row_of, some
from settlement.sources.layouts.columns import plain
from settlement.sources.layouts.usual_names import PRODUCTS, resembles
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.values import trimmed

_OPTIONAL_MW = ("energy_mw", "movement_mw")


def unsold(product: str) -> str:
    """The column that marks a zero which the file did not give."""
    return f"{product} unsold"


def may_be_blank(table: Table) -> tuple[str, ...]:
    """The required cells that `blank_mw` is for. A limit or a meter's sample is never one."""
    return PRODUCTS if table.schedule else ("load_mwh",) if table.name == "loads" else ()


def with_blanks_as_zero(rows: pl.DataFrame, table: Table, mapping: SourceMapping) -> pl.DataFrame:
    """An optional figure that a resource never gives is still not given."""

    def filled(name: str) -> pl.Expr:
        cells = pl.lit(trimmed(rows[name]))
        is_given = pl.col(name).cast(pl.String).str.contains(r"\S").any().over("resource")
        is_zero = pl.lit(True) if name not in _OPTIONAL_MW else is_given
        return pl.when(is_zero).then(cells.fill_null("0")).alias(name)

    # An empty movement is left empty if it is to be calculated from the signal.
    optional = [n for n in _OPTIONAL_MW if n != "movement_mw" or not mapping.movement_from_agc]
    optional = optional if table.schedule else []
    return rows.with_columns(filled(n) for n in (*may_be_blank(table), *optional) if n in rows)


def with_unsold_products(rows: pl.DataFrame) -> pl.DataFrame:
    """A product counts as not sold if it has no column, or no row or tag for a resource."""
    columns: dict[str, pl.Expr] = {}
    for name in PRODUCTS:
        if name not in rows:
            columns |= {name: pl.lit("0"), unsold(name): pl.lit(True)}
        elif row_of(name) in rows:
            has_no_row = pl.col(row_of(name)).is_null()
            cells = pl.when(has_no_row).then(pl.lit("0")).otherwise(name)
            columns |= {name: cells, unsold(name): has_no_row}
    return rows.with_columns(**columns)


def notice_unsold(rows: pl.DataFrame, findings: Findings) -> None:
    """Names the products that a file gives for no resource in the period."""
    absent = [name for name in PRODUCTS if unsold(name) in rows and rows[unsold(name)].all()]
    if absent and rows.height:
        message = f"{rows[FILE][0]} has no {some(absent)}, so none is treated as sold."
        findings.notice("unsold_products", message)


def lookalikes(unknown: pl.DataFrame, absent: list[str]) -> dict[str, str]:
    """For each of our absent columns, an unknown one of figures that may be meant for it."""
    figures = [
        column.name
        for column in unknown.drop(ROW, strict=False)
        if (column.dtype == pl.String or column.dtype.is_numeric())
        and column.alias("cell")
        .cast(pl.String)
        .str.contains(r"^\s*[0.,]*[1-9][\d.,]*\s*%?\s*$")
        .any()
    ]
    return {
        name: header
        for name in absent
        for header in reversed(figures)
        if resembles(plain(header), name)
    }
