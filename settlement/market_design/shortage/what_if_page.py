"""The report of `study what-if`."""

import polars as pl

from settlement.core.exact import divide, total
from settlement.market_design.bills import bills_section
from settlement.market_design.charts import bar_chart
from settlement.market_design.clearing.outcome import MARKET_NAMES
from settlement.market_design.report import Report, ReportSection, dollars
from settlement.market_design.shortage.counts import REQUIREMENT
from settlement.market_design.shortage.what_if import WhatIf

MOST_DAYS_CHARTED = 31
_FIXED = "Schedules and energy prices are held fixed, since no offers were given."
_REPRICED = (
    "Uplift depends on schedules and energy prices, so it does not follow the new reserve prices. A"
    " real market would answer a higher curve by buying more reserve, so this tends to overstate a"
    " rise in price."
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
    "A real-time price applies to the MW that differ from the day-ahead award, so a higher"
    " one costs"
    " a supplier that is buying its award back."
)
_MONTHLY = "Only daily charges are compared. Monthly charges are not."


def what_if_report(study: WhatIf, overlay: str) -> Report:
    bills, prices = study.by("participant"), study.price_changes
    change = bills["change"]
    cleared = _CLEARED_TWICE if "rt_costs" in study.clearing else _CLEARED
    notes = [cleared if study.clearing else _FIXED, _MONTHLY, *map(str, study.notices)]
    if not study.clearing and prices.height:
        notes[0] += f" {_REPRICED}"
    if not study.clearing and (count := (prices["at_most"] != prices["after"]).sum()):
        notes.insert(1, _UNCERTAIN.format(count=count))
    if len(set(study.closing_surplus)) > 1:
        before, after = map(dollars, study.closing_surplus)
        notes.append(f"The regulation surplus carried out goes from {before} to {after}.")
    moved = prices.filter(pl.col("after") != pl.col("before"))
    is_day_ahead_only = list(_costs(study)) == [MARKET_NAMES["da"]]
    markets = "day-ahead" if is_day_ahead_only else "both markets"
    sections = [
        bills_section(bills, f"Each market participant's ancillary bill, {markets}"),
        _charges(study),
    ]
    if moved.height:
        sections.append(_prices(moved))
    if study.clearing:
        sections += _clearing(study, markets)
    return Report(
        study="what-if",
        title=f"What if: {overlay}",
        summary=f"Ancillary service bills for {study.period}, before and after the overlay.",
        figures={
            f"Ancillary bills that gain, {markets}": dollars(total(change.filter(change > 0))),
            f"Ancillary bills that lose, {markets}": dollars(-total(change.filter(change < 0))),
            **{
                f"Change in {name.lower()} production cost": dollars(
                    total(rows.filter(case="after")["production_cost"])
                    - total(rows.filter(case="before")["production_cost"])
                )
                for name, rows in _costs(study).items()
            },
            **{
                f"{name} shadow prices changed": f"{moved.filter(market=market).height:,}"
                for market, name in MARKET_NAMES.items()
                if market == "da" or not is_day_ahead_only
            },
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
                "Total of the gains on each day",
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


def _costs(study: WhatIf) -> dict[str, pl.DataFrame]:
    names = zip(MARKET_NAMES.values(), ("costs", "rt_costs"), strict=True)
    return {market: study.clearing[table] for market, table in names if table in study.clearing}


def _clearing(study: WhatIf, markets: str) -> list[ReportSection]:
    tables = study.clearing
    costs = pl.concat(
        rows.drop("hour_start").select(pl.lit(market).alias("market"), pl.all())
        for market, rows in _costs(study).items()
    )
    short = tables["short_mw"].group_by(REQUIREMENT, maintain_order=True)
    per_hour = pl.when(pl.first("market") == "rt").then(12).otherwise(1)
    return [
        ReportSection(
            "Costs and shortages",
            [
                costs.group_by("market", "case", maintain_order=True).sum(),
                "MWh short, in the hours and intervals whose shortage changes:",
                short.agg(
                    divide(pl.sum(side), per_hour, 2).alias(side) for side in ("before", "after")
                ),
            ],
        ),
        ReportSection(
            "Schedule changes by unit",
            [
                "The largest come first. Moved counts every rise and fall, even those that cancel.",
                tables["schedule_changes"].sort("moved_mwh", descending=True, maintain_order=True),
            ],
        ),
        bills_section(study.energy_bills(), f"Energy at LBMP, {markets}, not settled"),
    ]
