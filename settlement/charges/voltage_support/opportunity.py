"""Lost opportunity cost (§3.3.4), and its reimbursement by a resource that failed (§3.4.1)."""

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.month import Month
from settlement.charges.voltage_support import SERVICE
from settlement.charges.voltage_support.qualification import (
    counted_failures,
    paid_days,
    paid_failures,
)
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times
from settlement.core.periods import ONE_DAY, Period
from settlement.pricing.energy import bid_steps, mw_of_step, with_lbmp
from settlement.pricing.intervals import SECONDS_PER_HOUR, market_day

ORDERS = "voltage_redispatch"
_NOT_PAID = "no lost opportunity cost of voltage support is paid"
_INTERVAL = ("resource", "start", "interval_end")


def lost_opportunity(month: Month) -> pl.DataFrame | None:
    """Per owner and resource, with a row for each interval of each order."""
    rows = _priced_orders(month)
    # A unit that is redispatched must not learn which rival's failure caused it.
    return None if rows is None else rows.drop("replaces")


def replacement_cost(month: Month) -> pl.DataFrame | None:
    """Per failed resource, from its owner on the day of the failure.

    The calculation gives only each order's cost, as the rest would reveal a rival's bids.
    """
    if (rows := _priced_orders(month)) is None:
        return None
    costs = (
        rows.drop_nulls("replaces")
        .group_by("start", resource="replaces")
        .agg(replacement_cost_seconds=times("value", "seconds").sum())
        .with_columns(day=market_day("start"))
        .sort("start", "resource")
    )
    if costs.is_empty():
        return None
    key = ["resource", "day"]
    # A failure late in the day is covered by orders that begin after midnight.
    liable = costs.join_asof(
        _liable(month).sort("failed_on"),
        left_on="day",
        right_on="failed_on",
        by="resource",
        tolerance=ONE_DAY,
        check_sortedness=False,
    )
    for resource, day in liable.filter(pl.col("participant").is_null()).select(key).iter_rows():
        month.findings.notice(
            "replacement_not_reimbursed",
            f"{resource} does not reimburse its replacement on {day}: it had no steady-state"
            " failure that day or the day before while being paid.",
        )
    return liable.drop_nulls("participant").select(
        "participant",
        "resource",
        "replacement_cost_seconds",
        period_start=month.start,
        failed_on="failed_on",
        replaced_from="start",
        value=-pl.col("replacement_cost_seconds"),
        divisor=SECONDS_PER_HOUR,
    )


def _liable(month: Month) -> pl.DataFrame:
    """`resource, failed_on, participant` for the steady-state failures that bear its cost."""
    own = paid_failures(month).filter(kind="steady_state").select("resource", "day", "participant")
    # An order may run on from last month. Its part in this one falls on the present owner.
    first_day = month.period.first_day
    owners = month.owners.filter(day=first_day).select("resource", "participant")
    earlier = counted_failures(month).filter(pl.col("day") < first_day, kind="steady_state")
    failures = pl.concat([own, earlier.select("resource", "day").join(owners, on="resource")])
    return failures.rename({"day": "failed_on"})


@once_per_run
def _priced_orders(month: Month) -> pl.DataFrame | None:
    if month.lacks(ORDERS, _NOT_PAID) or (orders := _orders_by_day(month)).is_empty():
        return None
    if not (days := month.days_with(("rt_lbmps", "bids"), orders["day"], _NOT_PAID)):
        return None
    interval_start = pl.col("interval_end") - pl.duration(seconds="seconds")
    overlap = pl.min_horizontal("end", "interval_end") - pl.max_horizontal("start", interval_start)
    rows = (
        orders.join(month.intervals(days), on="day")
        .with_columns(seconds=overlap.dt.total_seconds())
        .filter(pl.col("seconds") > 0)
        .sort(_INTERVAL)
    )
    # Day by day, as a bus may be priced on some days and only its zone on others.
    rows = pl.concat(
        with_lbmp(rows.filter(day=day), month.day_table(day, "rt_lbmps"), "interval_end")
        for day in days
    ).sort(_INTERVAL)
    rows = _with_bid_cost(rows, month.on_days("bids", days))
    if not _is_fully_priced(month, rows):
        return None
    lowered = pl.col("original_mw") - pl.col("new_mw")
    return rows.select(
        "participant",
        *_INTERVAL,
        "seconds",
        "original_mw",
        "new_mw",
        "lbmp",
        "bid_cost",
        "replaces",
        period_start=month.start,
        quantity=lowered,
        # Where running would have lost money, no opportunity was lost and nothing is owed.
        value=(times("lbmp", lowered) - pl.col("bid_cost")).clip(0),
    )


