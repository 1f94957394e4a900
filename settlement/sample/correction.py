"""Meter files that arrive late for a sample day."""

from pathlib import Path

import polars as pl


def correct_meter(day_folder: Path, participant: str) -> None:
    """The participant's meters turn out to have read 8% low all day."""
    _scale_load(day_folder, participant, 1.08)


def resend_in_kwh(day_folder: Path, participant: str) -> None:
    """The participant's readings come again, in kWh, under the same heading of MWh."""
    _scale_load(day_folder, participant, 1000)


def _scale_load(day_folder: Path, participant: str, factor: float) -> None:
    path = day_folder / "loads.csv"
    loads = pl.read_csv(path, infer_schema=False)
    scaled = (pl.col("load_mwh").cast(pl.Float64) * factor).round(3).cast(pl.String)
    is_theirs = pl.col("participant") == participant
    loads.with_columns(load_mwh=pl.when(is_theirs).then(scaled).otherwise("load_mwh")).write_csv(
        path
    )
