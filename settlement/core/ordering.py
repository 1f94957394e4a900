"""Sorts large frames by their keys."""

from collections.abc import Sequence

import polars as pl

_WORTH_RANKING = 10_000


def in_key_order(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Rows with one key keep their order. Ids are few, and sort twice as fast by their ranks."""
    if rows.height < _WORTH_RANKING:
        return rows.sort(key, maintain_order=True)

    def sortable(column: pl.Series) -> pl.Series:
        if column.dtype != pl.String:
            return column
        return column.cast(pl.Enum(column.unique().drop_nulls().sort())).to_physical()

    keys = pl.DataFrame([sortable(rows[name]) for name in key])
    return rows[keys.select(pl.arg_sort_by(key, maintain_order=True)).to_series()]