def _orders_by_day(month: Month) -> pl.DataFrame:
    """A row for each of the month's days that an order touches, if the resource is paid then."""
    orders = month.inputs.traced(ORDERS).join(month.owners, on="resource")
    days = [Period.day(day) for day in month.period.days]
    bounds = pl.DataFrame(
        [(day.first_day, day.start, day.end) for day in days], ["day", "from", "to"], orient="row"
    )
    orders = orders.join(bounds, on="day").filter(
        pl.col("start") < pl.col("to"), pl.col("end") > pl.col("from")
    )
    key = ["resource", "day"]
    paid = paid_days(month)
    month.tell_owners(
        orders.join(paid, on=key, how="anti").unique(key).sort(key),
        "lost_opportunity_unpaid",
        "{resource} is paid no lost opportunity cost on {day}, when it is not an eligible supplier"
        " of voltage support.",
    )
    return orders.join(paid, on=key, how="semi")


def _with_bid_cost(rows: pl.DataFrame, bids: pl.DataFrame) -> pl.DataFrame:
    """Adds the hourly `bid_cost` of the MW given up, and the top of the real-time curve."""
    steps = bid_steps(bids.join(rows, on="resource", how="semi").drop("day"), "rt")
    costs = (
        rows.join(steps, on=["resource", "hour_start"])
        .group_by(_INTERVAL)
        .agg(
            bid_cost=times(mw_of_step("new_mw", "original_mw"), "price").sum(),
            top_mw=pl.col("up_to_mw").max(),
        )
    )
    return rows.join(costs, on=_INTERVAL, how="left", maintain_order="left")


def _is_fully_priced(month: Month, rows: pl.DataFrame) -> bool:
    gaps = {
        "has no real-time LBMP in the interval ending {interval_end}": pl.col("lbmp").is_null(),
        "has no real-time bid up to {original_mw} MW in the hour starting {hour_start}": (
            pl.col("top_mw").fill_null(0) < pl.col("original_mw")
        ),
    }
    for gap, is_gap in gaps.items():
        month.findings.reject_rows(
            rows.filter(is_gap).unique(["resource", "start"], keep="first", maintain_order=True),
            "resource",
            f"{gap}. Add it, and resettle {{day}}.",
            table=ORDERS,
        )
    return rows.filter(pl.any_horizontal(gaps.values())).is_empty()


CHARGES = (
    Charge(
        name="voltage_support_lost_opportunity",
        title="Voltage support lost opportunity cost",
        service=SERVICE,
        grain="month",
        formula="Σ max(0, RT LBMP × (original MW − new MW) − bid curve between them) × s/3600",
        source=f"{MANUAL}, §3.3.4",
        inputs=(ORDERS, "voltage_support", "bids", "rt_lbmps"),
        terms=lost_opportunity,
        per_resource=True,
        price=None,
        product=None,
        occasional=True,
        arithmetic="max(0, lbmp * (original_mw - new_mw) - bid_cost)",
        unit="MWh",
    ),
    Charge(
        name="voltage_support_replacement",
        title="Voltage support replacement cost",
        service=SERVICE,
        grain="month",
        formula="−lost opportunity cost paid to its replacements, under orders that begin on the"
        " day of a steady-state failure or the day after",
        source=f"{MANUAL}, §3.4.1",
        inputs=("voltage_responses",),
        terms=replacement_cost,
        per_resource=True,
        price=None,
        product=None,
        performance="penalty",
        occasional=True,
        arithmetic="-replacement_cost_seconds / 3600",
        unverified="how long after a failure its replacements are reimbursed",
    ),
)
