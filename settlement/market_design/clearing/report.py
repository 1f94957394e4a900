"""The report of `study clear`."""

import polars as pl

from settlement.charges.result import Result
from settlement.core.exact import divide, total
from settlement.core.findings import Notice
from settlement.market_design.bills import MOST_BARS
from settlement.market_design.charts import bar_chart, hourly_chart
from settlement.market_design.clearing.last_unit import LastUnitPricing, last_unit_pricing
from settlement.market_design.clearing.outcome import Clearing
from settlement.market_design.clearing.real_time.report import real_time_sections, real_time_tables
from settlement.market_design.clearing.settlement_export import energy_bills, payments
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
    " curves and the formulas of the guarantees. The listing of rules marks them."
)
GUARANTEES = (
    "The day-ahead guarantee makes good a day's loss for a unit that the operator committed. It"
    " leaves out storage, a unit that ran on a schedule of its own, and the cost of being on at 0"
    " MW. Long Island's reserves are paid the price of the region around it, which can be below"
    " their offers."
)


def assumptions(clearing: Clearing) -> list[str]:
    markets = (
        "Both markets are cleared by region, with no losses."
        if clearing.real_time
        else "Only the day-ahead market is cleared, by region and with no losses. Real time repeats"
        " it, so the bills hold no balancing."
    )
    conduct = "Each unit does as it is told, and regulators move as much as the multiplier expects."
    return [f"{markets} {conduct}", UNVERIFIED]


def clearing_report(clearing: Clearing, settled: Result) -> Report:
    older, prices = last_unit_pricing(clearing), clearing.prices
    bills = _bills(clearing, settled)
    largest = bills.head(MOST_BARS).sort("ancillary", descending=True)
    paid, guarantees = payments(settled)
    left, real_time = shortfalls(clearing, settled), clearing.real_time
    short = clearing.constraints.filter(pl.col("short_mw") > 0)
    by_charge = settled.lines.group_by("charge").agg(pl.sum("amount")).sort("charge")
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
        **(real_time_tables(real_time) if real_time else {}),
    }
    figures = {
        "Production cost": dollars(total(clearing.costs["production_cost"])),
        "Paid for reserves and regulation": dollars(paid),
        "Paid in guarantees": dollars(guarantees),
        "Hours with a shortage": str(short["hour_start"].n_unique()),
    }
    if real_time:
        intervals = real_time.constraints.filter(pl.col("short_mw") > 0)["interval_end"]
        figures["Real-time intervals with a shortage"] = str(intervals.n_unique())
    return Report(
        study="clear",
        title=f"Market clearing for {clearing.case.period}",
        summary=f"Energy, reserves and regulation from {clearing.case.resources.height:,}"
        " resources, cleared together at least cost. Prices are the duals, with commitment fixed.",
        figures=figures,
        sections=[
            _energy(clearing, prices),
            _reserves(clearing, prices),
            _constraints(clearing),
            *(real_time_sections(real_time) if real_time else ()),
            _older_rule(older),
            ReportSection("Units that earn less than they offered", [GUARANTEES, left]),
            ReportSection(
                "Each participant's bill",
                [
                    "A positive amount is paid to the participant. The ancillary bill is what"
                    " this folder settles to. Energy at LBMP is only shown.",
                    bar_chart(
                        "The largest ancillary bills", largest, "participant", "ancillary", unit="$"
                    ),
                    bills,
                    "All participants together, by charge:",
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
    parts = [
        hourly_chart("LBMP by region", prices.drop_nulls("lbmp"), "lbmp", "region", "$/MWh"),
        hourly_chart("Output by zone", output, "energy_mw", "zone", "MW", stacked=True),
    ]
    if limited.height:
        parts.append(hourly_chart("Flow into each region", limited, "use", "region", "% of limit"))
    stored = clearing.storage.group_by("hour_start").agg(pl.sum("stored_mwh"))
    parts.append(hourly_chart("In storage as the hour ends", stored, "stored_mwh", None, "MWh"))
    return ReportSection("Energy", parts)


def _reserves(clearing: Clearing, prices: pl.DataFrame) -> ReportSection:
    awards = clearing.schedules.unpivot(
        [f"{product}_mw" for product in CAPACITY_PRODUCTS], index="hour_start"
    ).with_columns(product=pl.col("variable").str.strip_suffix("_mw"))
    statewide = prices.filter(region=clearing.case.rules.regions.root)
    return ReportSection(
        "Reserves and regulation",
        [
            "Each region's own price is drawn. Long Island is paid that of the region around it.",
            *(
                hourly_chart(f"{PRODUCT_NAMES[p]}: price", prices, p, "region", "$/MWh")
                for p in RESERVE_PRODUCTS
            ),
            hourly_chart("Regulation: price", statewide, "regulation", None, "$/MWh"),
            hourly_chart("Awards", awards, "value", "product", "MW", stacked=True),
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
        "Requirements",
        ["A requirement that is short is priced at its step of the demand curve.", summary],
    )


def _older_rule(older: LastUnitPricing) -> ReportSection:
    def beside(old: str, dual: str) -> pl.DataFrame:
        named = older.prices.select(
            "hour_start", pl.col(dual).alias("dual"), pl.col(old).alias("older rule")
        )
        return named.unpivot(index="hour_start").drop_nulls()

    return ReportSection(
        "The older rule, beside the duals",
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
    ancillary = settled.lines.group_by("participant").agg(ancillary=pl.sum("amount"))
    return (
        energy_bills(clearing)
        .join(ancillary, on="participant", how="left")
        # A participant with no line owes nothing.
        .select("participant", pl.col("ancillary").fill_null(0), energy="amount")
        .sort(-pl.col("ancillary").abs(), "participant")
    )
