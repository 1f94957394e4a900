"""Checks across the tables of a month."""

import difflib
import re

import polars as pl

from schemas.catalog import TABLES
from schemas.month import RATE_NAMES
from schemas.table import Table
from settlement.charges.scheduling_and_dispatch.rates import POSTED
from settlement.charges.voltage_support.payments import PER_MVAR_YEAR, PER_MWH
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.core.periods import Period, hours_in, month_before
from settlement.pricing.intervals import holds_on, hours_of, market_day
from settlement.rulebook.rules import Rules
from settlement.validation.checks import SHARED_CHECKS, Check

EVENT_TABLES = ("capability_tests", "voltage_responses", "black_start_tests")
"""Read from their beginning, as a test or a failure affects the months after it."""

_HIGHEST_RATE = 100_000


def day_of(table: Table) -> pl.Expr:
    """The market day of a row of one of `EVENT_TABLES`."""
    return market_day("time") if "time" in table.columns else pl.col("day")


def dated_within(table: Table, month: Period) -> pl.Expr:
    return day_of(table).is_between(month.first_day, month.last_day)


def check_ids(inputs: Inputs, rules: Rules) -> None:
    """For when participants and resources come from the days' runs, after validation."""
    findings = Findings()
    for check in (*SHARED_CHECKS, Check(_events_have_owners)):
        check.run(inputs, rules, findings)
    findings.raise_problems(inputs.period)


