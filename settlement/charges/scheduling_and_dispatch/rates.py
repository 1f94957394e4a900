"""Each tariff's rate for scheduling and dispatch (§2.2 and §2.3.1)."""

from decimal import Decimal

import polars as pl

from schemas.columns import MONEY, QUANTITY
from schemas.scheduling import COUNTED_ELSEWHERE, TARIFFS
from settlement.charges.month import RATE, WITHDRAWALS, Month, withdrawals
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import divide, total
from settlement.core.periods import Period, month_before
from settlement.pricing.intervals import holds_on

REPORT = "scheduling_rates"
POSTED = {tariff: f"scheduling_{tariff}_per_mwh" for tariff in TARIFFS}

_FIGURES = pl.Schema(
    {
        "tariff": pl.String(),
        "costs": MONEY,
        "penalties": MONEY,
        "residual": MONEY,
        "net_costs": MONEY,
        "prior_units_mwh": QUANTITY,
        "posted_rate": RATE,
    }
)


def billing_units(month: Month, period: Period, loads: pl.DataFrame, tariff: str) -> pl.DataFrame:
    """Each customer's units. Wheels buy no energy here, so the Services Tariff leaves them out."""
    counted = WITHDRAWALS if tariff == "oatt" else ("load_mwh", "export_mwh")
    return withdrawals(under_tariff(month, period, loads, tariff), counted)


def under_tariff(month: Month, period: Period, rows: pl.DataFrame, tariff: str) -> pl.DataFrame:
    if tariff == "oatt":
        return rows
    return rows.join(oatt_customers(month, period), on="participant", how="anti")


def oatt_customers(month: Month, period: Period) -> pl.DataFrame:
    """Those under the transmission tariff alone on the first day of `period`."""
    return month.inputs["oatt_customers"].filter(holds_on(pl.lit(period.first_day)))


@once_per_run
def scheduling_rates(month: Month) -> pl.DataFrame:
    """A row for each tariff that has a rate: from its costs, or else a posted one."""
    rows = []
    for tariff, name in POSTED.items():
        items, posted = month.inputs["scheduling_costs"].filter(tariff=tariff), month.rate(name)
        if items.filter(kind="cost").height:
            if month.loads is not None:
                rows.append(_computed(month, tariff, items))
            continue
        lacking = f"scheduling_costs has no cost for the {tariff} tariff in {month.period}"
        if items.height:
            month.findings.notice("costs_unused", f"{lacking}, so its other rows are skipped.")
        if posted is not None:
            rows.append({"tariff": tariff, "posted_rate": posted})
        else:
            month.wants("scheduling_costs")
            message = (
                f"{lacking}, and rates has no {name}, so its scheduling charge is not calculated."
            )
            month.findings.notice("no_scheduling_rate", message)
    rates = pl.DataFrame([row for row in rows if row], _FIGURES).with_columns(
        rate_per_mwh=pl.coalesce("posted_rate", divide("net_costs", "prior_units_mwh", 6))
    )
    if rates.height:
        month.reports[REPORT] = rates
    return rates


def _computed(month: Month, tariff: str, items: pl.DataFrame) -> dict[str, str | Decimal]:
    if (units := _prior_units(month, tariff)) is None:
        return {}
    for kind, counted_in in COUNTED_ELSEWHERE.items():
        if amount := total(items.filter(kind=kind)["amount"]):
            message = f"${amount:,} of {kind} is left out of the {tariff} scheduling rate"
            month.findings.notice("counted_elsewhere", f"{message}: it is in {counted_in}.")
    costs, penalties = (total(items.filter(kind=kind)["amount"]) for kind in ("cost", "penalty"))
    residual = Decimal(0)
    if tariff == "oatt" and not month.lacks("residuals", "there is no residual adjustment"):
        hours = month.inputs["residuals"]
        residual = total(hours["receipts"]) - total(hours["payments"])
    return {
        "tariff": tariff,
        "costs": costs,
        "penalties": penalties,
        "residual": residual,
        "net_costs": costs - penalties - residual,
        "prior_units_mwh": units,
    }


def _prior_units(month: Month, tariff: str) -> Decimal | None:
    given = month.inputs["prior_billing_units"].filter(tariff=tariff)
    if given.height:
        return total(given["units_mwh"])
    before = month_before(month.period)
    loads = month.earlier_loads(before) if month.is_whole_market else None
    if loads is not None and (
        units := total(billing_units(month, before, loads, tariff)["quantity"])
    ):
        return units
    month.findings.reject(
        month.inputs.files("prior_billing_units"),
        f"the {tariff} scheduling rate needs the billing units of {before}, which the ledger lacks."
        f" Settle the days of {before} with the whole market's loads, or add a row here.",
        absent=True,
    )
    return None
