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


def from_stretches(stretches: pl.DataFrame) -> pl.DataFrame:
    each_row = stretches.select(pl.all().gather(pl.int_range(pl.len()).repeat_by("rows").explode()))
    return each_row.select(FILE, pl.col("step").cum_sum().cast(pl.get_index_type()).alias(ROW))
