"""Lets any table name a resource by its PTID, as NYISO's own downloads do."""

import polars as pl

_ID_COLUMNS = ("resource", "replaces")


def resources_by_ptid(resources: pl.DataFrame) -> dict[str, str]:
    """Not a PTID that several resources share, nor one that is itself a resource's id."""
    pairs = resources.select("ptid", "resource").drop_nulls().unique()
    ptid = pl.col("ptid")
    return dict(pairs.filter(ptid.is_unique(), ~ptid.is_in(resources["resource"].implode())).rows())


def with_resource_ids(rows: pl.DataFrame, by_ptid: dict[str, str]) -> pl.DataFrame:
    # Looking first is much quicker than replacing, for the millions of rows of `agc`.
    names = [n for n in _ID_COLUMNS if by_ptid and n in rows and rows[n].is_in([*by_ptid]).any()]
    return rows.with_columns(pl.col(name).replace(by_ptid) for name in names)
