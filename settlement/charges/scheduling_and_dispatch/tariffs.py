"""The charges for scheduling and dispatch under the two tariffs (§2.3).

These charges recover the operator's own costs, which are in no line, so they form no pool.
"""

from decimal import Decimal
from functools import partial

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.allocation import share_pools
from settlement.charges.common.from_totals import or_from_totals
from settlement.charges.month import RATE, Month
from settlement.charges.scheduling_and_dispatch import SERVICE
from settlement.charges.scheduling_and_dispatch.rates import (
    billing_units,
    scheduling_rates,
    under_tariff,
)
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times

_TARIFF_NAMES = {"oatt": "transmission tariff", "services": "services tariff"}
_SPLIT = "the split of a posted rate between withdrawals and injections"


def withdrawal_charge(month: Month, tariff: str) -> pl.DataFrame | None:
    """Per participant. A rate from costs is never rounded: the division comes last."""
    rate = scheduling_rates(month).filter(tariff=tariff)
    if rate.is_empty() or month.loads is None:
        return None
    units = billing_units(month, month.period, month.loads, tariff)
    if (posted := rate["posted_rate"].item()) is not None:
        return _at_posted_rate(month, units, posted, _withdrawal_share(month)).with_columns(
            is_posted=True
        )
    return units.join(rate.drop("tariff", "rate_per_mwh", "posted_rate"), how="cross").with_columns(
        is_posted=False,
        period_start=month.start,
        value=-times("net_costs", "quantity"),
        divisor="prior_units_mwh",
    )


def injection_charge(month: Month, tariff: str) -> pl.DataFrame | None:
    """Per participant. Only a posted rate is split."""
    rate = scheduling_rates(month).filter(tariff=tariff).drop_nulls("posted_rate")
    share = 1 - _withdrawal_share(month)
    if rate.is_empty() or not share or (injections := _injections(month)) is None:
        return None
    units = under_tariff(month, month.period, injections, tariff)
    return _at_posted_rate(month, units, rate["posted_rate"].item(), share)


def _withdrawal_share(month: Month) -> Decimal:
    return month.rules.number("scheduling.withdrawal_share")


@once_per_run
def _injections(month: Month) -> pl.DataFrame | None:
    if month.lacks("injections", "their share of the posted scheduling rate is not charged"):
        return None
    return month.inputs["injections"].select("participant", quantity="injection_mwh")


def _at_posted_rate(
    month: Month, units: pl.DataFrame, rate: Decimal, share: Decimal
) -> pl.DataFrame:
    return units.with_columns(
        period_start=month.start,
        posted_rate=pl.lit(rate, RATE),
        share=pl.lit(share, RATE),
        value=-times("quantity", rate, share),
    )


@or_from_totals("local_reliability_charge")
def local_reliability_charge(month: Month) -> pl.DataFrame | None:
    """Per participant, with a row for each hour and area in which it had load."""
    name = "local_reliability_costs"
    if month.lacks(name, "the local reliability charge is not calculated") or month.loads is None:
        return None
    whole_zone, district = pl.col("zone"), pl.format("{}, {}", "zone", "district")
    pools = month.inputs[name].select(
        "hour_start", area=pl.coalesce(district, whole_zone), pool="amount"
    )
    loads = month.loads.join(pools, on="hour_start", how="semi")
    weights = pl.concat(
        loads.select("participant", "hour_start", area=area, quantity="load_mwh").drop_nulls()
        for area in (whole_zone, district)
    )
    # Shared to the cent like a pool, but with no payment lines to balance against.
    shares = share_pools(
        month, "local reliability", pools, weights, ("hour_start", "area"), must_balance=False
    )
    return shares.with_columns(period_start=month.start)


def _tariff_charges(tariff: str, units: str) -> tuple[Charge, Charge]:
    return (
        Charge(
            name=f"scheduling_{tariff}_charge",
            title=f"Scheduling and dispatch charge, {_TARIFF_NAMES[tariff]}",
            service=SERVICE,
            grain="month",
            formula=f"−rate × ({units}). The rate is last month's costs less penalties"
            f"{' and the residual' if tariff == 'oatt' else ''}, over last month's units; or else"
            " the withdrawals' share of a posted rate",
            source=f"{MANUAL}, §2.2, §2.3.1 and §2.3.2",
            inputs=(
                "scheduling_costs",
                "residuals" if tariff == "oatt" else "oatt_customers",
                "prior_billing_units",
                "rates",
                "loads",
            ),
            terms=partial(withdrawal_charge, tariff=tariff),
            per_resource=False,
            price=None,
            product=None,
            arithmetic="-posted_rate * share * quantity if is_posted"
            " else -(costs - penalties - residual) / prior_units_mwh * quantity",
            unit="MWh",
            unverified=_SPLIT,
        ),
        Charge(
            name=f"scheduling_{tariff}_injection_charge",
            title=f"Scheduling and dispatch charge on injections, {_TARIFF_NAMES[tariff]}",
            service=SERVICE,
            grain="month",
            formula="−posted rate × the injections' share × injections",
            source="Later tariff revision",
            inputs=("injections", "rates"),
            terms=partial(injection_charge, tariff=tariff),
            per_resource=False,
            price=None,
            product=None,
            arithmetic="-posted_rate * share * quantity",
            unit="MWh",
            unverified=_SPLIT,
        ),
    )


CHARGES = (
    *_tariff_charges("oatt", "load + exports + wheels"),
    *_tariff_charges("services", "load + exports"),
    Charge(
        name="local_reliability_charge",
        title="Local reliability charge",
        service=SERVICE,
        grain="month",
        formula="−Σ each hour's cost × own load in the area / all load there, by largest remainder",
        source=f"{MANUAL}, §2.3.3",
        inputs=("local_reliability_costs", "loads", "market_totals"),
        terms=local_reliability_charge,
        per_resource=False,
        price=None,
        product=None,
        occasional=True,
        unit="MWh",
    ),
)
