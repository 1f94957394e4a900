"""Checks of the market's hourly totals against a participant's own load."""

import re

import polars as pl

from settlement.charges.common.from_totals import NO_AREAS, POOLS, areas_in
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check

_TOTALS = ("market_totals",)
# The form of an area's name. A misspelled zone would hold no one's load, and so charge nothing.
_AREAS = {
    "local_guarantee_charge": "[A-K]+",
    "black_start_local_charge": ".+",
    "local_reliability_charge": "[A-K](, .+)?",
}


def _totals_cover_the_day(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if "market_totals" not in inputs:
        return
    findings.reject_rows(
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
        findings.reject_rows(
            hours.filter(pl.col(column) < pl.col(f"own_{column}")),
            column,
            f"is less than the {{own_{column}}} MWh that loads has in this hour. Give the whole"
            " market's total, your own included.",
        )


def _pools_are_whole(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    """A pool may be left out altogether, but not for some hours, nor without its MWh."""
    totals = inputs.traced("market_totals")
    needed: dict[str, str] = {}
    for pool in (pool for pool in POOLS.values() if not pool.is_local):
        dollars, is_given = pool.columns[0], pl.any_horizontal(pl.col(pool.columns).is_not_null())
        if pool.grain == "hour":
            findings.reject_rows(
                totals.filter(~is_given, is_given.any()),
                dollars,
                "is empty, though other hours have it. Fill it in; an empty cell is never taken"
                " as zero.",
            )
        if totals[dollars].count():
            needed |= dict.fromkeys(pool.quantity.meta.root_names(), dollars)
    for column, dollars in needed.items():
        findings.reject_rows(
            totals.filter(pl.col(column).is_null()),
            column,
            f"is empty, and {dollars} is shared by it. Fill it in; an empty cell is never taken"
            " as zero.",
        )


def _areas_can_be_read(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    totals = inputs.traced("market_totals")
    for name, form in _AREAS.items():
        (column,) = POOLS[name].columns
        if not totals[column].count():
            continue
        unread = [
            text
            for text in totals[column].drop_nulls().unique()
            if (areas := areas_in(text)) is None
            or not all(re.fullmatch(form, str(area["area"])) for area in areas)
        ]
        findings.reject_rows(
            totals.filter(pl.col(column).is_in(unread)),
            column,
            f"must be `{NO_AREAS}`, or name each area once as in `J = 1600.00 / 52000; K = 0.03`:"
            " dollars over everyone's MWh, or else a posted $/MWh. A zone is its letter.",
        )


CHECKS = (
    Check(_totals_cover_the_day, _TOTALS),
    Check(_totals_hold_own_load, about=_TOTALS),
    Check(_pools_are_whole, _TOTALS, about=_TOTALS),
    Check(_areas_can_be_read, about=_TOTALS),
)
