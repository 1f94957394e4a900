"""The stored form of where a table's rows stood in their files.

Row numbers nearly always rise by a steady step, so a million of them are a few stretches:
`source_file, step, rows`. A row's number is the sum of all the steps up to it.
"""

import polars as pl

from settlement.core.findings import FILE, ROW


def as_stretches(origins: pl.DataFrame) -> pl.DataFrame:
    number = pl.col(ROW).cast(pl.Int64)
    file, step = pl.col(FILE), pl.col("step")
    return (
        origins.select(FILE, step=number - number.shift(fill_value=0))
        .with_row_index("first")
        .filter(file.ne_missing(file.shift()) | step.ne_missing(step.shift()))
        .select(
            FILE, step, rows=pl.col("first").shift(-1, fill_value=origins.height) - pl.col("first")
        )
    )


def from_stretches(stretches: pl.DataFrame, positions: pl.Series | None = None) -> pl.DataFrame:
    """The origins of all of a table's rows, or of those at `positions`."""
    if positions is None:
        positions = pl.int_range(0, int(stretches["rows"].sum()), eager=True)
    step, rows = pl.col("step"), pl.col("rows").cast(pl.Int64)
    ends = stretches.select(FILE, step, last=rows.cum_sum() - 1, number=(step * rows).cum_sum())
    positions = positions.cast(pl.Int64)
    number = pl.col("number") - step * (pl.col("last") - pl.lit(positions))
    its_stretch = ends[ends["last"].search_sorted(positions, side="left")]
    return its_stretch.select(FILE, number.cast(pl.get_index_type()).alias(ROW))
