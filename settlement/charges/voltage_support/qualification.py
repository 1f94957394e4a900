"""Which resources may be paid for voltage support on which days, and why the others may not."""

from dataclasses import astuple

import polars as pl

from schemas.columns import INSTANT
from settlement.charges.month import Month
from settlement.charges.voltage_support.record import FailedResponse, ResponseRecord, record_of
from settlement.charges.voltage_support.response_checks import judged_responses, judged_tests
from settlement.charges.worksheet import once_per_run

TESTS, RESPONSES, DISQUALIFICATIONS = "capability_tests", "voltage_responses", "disqualifications"

_DATES = ("disqualified_on", "last_failure_on", "retested_on", "reinstated_on")
_DISQUALIFICATIONS = {"resource": pl.String, "cause": pl.String} | dict.fromkeys(_DATES, pl.Date)
_FAILURES = pl.Schema(
    {
        "resource": pl.String(),
        "time": INSTANT,
        "day": pl.Date(),
        "kind": pl.String(),
        "number_in_span": pl.Int64(),
    }
)


@once_per_run
def supplier_days(month: Month) -> pl.DataFrame:
    """`Month.owners` for the resources in `voltage_support`, with why a day is `unpaid`, if so."""
    days = month.inputs["voltage_support"].join(month.owners, on="resource")
    day = pl.col("day")
    barred = (
        days.join(_disqualifications(month), on="resource")
        .filter(day > pl.col("disqualified_on"), (day < pl.col("reinstated_on")).fill_null(True))
        .select("resource", "day", is_disqualified=True)
    )
    unpaid = (
        pl.when(~pl.col("has_avr"))
        .then(pl.lit("it has no automatic voltage regulator"))
        .when("is_disqualified")
        .then(pl.lit("it is disqualified"))
        .when(~pl.col("is_tested"))
        .then(pl.lit("it lacks a valid lagging or leading test from this year or last"))
    )
    return (
        _with_yearly_test(month, days)
        .join(barred, on=["resource", "day"], how="left")
        .select(*month.owners.columns, unpaid=unpaid)
        .sort("resource", "day")
    )


def paid_days(month: Month) -> pl.DataFrame:
    return supplier_days(month).filter(pl.col("unpaid").is_null())


@once_per_run
def counted_failures(month: Month) -> pl.DataFrame:
    """All failures so far, but for a day's further steady-state ones and any while barred."""
    counted = [
        (resource, *astuple(failure), number)
        for resource, record in _records(month).items()
        for failure, number in record.counted.items()
    ]
    return pl.DataFrame(counted, _FAILURES, orient="row")


def paid_failures(month: Month) -> pl.DataFrame:
    """The month's failures that are penalized: those of a resource that was being paid (§3.4)."""
    return (
        counted_failures(month)
        .join(paid_days(month).select("resource", "day", "participant"), on=["resource", "day"])
        .sort("resource", "time", "kind")
    )


@once_per_run
def responses(month: Month) -> pl.DataFrame:
    """All responses so far, judged."""
    return judged_responses(month.inputs[RESPONSES], month.rules)


@once_per_run
def recent_tests(month: Month) -> pl.DataFrame:
    """This year's and last year's capability tests, judged."""
    return _tests(month).filter(pl.col("day").dt.year() >= month.period.first_day.year - 1)


def report_standing(month: Month) -> None:
    """Stores how tests and responses were judged, and who is disqualified."""
    first_day = month.period.first_day
    if TESTS in month.inputs:
        month.reports[TESTS] = recent_tests(month)
    if RESPONSES not in month.inputs:
        return
    judged = responses(month).filter(pl.col("day") >= first_day)
    open_cases = _disqualifications(month).filter(
        (pl.col("reinstated_on") >= first_day).fill_null(True)
    )
    month.reports |= {RESPONSES: judged.drop("day"), DISQUALIFICATIONS: open_cases}
    month.tell_owners(
        judged.filter("failed").join(month.owners, on=["resource", "day"], maintain_order="left"),
        "voltage_support_failure",
        "{resource} failed the {test} test of voltage support on {day}.",
    )
    month.tell_owners(
        open_cases.with_columns(day="disqualified_on").join(
            month.owners, on=["resource", "day"], maintain_order="left"
        ),
        "voltage_support_disqualified",
        "{resource} is disqualified from voltage support after its failure on {day}.",
    )


@once_per_run
def _tests(month: Month) -> pl.DataFrame:
    return judged_tests(month.inputs[TESTS], month.rules)


def _with_yearly_test(month: Month, days: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_tested`. A year's tests hold through the next year, while the next are due."""
    if TESTS not in month.inputs:
        return days.with_columns(is_tested=True)
    tested_from = (
        recent_tests(month)
        .filter("counts_for_year")
        .group_by("resource", "direction")
        .agg(pl.col("day").min())
        .filter(pl.len().over("resource") == 2)
        .group_by("resource")
        .agg(tested_from=pl.col("day").max())
    )
    return days.join(tested_from, on="resource", how="left").with_columns(
        is_tested=(pl.col("day") >= pl.col("tested_from")).fill_null(False)
    )


@once_per_run
def _records(month: Month) -> dict[str, ResponseRecord]:
    passed, records = _tests(month).filter("passed"), {}
    for (resource,), rows in responses(month).filter("failed").group_by("resource"):
        failures = (FailedResponse(*row) for row in rows.select("time", "day", "kind").iter_rows())
        tests = passed.filter(resource=resource).group_by("direction").agg("day")
        records[resource] = record_of(failures, dict(tests.iter_rows()), month.rules)
    return records


def _disqualifications(month: Month) -> pl.DataFrame:
    rows = [
        (resource, *astuple(case))
        for resource, record in sorted(_records(month).items())
        for case in record.disqualifications
    ]
    return pl.DataFrame(rows, _DISQUALIFICATIONS, orient="row")
