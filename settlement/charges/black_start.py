"""Black start (§7.2 and §7.3): payments, forfeits after a failed test, and the charges to load."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl

from schemas.columns import MONEY, QUANTITY
from settlement.charges.allocation import share_pools
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.earlier_payments import earlier_payment, payment_in
from settlement.charges.month import MONTHS_PER_YEAR, Month, withdrawals
from settlement.exact import divide, times
from settlement.findings import some
from settlement.periods import ONE_DAY, Period, hours_in, month_before

SERVICE = "Black start"
POOL = "black_start"
PAYMENT = "black_start_payment"

_FORFEITS = pl.Schema(
    {
        "participant": pl.String(),
        "resource": pl.String(),
        "failed_on": pl.Date(),
        "last_passed_on": pl.Date(),
        "month_paid": pl.String(),
        "amount_paid": MONEY,
        "hours_paid": QUANTITY,
        "hours_since_pass": pl.Int64(),
    }
)


def payment(month: Month) -> pl.DataFrame | None:
    """Per owner and resource. Each owner is paid for its own days, but for none from a failed
    test until the next pass."""
    if month.lacks("black_start", "black start is neither paid nor charged"):
        return None
    month.lacks("black_start_tests", "black start is paid with no check on tests")
    tests = month.inputs["black_start_tests"].sort("day")
    days = (
        month.inputs["black_start"]
        .join(month.owners, on="resource")
        .sort("day")
        .join_asof(tests, on="day", by="resource", check_sortedness=False)
        .with_columns(
            divestiture=pl.col("divestiture").fill_null(False),
            failed=~pl.col("passed").fill_null(True),
        )
    )
    rows = (
        days.group_by("participant", "resource", "annual_cost", "district", "divestiture")
        .agg(
            hours_owned=pl.col("hours").sum(),
            hours_after_failed_test=pl.col("hours").filter("failed").sum(),
            is_tested=pl.col("passed").is_not_null().any(),
        )
        .sort("participant", "resource")
    )
    _say_who_is_not_paid(month, rows)
    hours_paid = pl.col("hours_owned") - pl.col("hours_after_failed_test")
    return rows.drop("is_tested").with_columns(
        period_start=month.start,
        hours_in_month=hours_in(month.period),
        quantity=(hours_paid * ~pl.col("divestiture")).cast(QUANTITY),
        value=times("annual_cost", hours_paid * ~pl.col("divestiture")),
        divisor=MONTHS_PER_YEAR * hours_in(month.period),
    )


def _say_who_is_not_paid(month: Month, rows: pl.DataFrame) -> None:
    month.tell_owners(
        rows.filter("divestiture"),
        "black_start_divestiture",
        "{resource} is paid for black start under a divestiture contract, and so not here.",
    )
    month.tell_owners(
        rows.filter(pl.col("hours_after_failed_test") > 0),
        "black_start_stopped",
        "{resource} is not paid for {hours_after_failed_test} hours of black start: it had failed"
        " a test and not yet passed another.",
    )
    if month.inputs["black_start_tests"].height:
        month.tell_owners(
            rows.filter(~pl.col("is_tested"), ~pl.col("divestiture")),
            "black_start_untested",
            "{resource} is paid for black start, though it has no test on record.",
        )


def forfeit(month: Month) -> pl.DataFrame | None:
    """Per resource. Its owner on the day of the failure gives back what was paid to anyone for
    the days since the last pass."""
    if month.inputs["black_start"].is_empty():
        return None
    failures = (
        month.inputs["black_start_tests"]
        .with_columns(
            passed_before=pl.col("passed").shift().over("resource", order_by="day"),
            tested_before=pl.col("day").shift().over("resource", order_by="day"),
        )
        # After an earlier failure there is nothing more to take back.
        .filter(~pl.col("passed"), pl.col("passed_before").fill_null(True))
        .join(month.owners, on=["resource", "day"])
        .join(month.inputs["black_start"], on="resource")
        .filter(~pl.col("divestiture").fill_null(False))
        .sort("resource", "day")
    )
    parts = [part for failure in failures.to_dicts() for part in _paid_since_pass(month, failure)]
    if not parts:
        return None
    hours = pl.min_horizontal(pl.col("hours_since_pass").cast(QUANTITY), "hours_paid")
    return (
        pl.DataFrame(parts, _FORFEITS, orient="row")
        .sort("resource", "failed_on", "month_paid")
        .with_columns(
            period_start=month.start,
            quantity=hours,
            amount_since_pass=divide(times("amount_paid", hours), "hours_paid", 2),
        )
        .with_columns(value=-pl.col("amount_since_pass"))
    )


def _paid_since_pass(month: Month, failure: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """A row of `_FORFEITS` for each month paid, from the failure back to the last pass."""
    resource, failed_on, passed_on = failure["resource"], failure["day"], failure["tested_before"]
    since = max(passed_on or date.min, failure["paid_since"] or date.min)
    earlier = month.period
    paid = payment_in(month.pooled(POOL), resource, PAYMENT)
    while True:
        span = Period(max(earlier.first_day, since), min(earlier.last_day, failed_on - ONE_DAY))
        hours = _hours_in_service(month, resource, span)
        if paid.amount and hours > 0:
            who = (failure["participant"], resource, failed_on, passed_on)
            yield *who, str(earlier), paid.amount, paid.quantity, hours
        earlier = month_before(earlier)
        if earlier.last_day < since:
            return
        if (found := earlier_payment(month, earlier, resource, PAYMENT)) is None:
            return
        paid = found


def _hours_in_service(month: Month, resource: str, span: Period) -> int:
    """A unit may be tested before it enters service. An earlier month's span runs to its end, so
    there the hours paid are limit enough; this month's may include some after a later pass."""
    if span.first_day < month.period.first_day:
        return hours_in(span)
    in_span = pl.col("day").is_between(span.first_day, span.last_day)
    return int(month.owners.filter(in_span, resource=resource)["hours"].sum())


