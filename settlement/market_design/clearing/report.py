"""The report of `study clear`."""

import polars as pl

from settlement.charges.result import Result
from settlement.core.exact import divide, total
from settlement.core.findings import Notice
from settlement.market_design.bills import IS_PARTICIPANT, MOST_BARS, ancillary_lines
from settlement.market_design.charts import bar_chart, hourly_chart, in_fixed_colors
from settlement.market_design.clearing.last_unit import LastUnitPricing, last_unit_pricing
from settlement.market_design.clearing.outcome import MARKET_NAMES, Clearing
from settlement.market_design.clearing.real_time.report import real_time_sections, real_time_tables
from settlement.market_design.clearing.settlement_export import (
    controller_tables,
    energy_bills,
    payments,
)
from settlement.market_design.clearing.shortfalls import shortfall_notices, shortfalls
from settlement.market_design.report import Report, ReportSection, dollars
from settlement.rulebook.rules import CAPACITY_PRODUCTS, RESERVE_PRODUCTS

PRODUCT_NAMES = {
    "spin": "Spinning reserve",
    "nonsync": "10-minute non-synchronized reserve",
    "reserve30": "30-minute reserve",
    "regulation": "Regulation",
}
UNVERIFIED = (
    "The rulebook's static requirements are second-hand and unverified, as are some of its demand"
    " curves and the uplift formulas. `settlement rules` marks them."
)
BPCG = (
    "The day-ahead bid production cost guarantee (BPCG) covers a day's loss for a unit that the"
    " operator committed. It does not cover storage, a self-scheduled unit, or the cost of being on"
    " at 0 MW. Long Island's reserves are paid the price of the region around it, which can be"
    " below their offers."
)


_COSTS = (
    "Each row is the cost of that market's whole schedule, so the rows do not add up. Reserves are"
    " offered at $0 in real time. The shortage cost values each shortage on its demand curve."
)


def assumptions(clearing: Clearing) -> list[str]:
    markets = (
        "Both markets are cleared by region, with no losses."
        if clearing.real_time
        else "Only the day-ahead market is cleared, by region and with no losses. Real time repeats"
        " it, so the bills hold no balancing."
    )
    conduct = (
        "Each unit follows its schedule exactly, and regulating units move as much as the movement"
        " multiplier expects."
    )
    return [f"{markets} {conduct}", UNVERIFIED]


def clearing_report(clearing: Clearing, settled: Result) -> Report:
    older, prices = last_unit_pricing(clearing), clearing.prices
    bills = _bills(clearing, settled)
    largest = bills.head(MOST_BARS).sort("ancillary", descending=True)
    paid, uplift = payments(settled)
    left, real_time = shortfalls(clearing, settled), clearing.real_time
    colored = in_fixed_colors(prices, "region", clearing.case.rules.regions.names)
    by_charge = ancillary_lines(settled).group_by("charge").agg(pl.sum("amount")).sort("charge")
    tables = {
        "schedules": clearing.schedules,
        "constraints": clearing.constraints,
        "prices": prices,
        "flows": clearing.flows,
        "costs": clearing.costs,
        "last_unit_prices": older.prices,
        "last_unit_payments": older.payments,
        "bills": bills,
        "charges": by_charge,
        "shortfalls": left,
        # Not `storage`, which a study that reads this folder would take for its input table.
        "da_storage": clearing.storage,
        **controller_tables(clearing),
        **(real_time_tables(real_time) if real_time else {}),
    }
    figures = {}
    for market in clearing.markets:
        name, periods = MARKET_NAMES[market.name], "intervals" if market is real_time else "hours"
        short = market.constraints.filter(pl.col("short_mw") > 0)[market.time]
        figures[f"{name} production cost"] = dollars(total(market.costs["production_cost"]))
        figures[f"{name} {periods} short of reserve or regulation"] = str(short.n_unique())
    if real_time:
        shed_mwh = real_time.balance.select(
            divide(pl.sum("shed_mw"), real_time.periods_per_hour, 1)
        )
        figures["Real-time load shed"] = f"{shed_mwh.item():,} MWh"
    markets = "both markets" if real_time else "day-ahead"
    figures[f"Paid for reserves and regulation, {markets}"] = dollars(paid)
    figures[f"Uplift, {markets}"] = dollars(uplift)
    costs = pl.concat(
        market.costs.select(
            pl.lit(MARKET_NAMES[market.name]).alias("market"), pl.exclude("hour_start").sum()
        )
        for market in clearing.markets
    )
    return Report(
        study="clear",
        title=f"Market clearing for {clearing.case.period}",
        summary=f"Energy, reserves and regulation from {clearing.case.resources.height:,}"
        " resources, cleared together at least cost. Prices are the duals, with commitment fixed.",
        figures=figures,
        sections=[
            ReportSection("Cost as offered", [_COSTS, costs]),
            _energy(clearing, colored),
            _reserves(clearing, colored),
            _constraints(clearing),
            *(real_time_sections(real_time) if real_time else ()),
            _older_rule(older),
            ReportSection("Day-ahead: units that earn less than they offered", [BPCG, left]),
            ReportSection(
                f"Each market participant's bill, {markets}",
                [
                    "A positive amount is paid to the participant. The ancillary bill is what"
                    " this folder settles to. Energy at LBMP is shown but not settled. A name in"
                    " parentheses is a line that belongs to no participant. With those, each column"
                    " sums to zero.",
                    bar_chart(
                        "The largest ancillary bills", largest, "participant", "ancillary", unit="$"
                    ),
                    bills,
                    "Totals by charge:",
                    by_charge,
                ],
            ),
        ],
        notes=[*map(str, notices(clearing, settled)), *assumptions(clearing)],
        tables={f"study/{name}": rows for name, rows in tables.items()},
    )


