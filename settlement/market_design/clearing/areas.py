"""The reserve regions as closed areas: what lies in each, its limits and its requirements."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.market_design.clearing.hourly import by_hour, once_each, reject_gaps
from settlement.market_design.clearing.requirements import alert_hours, static_requirements
from settlement.rulebook.regions import RegionTree
from settlement.rulebook.rules import Rules
from settlement.validation.checks import SHARED_CHECKS

_DEMAND_KEY = ("participant", "zone", "pocket")
# Zones may be listed for generators that do not bid today, and steps have a check of their own.
_UNCHECKED_IDS = ("bid_zones", "energy_offers")


@dataclass(frozen=True, kw_only=True)
class Areas:
    resources: pl.DataFrame
    """The `resources` table, with each one's innermost `region`."""
    demand: pl.DataFrame
    """The `demand` table by hour, with each row's innermost `region`."""
    interfaces: pl.DataFrame
    """The `interfaces` table by hour, traced."""
    requirements: pl.DataFrame
    """`region, requirement, hour_start, required_mw, tier_mw`: the static requirements."""
    alerts: pl.DataFrame
    """`region, hour_start`: where and when a thunderstorm alert lifts the requirements."""


def make_areas(
    inputs: Inputs, rules: Rules, findings: Findings, also_needs: Collection[str] = ()
) -> Areas:
    for name in ("participants", "resources", "demand", *also_needs):
        if name not in inputs:
            findings.reject(name, f"nothing was found for {inputs.period}. Add {name}.csv.")
    findings.raise_problems(inputs.period)
    checked = {name: rows for name, rows in inputs.tables.items() if name not in _UNCHECKED_IDS}
    for check in SHARED_CHECKS:
        check.run(replace(inputs, tables=checked), rules, findings)

    regions = rules.regions
    demand = by_hour(inputs, "demand", _DEMAND_KEY, findings)
    if demand.is_empty():
        findings.reject(inputs.files("demand"), f"has no load for {inputs.period}. Add it.")
    reject_gaps(demand, inputs, "demand", _DEMAND_KEY, findings)
    interfaces = by_hour(inputs, "interfaces", ["region"], findings)
    reject_gaps(interfaces, inputs, "interfaces", ["region"], findings)
    _reject_other_regions(interfaces, regions.names[1:], findings)
    given = by_hour(inputs, "requirements", ["region", "requirement"], findings)
    _reject_other_regions(given.filter(requirement="regulation"), [regions.root], findings)
    _reject_other_regions(
        given.filter(pl.col("requirement") != "regulation"), regions.names, findings
    )
    alerts = alert_hours(inputs, rules)
    return Areas(
        resources=_located(inputs.traced("resources"), regions, findings),
        demand=_located(demand, regions, findings),
        interfaces=interfaces,
        requirements=static_requirements(inputs.period, rules, given, alerts),
        alerts=alerts,
    )


def nesting(regions: RegionTree) -> pl.DataFrame:
    """`region, area`: each region beside itself and every area that holds it."""
    pairs = [(region, area) for region in regions.names for area in regions.chain(region)]
    return pl.DataFrame(pairs, schema=["region", "area"], orient="row")


def area_totals(rows: pl.DataFrame, regions: RegionTree, **amounts: pl.Expr) -> pl.DataFrame:
    """Sums by `region, hour_start`, in which a row counts for every region that holds its own."""
    return (
        rows.join(nesting(regions), on="region")
        .group_by(pl.col("area").alias("region"), "hour_start")
        .agg(amount.sum().cast(QUANTITY).alias(name) for name, amount in amounts.items())
    )


def _located(rows: pl.DataFrame, regions: RegionTree, findings: Findings) -> pl.DataFrame:
    places = [f"{p} {zone}" for p in regions.pockets for zone in regions.zones_around(p)]
    findings.reject_rows(
        once_each(rows.filter(~pl.format("{} {}", "pocket", "zone").is_in(places))),
        "pocket",
        "is not a load pocket in zone {zone}. Add it with --rules, or leave the cell empty.",
    )
    location = pl.coalesce("pocket", "zone")
    return rows.with_columns(region=location.replace_strict(regions.locations, default=None))


def _reject_other_regions(rows: pl.DataFrame, allowed: list[str], findings: Findings) -> None:
    findings.reject_rows(
        once_each(rows.filter(~pl.col("region").is_in(allowed))),
        "region",
        f"must be one of {', '.join(allowed)}.",
    )
