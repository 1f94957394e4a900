"""The nodal study's report."""

from collections.abc import Sequence

import polars as pl

from schemas.studies.nodal import PRODUCTS
from settlement.core.exact import total
from settlement.core.periods import NEW_YORK
from settlement.market_design.bills import bills_section
from settlement.market_design.charts import Chart, bar_chart, line_chart
from settlement.market_design.nodal.case import MINUTES_PAID
from settlement.market_design.nodal.outcome import NodalOutcome
from settlement.market_design.nodal.payments import CONGESTION_RENT
from settlement.market_design.nodal.settlement_export import why_unsettled
from settlement.market_design.nodal.study import NodalStudy
from settlement.market_design.report import Report, ReportSection, dollars

MOST_BUSES_CHARTED = 10
MOST_BRANCHES_CHARTED = 12
_PRODUCT = pl.Enum(PRODUCTS)
_GLOSSARY = (
    "sr is synchronized reserve, secr is offline 30-minute secondary reserve, and the rur products"
    " are reserves for ramping and uncertainty."
)


def nodal_report(study: NodalStudy, notes: Sequence[str] = ()) -> Report:
    case, nodal = study.case, study.nodal
    figures = {"Constraints exceeded": f"{_exceeded(nodal).height:,}"}
    sections = [_constraints(study), _ramping(nodal)]
    if study.system_wide:
        figures["Exceeded if system-wide"] = f"{_exceeded(study.system_wide).height:,}"
    if nodal.prices is not None and study.payments is not None:
        reserves = study.payments.filter(charge="reserve_charge")["amount"]
        rent = study.payments.filter(charge=CONGESTION_RENT)["amount"]
        figures["Paid for reserves"] = dollars(-total(reserves))
        figures["Congestion rent"] = dollars(total(rent))
        sections = [_prices(nodal.prices), *sections, _payments(study.payments)]
    if study.bills is not None and nodal.prices is not None:
        sections.insert(1, _marginal_values(nodal.prices))
        sections.append(bills_section(study.bills, "Bills, from system-wide reserves to nodal"))
    tables = {
        "prices": nodal.prices,
        "flows": nodal.flows,
        "awards": nodal.awards,
        "trades": nodal.trades,
        "services": nodal.services,
        "ramps": study.ramps,
        "payments": study.payments,
        "bills": study.bills,
    }
    market = "day-ahead" if case.market == "da" else "real-time"
    return Report(
        study="nodal",
        title="Nodal reserve prices",
        summary=(
            f"A {market} {'clearing' if study.system_wide else 'dispatch, as given,'} under PJM's"
            f" locational constraints for reserves. Buses: {len(case.grid.buses):,}. Monitored"
            f" branches: {case.grid.branches.height:,}. Target times: {len(case.snapshots):,}, each"
            f" taken alone and paid for {MINUTES_PAID[case.market]} minutes. {_GLOSSARY}"
        ),
        figures=figures,
        notes=[*notes, *map(str, case.notices), *_unsettled(study)],
        sections=sections,
        tables={name: table for name, table in tables.items() if table is not None},
    )


def _unsettled(study: NodalStudy) -> list[str]:
    why = why_unsettled(study)
    return [f"The output is no source to settle, as {why}."] if why else []


def _exceeded(outcome: NodalOutcome) -> pl.DataFrame:
    return outcome.flows.filter("enforced", pl.col("margin_mw") < 0)


def _prices(prices: pl.DataFrame) -> ReportSection:
    price = pl.col("price")
    spreads = prices.group_by("time", "product", maintain_order=True).agg(
        pl.col("system_price").first(),
        lowest=price.min(),
        highest=price.max(),
        spread=price.max() - price.min(),
    )
    reserves = spreads.filter(pl.col("product") != "energy")
    widest = reserves.sort("spread", descending=True, maintain_order=True)["time"][0]
    is_congested = (pl.col("congestion_price") != 0).any().over("product")
    then = prices.filter(time=widest).filter(is_congested).cast({"product": _PRODUCT})
    furthest = (
        then.group_by("bus", maintain_order=True)
        .agg(size=pl.col("congestion_price").abs().sum())
        .sort("size", descending=True, maintain_order=True)
        .head(MOST_BUSES_CHARTED)
    )
    parts: list[str | Chart | pl.DataFrame] = [
        "A product's price at a bus is its system price plus the congestion price of equations 26"
        f" to 31. Reserve prices lie furthest apart at {widest.astimezone(NEW_YORK):%F %H:%M}:",
        spreads.filter(time=widest).drop("time"),
        bar_chart(
            "Congestion prices at that time, at the buses where they are largest",
            furthest.join(then, on="bus", maintain_order="left_right"),
            "bus",
            "congestion_price",
            by="product",
            unit="$/MWh",
        ),
    ]
    title = "Highest less lowest bus price"
    return ReportSection("Prices", [*parts, _over_time(title, spreads, "spread", "$/MWh")])


