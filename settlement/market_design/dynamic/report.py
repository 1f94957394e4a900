"""The reports of `study dynamic-reserves`: for given schedules, and for a market cleared."""

import polars as pl

from settlement.core.exact import divide
from settlement.core.periods import Period
from settlement.market_design.bills import bills_section
from settlement.market_design.charts import bar_chart, hourly_chart
from settlement.market_design.clearing.outcome import product_prices
from settlement.market_design.clearing.report import ASSUMPTIONS, PRODUCT_NAMES
from settlement.market_design.dynamic.comparison import STATIC, Comparison, stacked
from settlement.market_design.dynamic.requirements import DynamicRequirements
from settlement.market_design.report import Report, Section, dollars
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_STUDY = "dynamic-reserves"
_SOURCE = (
    "Equations are numbered as in NYISO's Reserve Enhancements for Constrained Areas (2022). They"
    " are a proposal, not the tariff."
)
_PRICES = {"lbmp": "LBMP"} | {product: PRODUCT_NAMES[product] for product in CAPACITY_PRODUCTS}


def requirements_report(period: Period, found: DynamicRequirements) -> Report:
    return Report(
        study=_STUDY,
        title=f"Dynamic reserve requirements for {period}",
        summary="What each area would need to hold against its worst contingency, with the"
        " schedules left as they were given.",
        sections=_requirements(found.requirements),
        notes=[*map(str, found.notices), _SOURCE, ASSUMPTIONS[-1]],
        tables={"requirements": found.requirements, "terms": found.terms, "flows": found.flows},
    )


def comparison_report(comparison: Comparison) -> Report:
    clearings, dynamic = comparison.clearings, comparison.dynamic
    widest, costs = list(dynamic)[-1], comparison.costs()
    prices = stacked({name: product_prices(clearing) for name, clearing in clearings.items()})
    bills, energy = comparison.bills(), comparison.energy_bills()
    static, last = costs.row(0, named=True), costs.row(-1, named=True)
    most = clearings[STATIC].case.rules.number("requirements.largest_source_mw")
    return Report(
        study=_STUDY,
        title=f"Static and dynamic reserves for {clearings[STATIC].case.period}",
        summary="The same offers and load, cleared with static requirements and then with dynamic"
        f" ones. Each case is named for the regions that are dynamic in it. Changes are for the"
        f" case “{widest}” unless another is named.",
        figures={
            "Production cost, static": dollars(static["production_cost"]),
            "Change in production cost": dollars(last["change"]),
            "Change in ancillary payments": dollars(
                last["ancillary_payments"] - static["ancillary_payments"]
            ),
        },
        sections=[
            Section(
                "Production cost",
                [
                    f"While NYCA is static, no source is scheduled above {most:,} MW. Where the"
                    " solver chooses the commitment, a change within its gap means nothing.",
                    bar_chart("Change from the static case", costs[1:], "case", "change", unit="$"),
                    costs,
                ],
            ),
            _prices(prices, widest),
            *_requirements(dynamic[widest].requirements),
            bills_section(bills.filter(case=widest).drop("case"), "Ancillary bills"),
            bills_section(energy.filter(case=widest).drop("case"), "Energy at LBMP, not settled"),
        ],
        notes=[*map(str, comparison.notices), _SOURCE, *ASSUMPTIONS],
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
        },
    )


def _prices(prices: pl.DataFrame, widest: str) -> Section:
    averages = prices.group_by("case", "region", maintain_order=True).agg(
        divide(pl.sum(name), pl.col(name).count(), 2).alias(name) for name in _PRICES
    )
    changes = averages.with_columns(
        pl.col(name) - pl.col(name).first().over("region") for name in _PRICES
    ).filter(pl.col("case") != STATIC)
    charts = [
        bar_chart(f"{label}: change", changes, "region", name, by="case", unit="$/MWh")
        for name, label in _PRICES.items()
        if name in ("lbmp", "spin", "reserve30")
    ]
    shown = averages.filter(pl.col("case").is_in([STATIC, widest]))
    return Section("Prices", ["Each region's own price, averaged over the hours.", *charts, shown])


def _requirements(requirements: pl.DataFrame) -> list[Section]:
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
        Section("Requirements", charts),
        Section("The contingencies that bind", ["The most frequent come first.", binding]),
    ]
