"""The reports of `study dynamic-reserves`: for given schedules, and for a market cleared."""

import polars as pl

from settlement.core.exact import divide
from settlement.core.periods import Period
from settlement.market_design.bills import bills_section
from settlement.market_design.charts import bar_chart, hourly_chart
from settlement.market_design.clearing.real_time.report import interval_chart, real_time_tables
from settlement.market_design.clearing.report import (
    BPCG,
    PRODUCT_NAMES,
    UNVERIFIED,
    assumptions,
)
from settlement.market_design.dynamic.comparison import STATIC, RequirementComparison, stacked
from settlement.market_design.dynamic.reasons import reasons, reserves_by_area
from settlement.market_design.dynamic.requirements import DynamicRequirements
from settlement.market_design.report import Report, ReportSection, dollars
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_STUDY = "dynamic-reserves"
_SOURCE = (
    "Equations are numbered as in NYISO's Reserve Enhancements for Constrained Areas (2022). They"
    " are a proposal, not the tariff."
)
_REAL_TIME_COSTS = {
    "Change in real-time production cost": "rt_production_cost",
    "Change in real-time shortage cost": "rt_shortage_cost",
}
_COST_HEADINGS = {
    **{name: f"day-ahead {name}" for name in ("production_cost", "change", "shortage_cost")},
    **{
        f"rt_{name}": f"real-time {name}" for name in ("production_cost", "change", "shortage_cost")
    },
    "guarantees": "uplift",
}
_PRICES = {"lbmp": "LBMP"} | {product: PRODUCT_NAMES[product] for product in CAPACITY_PRODUCTS}


def requirements_report(period: Period, found: DynamicRequirements) -> Report:
    return Report(
        study=_STUDY,
        title=f"Dynamic reserve requirements for {period}",
        summary="What each area would need to hold against its worst contingency, with the"
        " schedules left as they were given.",
        sections=_requirements(found.requirements),
        notes=[*map(str, found.notices), _SOURCE, UNVERIFIED],
        tables={"requirements": found.requirements, "terms": found.terms, "flows": found.flows},
    )


def comparison_report(comparison: RequirementComparison) -> Report:
    clearings, dynamic = comparison.clearings, comparison.dynamic
    widest, costs = list(dynamic)[-1], comparison.costs()
    prices = stacked({name: clearing.prices for name, clearing in clearings.items()})
    bills, energy = comparison.bills(), comparison.energy_bills()
    static, last = costs.row(0, named=True), costs.row(-1, named=True)
    by_area = {n: reserves_by_area(clearings[STATIC], clearings[n], d) for n, d in dynamic.items()}
    left = comparison.shortfalls
    in_real_time = _real_time_tables(comparison)
    markets = "both markets" if in_real_time else "day-ahead"
    changes = (_REAL_TIME_COSTS if in_real_time else {}) | {
        f"Change in ancillary payments, {markets}": "ancillary_payments",
        f"Change in uplift, {markets}": "guarantees",
    }
    return Report(
        study=_STUDY,
        title=f"Static and dynamic reserves for {clearings[STATIC].case.period}",
        summary="The same offers and load, cleared with static requirements and then with dynamic"
        f" ones. Each case is named for the regions that are dynamic in it. Changes are for the"
        f" case “{widest}” unless another is named.",
        figures={
            "Day-ahead production cost, static": dollars(static["production_cost"]),
            "Change in day-ahead production cost": dollars(last["change"]),
            **{label: dollars(last[name] - static[name]) for label, name in changes.items()},
        },
        sections=[
            ReportSection(
                "Production cost",
                [
                    "The static case is the plain clearing. Where the solver chooses the"
                    " commitment, a change within its gap means nothing.",
                    bar_chart(
                        "Day-ahead change from the static case",
                        costs[1:],
                        "case",
                        "change",
                        unit="$",
                    ),
                    costs.rename(_COST_HEADINGS, strict=False),
                ],
            ),
            ReportSection(
                "Day-ahead: why the cost changes",
                [*reasons(clearings[STATIC], clearings[widest], by_area[widest]), by_area[widest]],
            ),
            _prices(prices, widest),
            *([_real_time(in_real_time, widest)] if in_real_time else []),
            *_requirements(dynamic[widest].requirements),
            ReportSection(
                "Day-ahead: units that earn less than they offered", [BPCG, left[widest]]
            ),
            bills_section(bills.filter(case=widest).drop("case"), f"Ancillary bills, {markets}"),
            bills_section(
                energy.filter(case=widest).drop("case"), f"Energy at LBMP, {markets}, not settled"
            ),
        ],
        notes=[*map(str, comparison.notices), _SOURCE, *assumptions(clearings[STATIC])],
        tables={
            "costs": costs,
            "prices": prices,
            "bills": bills,
            "bills_by_charge": comparison.bills(("participant", "charge")),
            "energy_bills": energy,
            "constraints": stacked({name: c.constraints for name, c in clearings.items()}),
            "requirements": stacked({name: d.requirements for name, d in dynamic.items()}),
            "terms": stacked({name: d.terms for name, d in dynamic.items()}),
            "flows": stacked({name: d.flows for name, d in dynamic.items()}),
            "areas": stacked(by_area),
            "shortfalls": stacked(left),
            **in_real_time,
        },
    )


