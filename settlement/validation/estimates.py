"""Combines the hourly rows of `market_totals` with its rows for a whole day or month."""

from collections.abc import Container

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.common.from_totals import POOLS
from settlement.core.findings import FILE, Findings, some
from settlement.sources.layouts.whole_days import SPAN
from settlement.validation.tables import validated_table

_TABLE = TABLES["market_totals"]


def market_totals(
    parts: list[pl.DataFrame], findings: Findings, checked: Container[str]
) -> pl.DataFrame:
    """Each pool comes from the hours' rows if they give it, else the day's, else the month's."""
    if not any(SPAN in part for part in parts):
        return validated_table(parts, _TABLE, findings, checked)
    given = pl.concat(parts, how="diagonal")
    rows, *estimates = (
        validated_table([given.filter(pl.col(SPAN).eq_missing(span))], _TABLE, findings, checked)
        for span in (None, "day", "month")
    )
    for estimate in estimates:
        lacking = [p.columns for p in POOLS.values() if not any(rows[n].count() for n in p.columns)]
        if not (used := [name for names in lacking for name in names if estimate[name].count()]):
            rows = rows if rows.height else estimate
            continue
        findings.notice(
            "estimated_rate",
            f"{estimate[FILE][0]} gives one {some(used)} for the whole {estimate[SPAN][0]}, so"
            " those charges are estimates.",
        )
        if rows.is_empty():
            rows = estimate
        else:
            figures = estimate.select("hour_start", *used)
            filled = rows.drop(used).join(figures, "hour_start", "left", maintain_order="left")
            rows = filled.select(rows.columns)
    return rows
