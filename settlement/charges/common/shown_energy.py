"""Energy belongs to the energy market's bill, and is shown on statements only for information."""

import polars as pl

from settlement.charges.charge import WHO_AND_WHEN
from settlement.charges.day import Day
from settlement.core.exact import times

INTERVAL = (*WHO_AND_WHEN, "interval_end", "seconds")
ENERGY_AMOUNTS = "energy amounts"


def valued(day: Day, rows: pl.DataFrame, kind: str) -> pl.DataFrame:
    """An informational amount never fails a day: an hour with a gap is left out, and reported."""
    rows = rows.with_columns(value=times("quantity", "lbmp"))
    is_gap = pl.col("value").is_null()
    day.tell_owners_when(
        rows.filter(is_gap),
        "energy_not_shown",
        f"The {kind} energy of {{resources}} lacks an LBMP or a MW figure in {{where}}. It is not"
        " shown for those hours.",
    )
    return rows.filter(~is_gap.any().over("resource", "period_start"))