def _real_time_tables(comparison: RequirementComparison) -> dict[str, pl.DataFrame]:
    tables = {name: real_time_tables(market) for name, market in comparison.real_time.items()}
    return {
        table: stacked({name: found[table] for name, found in tables.items()})
        for table in (
            "rt_prices",
            "rt_constraints",
            "rt_shortages",
            "rt_starts",
            "rt_balance",
            "rt_costs",
            "rt_flows",
            "rt_look_ahead",
        )
        if tables
    }


def _real_time(tables: dict[str, pl.DataFrame], widest: str) -> ReportSection:
    compared = pl.col("case").is_in([STATIC, widest])
    short = tables["rt_constraints"].filter(compared)
    totals = short.group_by("case", "interval_end", maintain_order=True).agg(pl.sum("short_mw"))
    return ReportSection(
        "Real time",
        [
            "Each case meets the same load errors and outages. A dynamic requirement follows each"
            " interval's dispatch.",
            interval_chart(
                "Real-time shortage of all requirements together", totals, "short_mw", "case", "MW"
            ),
            tables["rt_shortages"].filter(compared),
        ],
    )


def _prices(prices: pl.DataFrame, widest: str) -> ReportSection:
    averages = prices.group_by("case", "region", maintain_order=True).agg(
        divide(pl.sum(name), pl.col(name).count(), 2).alias(name) for name in _PRICES
    )
    changes = averages.with_columns(
        pl.col(name) - pl.col(name).first().over("region") for name in _PRICES
    ).filter(pl.col("case") != STATIC)
    charts = [
        bar_chart(f"{label}: day-ahead change", changes, "region", name, by="case", unit="$/MWh")
        for name, label in _PRICES.items()
        if name in ("lbmp", "spin", "reserve30")
    ]
    shown = averages.filter(pl.col("case").is_in([STATIC, widest]))
    return ReportSection(
        "Day-ahead: prices", ["Each region's own price, averaged over the hours.", *charts, shown]
    )


def _requirements(requirements: pl.DataFrame) -> list[ReportSection]:
    charts = []
    for (region,), rows in requirements.group_by("region", maintain_order=True):
        levels = rows.rename({"required_mw": "dynamic", "static_mw": "static"}).unpivot(
            ["dynamic", "static"], index=["requirement", "hour_start"]
        )
        named = levels.sort("requirement", "variable").with_columns(
            series=pl.format("{}, {}", "requirement", "variable")
        )
        charts.append(hourly_chart(str(region), named, "value", "series", "MW"))
    binding = (
        requirements.drop_nulls("contingency")
        .group_by("region", "requirement", "equations", "contingency", maintain_order=True)
        .agg(hours=pl.len(), most_required_mw=pl.max("required_mw"))
        .sort("hours", descending=True, maintain_order=True)
    )
    return [
        ReportSection("Day-ahead: requirements", charts),
        ReportSection(
            "Day-ahead: the contingencies that bind", ["The most frequent come first.", binding]
        ),
    ]