def _marginal_values(prices: pl.DataFrame) -> ReportSection:
    gap = (pl.col("price") - pl.col("marginal_value")).alias("difference")
    differing = prices.select("time", "product", "bus", "price", "marginal_value", gap).filter(
        gap.abs() * 100 >= 1
    )
    return ReportSection(
        "Where the price is not the marginal value",
        [
            "Equations 29 to 31 leave out that a MW added at the bus whose loss binds is lost with"
            " it. Suppliers there are paid the printed price, and their next MW is worth the"
            " marginal value. The largest differences:",
            differing.sort(pl.col("difference").abs(), descending=True, maintain_order=True).head(
                10
            ),
        ],
    )


def _constraints(study: NodalStudy) -> ReportSection:
    flows, margin = study.nodal.flows.filter("enforced"), pl.col("margin_mw")
    tightest = flows.group_by("constraint", "branch", maintain_order=True).agg(
        pl.col("limit_mw").first(),
        least_margin_mw=margin.min(),
        lost_bus=pl.col("lost_bus").get(margin.arg_min()),
        times_at_limit=(margin <= 0).sum(),
        largest_shadow_price=pl.col("shadow_price").abs().max(),
    )
    tightest = tightest.sort("least_margin_mw", maintain_order=True)
    parts: list[str | Chart | pl.DataFrame] = [
        "A constraint's margin is what its branch has left once the product is deployed: after the"
        " worst loss of a bus's generation for sr and secr, and after the ramp and its uncertainty"
        " for the rur products. The tightest:",
        tightest.head(max(tightest.filter(pl.col("least_margin_mw") <= 0).height, 8)),
    ]
    if study.system_wide:
        overloads = (
            _exceeded(study.system_wide)
            .group_by("branch", "constraint", maintain_order=True)
            .agg(mw=0 - margin.min())
            .sort("mw", descending=True, maintain_order=True)
        )
        worst = overloads["branch"].unique(maintain_order=True).head(MOST_BRANCHES_CHARTED)
        parts.append(
            bar_chart(
                "Worst overload on deployment, if reserves are bought system-wide",
                overloads.filter(pl.col("branch").is_in(worst.implode())).cast(
                    {"constraint": _PRODUCT}
                ),
                "branch",
                "mw",
                by="constraint",
                unit="MW over the limit",
            )
        )
    return ReportSection("Branch constraints", parts)


def _ramping(nodal: NodalOutcome) -> ReportSection:
    return ReportSection(
        "Reserves cleared",
        [
            "A ramping service covers the expected ramp, if that is positive; the rest of what it"
            " clears is uncertainty, which ramps.csv places at the load, solar and wind nodes.",
            _over_time("Cleared on the demand curves", nodal.services, "cleared_mw", "MW"),
        ],
    )


def _payments(payments: pl.DataFrame) -> ReportSection:
    amount = pl.col("amount")
    sums = {"paid": amount.clip(0).sum(), "owed": amount.clip(None, 0).sum(), "net": amount.sum()}
    by_charge = payments.group_by("charge").agg(**sums)
    in_order = by_charge.sort(pl.col("charge") == CONGESTION_RENT, "charge")
    return ReportSection(
        "Payments",
        [
            "Every award, forecast and virtual trade is settled at its bus's price, and the cost"
            " of reserves is shared by load. What is left with the operator is congestion rent.",
            pl.concat([in_order, payments.select(charge=pl.lit("Total"), **sums)]),
            "The ledger settles the reserves alone: sr as spinning reserve, secr as 30-minute"
            " reserve, and each ramping product under a resource named UNIT/product. Energy and"
            " its congestion rent stay outside it.",
        ],
    )


def _over_time(title: str, rows: pl.DataFrame, value: str, unit: str) -> Chart:
    if rows["time"].n_unique() == 1:
        return bar_chart(title, rows, "product", value, unit=unit)
    return line_chart(
        title, rows.cast({"product": _PRODUCT}), "time", value, by="product", unit=unit
    )