def charge(month: Month) -> pl.DataFrame | None:
    """Per participant: NYISO's own plan, shared by all load. A negative pool is a credit."""
    if month.inputs["black_start"].is_empty() or month.loads is None:
        return None
    pools = _pools(month).filter(pl.col("district").is_null()).drop("district")
    weights = withdrawals(month.loads, ["load_mwh"]).with_columns(period_start=month.start)
    return share_pools(month, POOL, pools, weights)


def local_charge(month: Month) -> pl.DataFrame | None:
    """Per participant: each district's plan, shared by the load in that district."""
    pools = _pools(month).drop_nulls("district")
    if pools.is_empty() or month.loads is None:
        return None
    unplaced = month.loads.filter(pl.col("district").is_null(), pl.col("load_mwh") > 0)
    if names := unplaced["participant"].unique().sort().to_list():
        message = f"Some load of {some(names)} has no district, and shares no district's plan."
        month.findings.notice("load_without_district", message)
    weights = month.loads.select(
        "participant", "district", period_start=month.start, quantity="load_mwh"
    )
    return share_pools(month, POOL, pools, weights, by=("period_start", "district"))


def _pools(month: Month) -> pl.DataFrame:
    plans = month.inputs["black_start"].select("resource", "district")
    lines = month.pooled(POOL).join(plans, on="resource")
    return lines.group_by("period_start", "district").agg(pool=pl.col("amount").sum())


CHARGES = (
    Charge(
        name=PAYMENT,
        title="Black start payment",
        service=SERVICE,
        grain="month",
        formula="annual cost / 12 × hours paid / hours in the month; nothing from a failed test"
        " until the next pass, or under a divestiture contract",
        source=f"{MANUAL}, §7.2 and §7.3",
        inputs=("black_start", "black_start_tests"),
        terms=payment,
        arithmetic="0 if divestiture else annual_cost / 12"
        " * (hours_owned - hours_after_failed_test) / hours_in_month",
        unit="h",
        pool=POOL,
    ),
    Charge(
        name="black_start_forfeit",
        title="Black start forfeit",
        service=SERVICE,
        grain="month",
        formula="−Σ each month's payment × hours since the last pass / hours paid, each in cents",
        source=f"{MANUAL}, §7.3",
        inputs=("black_start", "black_start_tests", "earlier_payments"),
        terms=forfeit,
        arithmetic="-amount_since_pass",
        unit="h",
        pool=POOL,
    ),
    Charge(
        name="black_start_charge",
        title="Black start charge",
        service=SERVICE,
        grain="month",
        formula="−pool of NYISO's plan × own load / all load, by largest remainder",
        source=f"{MANUAL}, §7.3",
        inputs=("black_start", "loads"),
        terms=charge,
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
    ),
    Charge(
        name="black_start_local_charge",
        title="Local black start charge",
        service=SERVICE,
        grain="month",
        formula="−Σ each district's pool × own load there / all load there, by largest remainder",
        source=f"{MANUAL}, §7.3",
        inputs=("black_start", "loads"),
        terms=local_charge,
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
    ),
)
