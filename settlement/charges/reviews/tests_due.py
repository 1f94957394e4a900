"""The voltage support (§3.5.1) and black start (§7.3) tests that a unit must pass to stay paid."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from settlement.charges.month import Month
from settlement.charges.voltage_support.response_checks import judged_tests
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.rules import Rules

DUE_TYPES = pl.Schema(
    {"resource": pl.String(), "service": pl.String(), "test": pl.String()}
    | dict.fromkeys(("last_passed", "due_by", "payment_stops_on"), pl.Date())
)
WARNING_TIME = timedelta(days=92)

_Due = tuple[str, str, str, date | None, date, date | None]


def review_tests_due(month: Month) -> None:
    last_day = month.period.last_day
    soon = next_tests(month.inputs, month.rules).filter(
        pl.col("due_by") <= last_day + WARNING_TIME, pl.col("last_passed").is_not_null()
    )
    owners = month.owners.filter(day=last_day)
    month.tell_owners(
        soon.join(owners, on="resource", maintain_order="left"),
        "test_due",
        "The {test} test of {resource} is due by {due_by}, and its payment depends on passing it.",
    )


def next_tests(inputs: Inputs, rules: Rules) -> pl.DataFrame:
    """Of each unit that a month's tables pay, where they also give its service's tests."""
    rows = [*_voltage_support(inputs, rules), *_black_start(inputs)]
    return pl.DataFrame(rows, DUE_TYPES, orient="row").sort("due_by", "resource", "test")


def _voltage_support(inputs: Inputs, rules: Rules) -> Iterator[_Due]:
    """Each calendar year needs both tests. A year's tests keep the unit paid through the next."""
    if "capability_tests" not in inputs:
        return
    valid = judged_tests(inputs["capability_tests"], rules).filter("counts_for_year")
    last = {
        (unit, way): day
        for unit, way, day in valid.sort("day")["resource", "direction", "day"].rows()
    }
    months = {"lagging": int(rules.number("voltage_support.peak_last_month")), "leading": 12}
    for unit in inputs["voltage_support"]["resource"]:
        for direction, month in months.items():
            passed = last.get((unit, direction))
            due = (
                Period.month_of(date(passed.year + 1, month, 1)).last_day
                if passed
                else inputs.period.last_day
            )
            yield (
                unit,
                "voltage_support",
                f"{direction} MVAr",
                passed,
                due,
                date(passed.year + 2, 1, 1) if passed else None,
            )


def _black_start(inputs: Inputs) -> Iterator[_Due]:
    """The manual sets no interval, so a year is assumed. Only a failed test stops this payment."""
    if "black_start_tests" not in inputs:
        return
    last = dict(inputs["black_start_tests"].filter("passed").sort("day")["resource", "day"].rows())
    for unit in inputs["black_start"]["resource"]:
        due = last[unit] + timedelta(days=365) if unit in last else inputs.period.last_day
        yield unit, "black_start", "black start", last.get(unit), due, None
