"""The report of `study clear`."""

import polars as pl

from settlement.charges.result import Result
from settlement.core.exact import divide, total
from settlement.market_design.bills import MOST_BARS
from settlement.market_design.charts import bar_chart, hourly_chart
from settlement.market_design.clearing.handover import energy_bills
from settlement.market_design.clearing.last_unit import LastUnitPricing, last_unit_pricing
from settlement.market_design.clearing.outcome import Clearing, product_prices
from settlement.market_design.report import Report, Section, dollars
from settlement.rulebook.rules import CAPACITY_PRODUCTS, RESERVE_PRODUCTS

PRODUCT_NAMES = {
    "spin": "Spinning reserve",
    "nonsync": "10-minute non-synchronised reserve",
    "reserve30": "30-minute reserve",
    "regulation": "Regulation",
}
ASSUMPTIONS = (
    "Only the day-ahead market is cleared, by region and with no losses. Real time repeats it, so"
    " the bills hold no balancing, regulation movement or guarantee.",
    "The rulebook's static requirements are second-hand and unverified, as are some of its demand"
    " curves. The listing of rules marks them.",
)


def clearing_report(clearing: Clearing, settled: Result) -> Report:
    older, prices = last_unit_pricing(clearing), product_prices(clearing)
    bills = _bills(clearing, settled)
    largest = bills.head(MOST_BARS).sort("ancillary", descending=True)
    paid = settled.lines.filter(pl.col("resource") != "")["amount"]
    short = clearing.constraints.filter(pl.col("short_mw") > 0)
    tables = {
        "schedules": clearing.schedules,
        "constraints": clearing.constraints,
        "prices": prices,
        "flows": clearing.flows,
        "costs": clearing.costs,
        "last_unit_prices": older.prices,
        "last_unit_payments": older.payments,
        "bills": bills,
    }
    return Report(
        study="clear",
        title=f"Market clearing for {clearing.case.period}",
        summary=f"Energy, reserves and regulation from {clearing.case.resources.height:,}"
        " resources, cleared together at least cost. Prices are the duals, with commitment fixed.",
        figures={
            "Production cost": dollars(total(clearing.costs["production_cost"])),
            "Paid for reserves and regulation": dollars(total(paid)),
            "Hours with a shortage": str(short["hour_start"].n_unique()),
        },
        sections=[
            _energy(clearing, prices),
            _reserves(clearing, prices),
            _constraints(clearing),
            _older_rule(older),
            Section(
                "Each participant's bill",
                [
                    "A positive amount is paid to the participant. The ancillary bill is what"
                    " this folder settles to. Energy at LBMP is only shown.",
                    bar_chart(
                        "The largest ancillary bills", largest, "participant", "ancillary", unit="$"
                    ),
                    bills,
                ],
            ),
        ],
        notes=[*map(str, clearing.notices), *ASSUMPTIONS],
        tables={f"study/{name}": rows for name, rows in tables.items()},
    )


def _energy(clearing: Clearing, prices: pl.DataFrame) -> Section:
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
    return Section("Energy", parts)


def _reserves(clearing: Clearing, prices: pl.DataFrame) -> Section:
    awards = clearing.schedules.unpivot(
        [f"{product}_mw" for product in CAPACITY_PRODUCTS], index="hour_start"
    ).with_columns(product=pl.col("variable").str.strip_suffix("_mw"))
    statewide = prices.filter(region=clearing.case.rules.regions.root)
    return Section(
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


def _constraints(clearing: Clearing) -> Section:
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
    return Section(
        "Requirements",
        ["A requirement that is short is priced at its step of the demand curve.", summary],
    )


def _older_rule(older: LastUnitPricing) -> Section:
    def beside(old: str, dual: str) -> pl.DataFrame:
        named = older.prices.select(
            "hour_start", pl.col(dual).alias("dual"), pl.col(old).alias("older rule")
        )
        return named.unpivot(index="hour_start").drop_nulls()

    return Section(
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