def notices(clearing: Clearing, settled: Result) -> list[Notice]:
    return [*clearing.notices, *shortfall_notices(shortfalls(clearing, settled))]


def _energy(clearing: Clearing, prices: pl.DataFrame) -> ReportSection:
    output = clearing.schedules.join(clearing.case.resources, on="resource").sort("zone")
    limited = clearing.flows.filter(pl.col("import_mw") > 0).with_columns(
        use=divide(pl.col("inflow_mw") * 100, "import_mw", 1)
    )
    limited = in_fixed_colors(limited, "region", clearing.case.rules.regions.names)
    parts = [
        hourly_chart("Day-ahead LBMP", prices.drop_nulls("lbmp"), "lbmp", "region", "$/MWh"),
        hourly_chart("Day-ahead output by zone", output, "energy_mw", "zone", "MW", stacked=True),
    ]
    if limited.height:
        parts.append(
            hourly_chart("Day-ahead flow into each region", limited, "use", "region", "% of limit")
        )
    stored = clearing.storage.group_by("hour_start").agg(pl.sum("stored_mwh"))
    parts.append(hourly_chart("Day-ahead stored energy", stored, "stored_mwh", None, "MWh"))
    return ReportSection("Day-ahead: energy", parts)


def _reserves(clearing: Clearing, prices: pl.DataFrame) -> ReportSection:
    awards = clearing.schedules.unpivot(
        [f"{product}_mw" for product in CAPACITY_PRODUCTS], index="hour_start"
    ).with_columns(product=pl.col("variable").str.strip_suffix("_mw"))
    statewide = prices.filter(region=clearing.case.rules.regions.root)
    return ReportSection(
        "Day-ahead: reserves and regulation",
        [
            "Each region's own price is drawn. Long Island is paid that of the region around it.",
            *(
                hourly_chart(f"{PRODUCT_NAMES[p]}: day-ahead price", prices, p, "region", "$/MWh")
                for p in RESERVE_PRODUCTS
            ),
            hourly_chart("Regulation: day-ahead price", statewide, "regulation", None, "$/MWh"),
            hourly_chart("Day-ahead awards", awards, "value", "product", "MW", stacked=True),
        ],
    )


def _constraints(clearing: Clearing) -> ReportSection:
    price, short = pl.col("shadow_price"), pl.col("short_mw")
    summary = (
        clearing.constraints.group_by("region", "requirement", maintain_order=True)
        .agg(
            most_required_mw=pl.max("required_mw"),
            hours_binding=(price > 0).sum(),
            highest_shadow_price=price.max(),
            hours_short=(short > 0).sum(),
            most_short_mw=short.max(),
        )
        .filter(pl.col("most_required_mw") > 0)
    )
    return ReportSection(
        "Day-ahead: requirements",
        ["A requirement that is short is priced at its step of the demand curve.", summary],
    )


def _older_rule(older: LastUnitPricing) -> ReportSection:
    def beside(old: str, dual: str) -> pl.DataFrame:
        named = older.prices.select(
            "hour_start", pl.col(dual).alias("dual"), pl.col(old).alias("older rule")
        )
        return named.unpivot(index="hour_start").drop_nulls()

    return ReportSection(
        "Day-ahead: the older pricing rule, compared with the duals",
        [
            "In attachment A of NYISO's Ancillary Services Manual, the last unit on sets one price"
            " for the state, and spinning reserve is paid that price less the lowest running bid"
            " among the units that carry it. The duals here are those of the western zones. Under"
            f" the older rule, spinning reserve earns {dollars(total(older.payments['payment']))}.",
            hourly_chart("Energy", beside("last_unit_price", "lbmp"), "value", "variable", "$/MWh"),
            hourly_chart(
                "Spinning reserve",
                beside("opportunity_cost", "spin_price"),
                "value",
                "variable",
                "$/MWh",
            ),
        ],
    )


def _bills(clearing: Clearing, settled: Result) -> pl.DataFrame:
    ancillary = ancillary_lines(settled).group_by("participant").agg(ancillary=pl.sum("amount"))
    return (
        energy_bills(clearing)
        .join(ancillary, on="participant", how="full", coalesce=True)
        # A participant with no line owes nothing.
        .select(
            "participant", pl.col("ancillary").fill_null(0), energy=pl.col("amount").fill_null(0)
        )
        .sort(~IS_PARTICIPANT, -pl.col("ancillary").abs(), "participant")
    )
