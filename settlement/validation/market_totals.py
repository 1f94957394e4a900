"""Checks of the market's hourly totals against a participant's own load."""

import polars as pl

from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check


def _totals_cover_the_day(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if "market_totals" not in inputs:
        return
    findings.refuse_rows(
        hours_of(inputs.period).join(inputs["market_totals"], on="hour_start", how="anti"),
        None,
        "has no row for the hour starting {hour_start}. Add it.",
        table=inputs.files("market_totals"),
        absent=True,
    )


def _totals_hold_own_load(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    own = (
        inputs["loads"]
        .group_by("hour_start")
        .agg(own_load_mwh=pl.col("load_mwh").sum(), own_export_mwh=pl.col("export_mwh").sum())
    )
    hours = inputs.traced("market_totals").join(own, on="hour_start", maintain_order="left")
    for column in ("load_mwh", "export_mwh"):
        findings.refuse_rows(
            hours.filter(pl.col(column) < pl.col(f"own_{column}")),
            column,
            f"is less than the {{own_{column}}} MWh that loads has in this hour. Give the whole"
            " market's total, your own included.",
        )


CHECKS = (Check(_totals_cover_the_day, ("market_totals",)), Check(_totals_hold_own_load))
