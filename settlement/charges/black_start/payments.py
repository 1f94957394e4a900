"""Black start (§7.2 and §7.3): payments, and the charges to load."""

from functools import partial

import polars as pl

from schemas.columns import QUANTITY
from settlement.charges.black_start import SERVICE
from settlement.charges.black_start.forfeits import forfeit
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.allocation import share_pools
from settlement.charges.common.from_totals import or_from_totals
from settlement.charges.month import MONTHS_PER_YEAR, Month, withdrawals
from settlement.core.exact import times
from settlement.core.findings import some
from settlement.core.periods import hours_in

POOL = "black_start"
PAYMENT = "black_start_payment"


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


@or_from_totals("black_start_charge")
def charge(month: Month) -> pl.DataFrame | None:
    """Per participant: NYISO's own plan, shared by all load. A negative pool is a credit."""
    if month.inputs["black_start"].is_empty() or month.loads is None:
        return None
    pools = _pools(month).filter(pl.col("district").is_null()).drop("district")
    weights = withdrawals(month.loads, ["load_mwh"]).with_columns(period_start=month.start)
    return share_pools(month, POOL, pools, weights)


@or_from_totals("black_start_local_charge")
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
        per_resource=True,
        price=None,
        product=None,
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
        terms=partial(forfeit, pool=POOL, payment=PAYMENT),
        per_resource=True,
        price=None,
        product=None,
        performance="penalty",
        occasional=True,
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
        inputs=("black_start", "loads", "market_totals"),
        terms=charge,
        per_resource=False,
        price="average",
        product=None,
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
        inputs=("black_start", "loads", "market_totals"),
        terms=local_charge,
        per_resource=False,
        price="average",
        product=None,
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
    ),
)
