"""A run's totals by resource and charge, stored with it so that a year can be analyzed quickly."""

from dataclasses import replace

import polars as pl

from schemas.columns import MONEY, QUANTITY
from settlement.charges.result import EXPOSURE, SUMMARY, Result

CELL = ("participant", "resource", "charge")
SUMMARY_TYPES = pl.Schema(
    dict.fromkeys(CELL, pl.String())
    | {"quantity": QUANTITY, "amount": MONEY, "exposed_quantity": QUANTITY, "exposed": MONEY}
    | {"capacity_mw": QUANTITY, "load_mwh": QUANTITY}
)
"""This is a stored format. A row with no charge gives a resource's size or a participant's load."""


def summary_of(result: Result) -> pl.DataFrame:
    totals = result.lines.group_by(CELL).agg(pl.col("quantity", "amount").sum())
    if EXPOSURE in result.reports:
        totals = totals.join(result.reports[EXPOSURE], CELL, "full", coalesce=True)
    parts = [SUMMARY_TYPES.to_frame(), totals]
    if result.period.kind == "day":
        parts += [
            result.inputs["resources"].select("participant", "resource", capacity_mw="uol_mw"),
            result.inputs["loads"]
            .group_by("participant")
            .agg(pl.col("load_mwh").sum(), resource=pl.lit("")),
        ]
    return pl.concat(parts, how="diagonal_relaxed").cast(SUMMARY_TYPES).sort(CELL)


def with_summary(result: Result) -> Result:
    """As it is stored: the summary takes the place of the exposure."""
    reports = {name: report for name, report in result.reports.items() if name != EXPOSURE}
    return replace(result, reports=reports | {SUMMARY: summary_of(result)})
