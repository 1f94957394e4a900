"""A late correction to a sample day."""

from pathlib import Path

import polars as pl


def correct_meter(day_folder: Path, participant: str) -> None:
    """The participant's meters turn out to have read 8% low all day."""
    path = day_folder / "loads.csv"
    loads = pl.read_csv(path, infer_schema=False)
    corrected = (pl.col("load_mwh").cast(pl.Float64) * 1.08).round(3).cast(pl.String)
    is_theirs = pl.col("participant") == participant
    loads.with_columns(load_mwh=pl.when(is_theirs).then(corrected).otherwise("load_mwh")).write_csv(
        path
    )