def _rates_are_sane(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    name, value = pl.col("name"), pl.col("value")
    is_voltage = name.is_in([PER_MVAR_YEAR, PER_MWH])
    is_known = is_voltage | name.is_in(list(POSTED.values()))
    rates = inputs.traced("rates")
    for unknown in rates.filter(~name.is_in(RATE_NAMES))["name"].unique().sort().head(40):
        near = difflib.get_close_matches(unknown, RATE_NAMES, n=1, cutoff=0.4)
        hint = f"Did you mean {near[0]}?" if near else f"The names are {', '.join(RATE_NAMES)}."
        if unknown in TABLES["market_totals"].columns:
            hint = "Give it in market_totals, where one row can cover a day or a month."
        is_close = difflib.get_close_matches(unknown, RATE_NAMES, n=1, cutoff=0.8)
        if is_close or re.match("voltage|scheduling|interest|overdue|late", unknown):
            # Skipping a misspelled rate would leave an old one in effect.
            findings.reject_rows(rates.filter(name=unknown), "name", f"is not a known rate. {hint}")
        else:
            findings.notice("unknown_rate", f"rates: {unknown} is not used. {hint}")
    # A rate per MWh may be a credit, after a year of collecting too much.
    lowest = pl.when(name == PER_MVAR_YEAR).then(0).otherwise(-_HIGHEST_RATE)
    findings.reject_rows(
        rates.filter(is_known, ~value.is_between(lowest, _HIGHEST_RATE)),
        "value",
        "is out of range for {name}. Correct it.",
    )


def _voltage_support_has_a_rate(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    first_day, rates = inputs.period.first_day, inputs["rates"]
    in_effect = rates.filter(pl.col("valid_from") <= first_day, name=PER_MVAR_YEAR)
    if inputs["voltage_support"].height and rates.height and in_effect.is_empty():
        message = f"has no {PER_MVAR_YEAR} in effect on {first_day}. Add a row for it."
        findings.reject(inputs.files("rates"), message)


def _suppliers_fit_the_month(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    hours = hours_in(inputs.period)
    findings.reject_rows(
        inputs.traced("voltage_support").filter(pl.col("hours_operated") > hours),
        "hours_operated",
        f"is more than the {hours} hours of {inputs.period}. Correct it.",
    )
    for name in ("voltage_support", "black_start"):
        findings.reject_rows(
            inputs.traced(name).filter(pl.col("paid_since") > pl.col("month")),
            "paid_since",
            "is after the row's month. Correct it.",
        )


def _tests_can_be_judged(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    generators = inputs.traced("capability_tests").drop_nulls("output_mw")
    for direction, limit in (("lagging", "dmnc_mw"), ("leading", "low_limit_mw")):
        findings.reject_rows(
            generators.filter(pl.col(limit).is_null(), direction=direction),
            limit,
            f"is empty, and a generator's {direction} test is judged against it. Fill it in.",
        )
    findings.reject_rows(
        inputs.traced("capability_tests").filter(
            pl.col("output_mw").is_null(), pl.col("dmnc_mw") > 0
        ),
        "output_mw",
        "is empty, though {resource} has a DMNC and so is not a condenser. Fill it in.",
    )


def _events_have_owners(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    """Only the month's own rows: earlier ones may name a resource that has since retired."""
    if "resources" not in inputs:
        return
    for name in EVENT_TABLES:
        table = TABLES[name]
        rows = inputs.traced(name).filter(dated_within(table, inputs.period))
        rows = rows.with_columns(day=day_of(table))
        known = rows.join(inputs["resources"], on="resource")
        # A unit is tested before it enters service, so only a failure needs an owner that day.
        if name != "capability_tests":
            needs_owner = ~pl.col("passed") if "passed" in rows.columns else pl.lit(True)
            known = known.filter(holds_on(pl.col("day")) | ~needs_owner)
        findings.reject_rows(
            rows.join(known, on=["resource", "day"], how="anti", maintain_order="left"),
            "resource",
            "is not in resources on {day}. Add it there, or correct the id.",
        )


def _failed_units_have_a_plan(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    in_month = dated_within(TABLES["black_start_tests"], inputs.period)
    failures = inputs.traced("black_start_tests").filter(in_month, ~pl.col("passed"))
    findings.reject_rows(
        failures.join(inputs["black_start"], on="resource", how="anti", maintain_order="left"),
        "resource",
        f"failed its test, but has no black_start row for {inputs.period} to show which plan gets"
        " the forfeited payments. Add one, with an annual_cost of 0 if it is no longer paid.",
    )


def _redispatch_lowers_output(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    orders = inputs.traced("voltage_redispatch")
    start, end = pl.col("start"), pl.col("end")
    faults = (
        ("new_mw", pl.col("new_mw") >= pl.col("original_mw"), "is not below original_mw."),
        (
            "start",
            start < end.cum_max().shift().over("resource"),
            "lies within another order to {resource}. End that one first.",
        ),
        ("replaces", pl.col("replaces") == pl.col("resource"), "is the resource itself."),
    )
    for column, is_faulty, message in faults:
        findings.reject_rows(orders.filter(is_faulty), column, message)


def _hours_are_covered(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    hour, before = pl.col("hour_start"), month_before(inputs.period)
    for name in ("residuals", "local_reliability_costs", "deliveries", "interchange"):
        month = before if name == "residuals" else inputs.period
        findings.reject_rows(
            inputs.traced(name).filter(~hour.is_in(hours_of(month)["hour_start"].implode())),
            "hour_start",
            f"is not the start of an hour of {month}. Correct the time.",
        )
    for name, month, series in (
        ("residuals", before, "rate_month"),
        ("interchange", inputs.period, "neighbour"),
    ):
        key = [series, "hour_start"]
        needed = inputs[name].select(series).unique().join(hours_of(month), how="cross")
        whose = " for {neighbour}" if series == "neighbour" else ""
        findings.reject_rows(
            needed.join(inputs[name], on=key, how="anti").sort(key),
            None,
            f"has no row{whose} in the hour starting {{hour_start}}. Add it: a gap is not zero.",
            table=inputs.files(name),
            absent=True,
        )


CHECKS = (
    Check(_rates_are_sane),
    Check(_voltage_support_has_a_rate, ("rates",)),
    Check(_suppliers_fit_the_month),
    Check(_tests_can_be_judged, ("capability_tests",)),
    Check(_events_have_owners, ("resources", *EVENT_TABLES)),
    Check(_failed_units_have_a_plan, ("black_start",)),
    Check(_redispatch_lowers_output),
    Check(_hours_are_covered, ("residuals", "interchange")),
)
