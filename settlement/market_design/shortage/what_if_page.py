"""The report of `study what-if`."""

import polars as pl

from settlement.core.exact import divide, total
from settlement.market_design.bills import bills_section
from settlement.market_design.charts import bar_chart
from settlement.market_design.report import Report, ReportSection, dollars
from settlement.market_design.shortage.counts import REQUIREMENT
from settlement.market_design.shortage.what_if import WhatIf

MOST_DAYS_CHARTED = 31
_FIXED = (
    "Schedules and energy prices are held fixed, since no offers were given. A real market would"
    " answer a higher curve by buying more reserve, so this tends to overstate a rise in price."
)
_CLEARED = (
    "Offers were given, so each day's day-ahead market was cleared again and schedules move. Real"
    " time repeats it, with no demand response calls."
)
_CLEARED_TWICE = (
    "Offers were given, so both of each day's markets were cleared again and schedules move. Both"
    " sides meet the same load errors and outages."
)
_UNCERTAIN = (
    "For {count:,} prices the new curve has a break within the old step, and a price does not show"
    " how deep the shortage was. The smallest is taken; price_changes.csv has the deepest as"
    " at_most."
)
_BUY_BACKS = (
    "A real-time price bears on the MW that differ from the day-ahead award, so a higher one costs"
    " a supplier that is buying its award back."
)
_MONTHLY = "Only the days' own charges are compared, and none of a month's."


def what_if_report(study: WhatIf, overlay: str) -> Report:
    bills, prices = study.by("participant"), study.price_changes
    change = bills["change"]
    cleared = _CLEARED_TWICE if "rt_costs" in study.clearing else _CLEARED
    notes = [cleared if study.clearing else _FIXED, _MONTHLY, *map(str, study.notices)]
    if not study.clearing and (count := (prices["at_most"] != prices["after"]).sum()):
        notes.insert(1, _UNCERTAIN.format(count=count))
    if len(set(study.closing_surplus)) > 1:
        before, after = map(dollars, study.closing_surplus)
        notes.append(f"The regulation surplus carried out goes from {before} to {after}.")
    moved = prices.filter(pl.col("after") != pl.col("before"))
    sections = [bills_section(bills), _charges(study)]
    if moved.height:
        sections.append(_prices(moved))
    if study.clearing:
        sections += _clearing(study.clearing)
    return Report(
        study="what-if",
        title=f"What if: {overlay}",
        summary=f"Ancillary service bills for {study.period}, before and after the overlay.",
        figures={
            "Gained, by those who gain": dollars(total(change.filter(change > 0))),
            "Lost, by those who lose": dollars(-total(change.filter(change < 0))),
            "Shadow prices changed": f"{moved.height:,}",
        },
        notes=notes,
        sections=[ReportSection("Rules set by the overlay", [study.rule_changes]), *sections],
        tables={
            "bills": bills,
            "totals": study.totals,
            "price_changes": prices,
            "rule_changes": study.rule_changes,
            **study.clearing,
        },
    )


def _charges(study: WhatIf) -> ReportSection:
    by_charge = study.by("charge").filter(pl.col("change") != 0)
    period = "%F" if len(study.period.days) <= MOST_DAYS_CHARTED else "%Y-%m"
    gains = study.by("day", "participant").select(
        pl.col("day").dt.to_string(period), pl.col("change").clip(0)
    )
    return ReportSection(
        "By charge and by day",
        [
            *([] if study.clearing or study.price_changes.is_empty() else [_BUY_BACKS]),
            by_charge,
            bar_chart(
                "Gained, by those who gain that day",
                gains if by_charge.height and len(study.period.days) > 1 else gains.clear(),
                "day",
                "change",
                unit="$",
            ),
        ],
    )


def _prices(moved: pl.DataFrame) -> ReportSection:
    def mean(column: str) -> pl.Expr:
        return divide(pl.col(column).sum(), pl.len(), 2).alias(f"mean_{column}")

    summary = (
        moved.group_by(REQUIREMENT)
        .agg(pl.len().alias("prices"), mean("before"), mean("after"))
        .sort(REQUIREMENT)
    )
    sides = summary.select(
        name=pl.format("{} {} ({})", "region", "requirement", "market"),
        before="mean_before",
        after="mean_after",
    ).unpivot(index="name")
    title = "Mean of the shadow prices that change"
    chart = bar_chart(title, sides, "name", "value", by="variable", unit="$/MWh")
    return ReportSection("Shadow prices", [chart, summary])


def _clearing(tables: dict[str, pl.DataFrame]) -> list[ReportSection]:
    costs = pl.concat(
        tables[name].drop("hour_start").select(pl.lit(market).alias("market"), pl.all())
        for market, name in (("da", "costs"), ("rt", "rt_costs"))
        if name in tables
    )
    short = tables["short_mw"].group_by(REQUIREMENT, maintain_order=True)
    per_hour = pl.when(pl.first("market") == "rt").then(12).otherwise(1)
    energy = tables["energy_bills"].drop("day").group_by("participant").sum().sort("participant")
    return [
        ReportSection(
            "The clearing",
            [
                costs.group_by("market", "case", maintain_order=True).sum(),
                "MWh short, in the hours and intervals whose shortage changes:",
                short.agg(
                    divide(pl.sum(side), per_hour, 2).alias(side) for side in ("before", "after")
                ),
            ],
        ),
        bills_section(energy, "Energy at LBMP, which is no part of the bills above"),
    ]
