"""Turns what was read into validated inputs, or refuses it with every problem found."""

from dataclasses import replace

from settlement.core.findings import FILE, ROW
from settlement.core.inputs import Inputs
from settlement.rulebook.rules import Rules
from settlement.sources.reader import Reading
from settlement.validation import bus_prices, day, market_totals, month, suppliers
from settlement.validation.checks import SHARED_CHECKS
from settlement.validation.tables import validated_table

_CHECKS = {
    "day": (
        *SHARED_CHECKS,
        *day.CHECKS,
        *market_totals.CHECKS,
        *suppliers.CHECKS,
        *bus_prices.CHECKS,
    ),
    "month": (*SHARED_CHECKS, *month.CHECKS),
}


def validate(reading: Reading, rules: Rules) -> Inputs:
    inputs, findings = checked_tables(reading), reading.findings
    untrusted = reading.damaged | _refuse_missing_tables(inputs, reading)
    for check in _CHECKS[reading.period.kind]:
        if untrusted.isdisjoint(check.trusts):
            check.run(inputs, rules, findings)
    findings.raise_problems(reading.period)
    return replace(inputs, notices=tuple(findings.notices))


def validate_tables(reading: Reading) -> Inputs:
    """Each table against its own model only, for uses that need no whole market day."""
    inputs = checked_tables(reading)
    reading.findings.raise_problems(reading.period)
    return replace(inputs, notices=tuple(reading.findings.notices))


def checked_tables(reading: Reading) -> Inputs:
    """Each table against its own model. Problems are left in the reading's findings."""
    tables, origins = {}, {}
    for name, table in reading.wanted.items():
        if name in reading.parts:
            rows = validated_table(reading.parts[name], table, reading.findings)
            tables[name], origins[name] = rows.drop(FILE, ROW), rows.select(FILE, ROW)
    return Inputs(reading.period, tables, origins)


def _refuse_missing_tables(inputs: Inputs, reading: Reading) -> set[str]:
    missing: set[str] = set()
    if reading.period.kind == "month":
        return missing
    for group, otherwise in day.required_tables(inputs).items():
        may_be_empty = group[0].endswith("schedules") or group == ("resources",)
        if reading.damaged.isdisjoint(group) and not any(
            name in inputs and (may_be_empty or inputs[name].height) for name in group
        ):
            message = f"nothing was found for {reading.period}. Add {group[0]}.csv{otherwise}."
            reading.findings.refuse(group[0], message, absent=True)
            missing.update(group)
    return missing
