"""What a black start unit gives back after a failed test (§7.3)."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl

from schemas.columns import MONEY, QUANTITY
from settlement.charges.common.earlier_payments import earlier_payment, payment_in
from settlement.charges.month import Month
from settlement.core.exact import divide, times
from settlement.core.periods import ONE_DAY, Period, hours_in, month_before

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


def forfeit(month: Month, pool: str, payment: str) -> pl.DataFrame | None:
    """Per resource. Its owner on the day of the failure gives back what was paid to anyone for
    the days since the last pass, under the charge called `payment` in `pool`. A unit that has
    since come under a divestiture contract gives that back too."""
    lacking = [name for name in ("black_start", "black_start_tests") if name not in month.inputs]
    month.wants(*lacking)
    if lacking or month.inputs["black_start"].is_empty():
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
        .sort("resource", "day")
    )
    lines = month.pooled(pool)
    parts = [
        part
        for failure in failures.to_dicts()
        for part in _paid_since_pass(month, failure, lines, payment)
    ]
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


def _paid_since_pass(
    month: Month, failure: dict[str, Any], lines: pl.DataFrame, payment: str
) -> Iterator[tuple[Any, ...]]:
    """A row of `_FORFEITS` for each month paid, from the failure back to the last pass."""
    resource, failed_on, passed_on = failure["resource"], failure["day"], failure["tested_before"]
    since = max(passed_on or date.min, failure["paid_since"] or date.min)
    earlier = month.period
    paid = payment_in(lines, resource, payment)
    while True:
        span = Period(max(earlier.first_day, since), min(earlier.last_day, failed_on - ONE_DAY))
        hours = _hours_in_service(month, resource, span)
        if paid.amount and hours > 0:
            who = (failure["participant"], resource, failed_on, passed_on)
            yield *who, str(earlier), paid.amount, paid.quantity, hours
        earlier = month_before(earlier)
        if earlier.last_day < since:
            return
        if (found := earlier_payment(month, earlier, resource, payment)) is None:
            return
        paid = found


def _hours_in_service(month: Month, resource: str, span: Period) -> int:
    """A unit may be tested before it enters service. An earlier month's span runs to its end, so
    there the hours paid are limit enough; this month's may include some after a later pass."""
    if span.first_day < month.period.first_day:
        return hours_in(span)
    in_span = pl.col("day").is_between(span.first_day, span.last_day)
    return int(month.owners.filter(in_span, resource=resource)["hours"].sum())
