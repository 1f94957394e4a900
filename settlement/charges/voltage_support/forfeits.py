"""What a resource forfeits when it fails to give voltage support (§3.4.1–2)."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any

import polars as pl

from schemas.columns import MONEY
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.earlier_payments import earlier_payment
from settlement.charges.month import MONTHS_PER_YEAR, Month
from settlement.charges.voltage_support import SERVICE
from settlement.charges.voltage_support.payments import PAYMENT, suppliers
from settlement.charges.voltage_support.qualification import RESPONSES, paid_failures
from settlement.core.exact import times
from settlement.core.periods import month_before


def forfeit(month: Month) -> pl.DataFrame | None:
    """Per resource, from its owner on the day of each failure."""
    units = suppliers(month)
    if units is None or month.lacks(RESPONSES, "no failure of voltage support is penalized"):
        return None
    is_repeat = (pl.col("kind") == "contingency") & (pl.col("number_in_span") > 1)
    usual, on_repeat = (
        int(month.rules.number(f"voltage_support.{rule}"))
        for rule in ("forfeit_months", "repeat_contingency_forfeit_months")
    )
    failures = (
        paid_failures(month)
        .join(
            units.select("resource", "icap", "mvar", "rate_per_mvar_year", "paid_since"),
            on="resource",
            maintain_order="left",
        )
        .with_columns(months_forfeited=pl.when(is_repeat).then(on_repeat).otherwise(usual))
    )
    if failures.is_empty():
        return None
    proxies = [_last_payments(month, failure) for failure in failures.to_dicts()]
    in_twelfths = (
        pl.when("icap")
        .then(times("rate_per_mvar_year", "mvar", "months_forfeited"))
        .otherwise(times("last_payments", MONTHS_PER_YEAR))
    )
    return (
        failures.drop("day", "paid_since")
        .with_columns(
            last_paid_months=pl.Series([", ".join(p) or None for p in proxies], dtype=pl.String),
            last_payments=pl.Series([sum(p.values(), Decimal(0)) for p in proxies], dtype=MONEY),
        )
        .with_columns(last_payments=pl.when(~pl.col("icap")).then("last_payments"))
        .with_columns(period_start=month.start, value=-in_twelfths, divisor=MONTHS_PER_YEAR)
    )


def _last_payments(month: Month, failure: dict[str, Any]) -> dict[str, Decimal]:
    """Without an ICAP contract there is no fixed annual payment, so the last ones stand in."""
    if failure["icap"]:
        return {}
    resource, wanted = failure["resource"], failure["months_forfeited"]
    found = dict(islice(_positive_payments(month, resource, failure["paid_since"]), wanted))
    if len(found) < wanted:
        message = (
            f"{resource} forfeits {len(found)} earlier payments for its failure on"
            f" {failure['day']}, not {wanted}: it has had no more."
        )
        month.findings.notice("few_payments_to_forfeit", message, failure["participant"])
    return found


def _positive_payments(
    month: Month, resource: str, since: date | None
) -> Iterator[tuple[str, Decimal]]:
    """Latest first. An earlier month is opened only if its payment is wanted."""
    earlier = month_before(month.period)
    while since is None or earlier.first_day >= since:
        if (paid := earlier_payment(month, earlier, resource, PAYMENT)) is None:
            return
        if paid.amount > 0:
            yield str(earlier), paid.amount
        earlier = month_before(earlier)


CHARGES = (
    Charge(
        name="voltage_support_forfeit",
        title="Voltage support forfeit",
        service=SERVICE,
        grain="month",
        formula="−rate × MVAr / 12 for each day of steady-state failure and each failure after a"
        " contingency, three times that for a second contingency within 30 days; if not ICAP, the"
        " last one or three positive monthly payments",
        source=f"{MANUAL}, §3.4",
        inputs=("voltage_responses", "voltage_support", "rates", "earlier_payments"),
        terms=forfeit,
        per_resource=True,
        price=None,
        product=None,
        performance="penalty",
        occasional=True,
        arithmetic="-rate_per_mvar_year * mvar * months_forfeited / 12 if icap else -last_payments",
        unverified="the 30 days for a second contingency, and that a failure while untested or"
        " without a regulator counts as a first",
    ),
)
