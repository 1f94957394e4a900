"""The payment for reactive capability (§3.3.2–3), and the charge to customers (§3.3.5)."""

import polars as pl

from schemas.columns import QUANTITY
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.month import MONTHS_PER_YEAR, RATE, Month, withdrawals
from settlement.charges.voltage_support import SERVICE
from settlement.charges.voltage_support.qualification import TESTS, recent_tests, supplier_days
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import divide, times
from settlement.core.periods import hours_in

PAYMENT = "voltage_support_payment"
PER_MVAR_YEAR, PER_MWH = "voltage_support_per_mvar_year", "voltage_support_per_mwh"


@once_per_run
def suppliers(month: Month) -> pl.DataFrame | None:
    """`voltage_support`, with the `mvar` paid for and the `rate_per_mvar_year`.

    Capability is what a test has shown (§3.3.1), so no more is paid in either direction than the
    best valid test's `tested_<direction>_mvar`.
    """
    consequence = "voltage support is neither paid nor forfeited"
    if month.lacks("voltage_support", consequence) or month.lacks("rates", consequence):
        return None
    units, valid = month.inputs["voltage_support"], recent_tests(month).filter("counts_for_year")
    for direction in _paid_directions(month):
        best = pl.col("mvar").abs().max().alias(f"tested_{direction}_mvar")
        tested = valid.filter(direction=direction).group_by("resource").agg(best)
        units = units.join(tested, on="resource", how="left", maintain_order="left")
    mvar = pl.sum_horizontal(
        pl.min_horizontal(pl.col(f"{direction}_mvar").abs(), f"tested_{direction}_mvar")
        for direction in _paid_directions(month)
    )
    return units.with_columns(
        mvar=pl.min_horizontal(mvar, "contract_mvar").cast(QUANTITY),
        rate_per_mvar_year=pl.lit(month.rate(PER_MVAR_YEAR), RATE),
    )


def _paid_directions(month: Month) -> tuple[str, ...]:
    pays_leading = month.rules.flag("voltage_support.pays_leading")
    return ("lagging", "leading") if pays_leading else ("lagging",)


def payment(month: Month) -> pl.DataFrame | None:
    """Per owner and resource.

    The input does not say when in the month a resource ran, so its hours of operation are taken
    as spread evenly over the hours in which it existed.
    """
    if (units := suppliers(month)) is None:
        return None
    _give_notices(month, units)
    hours = (
        supplier_days(month)
        .group_by("participant", "resource")
        .agg(
            hours_owned=pl.col("hours").sum(),
            hours_eligible=pl.col("hours").filter(pl.col("unpaid").is_null()).sum(),
        )
        .with_columns(hours_in_service=pl.col("hours_owned").sum().over("resource"))
    )
    hours_earning = pl.when("icap").then("hours_in_service").otherwise("hours_operated")
    return (
        units.drop("month", "has_avr", "paid_since")
        .join(hours, on="resource")
        .sort("participant", "resource")
        .with_columns(
            period_start=month.start,
            hours_in_month=hours_in(month.period),
            quantity=divide(times("mvar", "hours_eligible"), "hours_in_service", 4),
            value=times("rate_per_mvar_year", "mvar", hours_earning, "hours_eligible"),
            divisor=MONTHS_PER_YEAR * hours_in(month.period) * pl.col("hours_in_service"),
        )
    )


def _give_notices(month: Month, units: pl.DataFrame) -> None:
    if TESTS not in month.inputs:
        message = f"There is no {TESTS} table, so voltage support is paid with no check on tests."
        month.findings.notice(f"no_{TESTS}", message)
    days = supplier_days(month)
    month.tell_owners(
        days.drop_nulls("unpaid")
        .group_by("participant", "resource", "unpaid", maintain_order=True)
        .agg(days=pl.len(), first=pl.col("day").min()),
        "voltage_support_unpaid",
        "{resource} is not paid for voltage support on {days} of the month's days, from {first}:"
        " {unpaid}.",
    )
    owned = units.join(days.select("resource", "participant").unique(), on="resource")
    for direction in _paid_directions(month):
        month.tell_owners(
            owned.filter(
                pl.col(f"{direction}_mvar").abs() > pl.col(f"tested_{direction}_mvar")
            ).sort("resource", "participant"),
            "capability_above_test",
            f"{{resource}} claims more {direction} MVAr than any valid test of this year or last"
            " showed. Only what was tested is paid.",
        )


def charge(month: Month) -> pl.DataFrame | None:
    """Per participant. It does not balance the payments: the gap goes into next year's rate."""
    if (rate := month.rate(PER_MWH)) is None:
        month.wants("rates")
        message = f"No {PER_MWH} is in effect in rates, so voltage support is not charged."
        month.findings.notice("no_voltage_support_rate", message)
        return None
    if month.loads is None:
        return None
    return withdrawals(month.loads).with_columns(
        period_start=month.start, rate_per_mwh=pl.lit(rate, RATE), value=-times("quantity", rate)
    )


CHARGES = (
    Charge(
        name=PAYMENT,
        title="Voltage support payment",
        service=SERVICE,
        grain="month",
        formula="rate × MVAr / 12 × share of the month eligible; if not ICAP, × hours operated /"
        " hours in the month. MVAr is lagging, from 2016 plus leading, each at most its best valid"
        " test, and together at most the contract's",
        source=f"{MANUAL}, §3.3.1 to §3.3.3, and §3.5",
        inputs=("voltage_support", "rates", "capability_tests", "voltage_responses"),
        terms=payment,
        per_resource=True,
        price=None,
        product=None,
        arithmetic="rate_per_mvar_year * mvar / 12 * (hours_eligible / hours_in_month if icap"
        " else hours_operated / hours_in_month * hours_eligible / hours_in_service)",
        unit="MVAr",
        unverified="paying for leading MVAr from 2016",
    ),
    Charge(
        name="voltage_support_charge",
        title="Voltage support charge",
        service=SERVICE,
        grain="month",
        formula="−rate per MWh × (load + exports + wheels)",
        source=f"{MANUAL}, §3.3.5",
        inputs=("rates", "loads"),
        terms=charge,
        per_resource=False,
        price="average",
        product=None,
        arithmetic="-rate_per_mwh * quantity",
        unit="MWh",
    ),
)
