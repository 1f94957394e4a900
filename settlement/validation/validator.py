"""Turns what was read into validated inputs, or rejects it with every problem found."""

from dataclasses import replace

import polars as pl

from schemas.prices import RT_PRICES
from settlement.core.findings import FILE, ROW, some
from settlement.core.inputs import Inputs
from settlement.rulebook.rules import Rules
from settlement.sources import nyiso
from settlement.sources.files import SourceFile
from settlement.sources.reader import Reading
from settlement.validation import (
    bus_prices,
    day,
    estimates,
    market_totals,
    month,
    ownership,
    suppliers,
)
from settlement.validation.checks import SHARED_CHECKS
from settlement.validation.movement import with_movement
from settlement.validation.ptids import resources_by_ptid, with_resource_ids
from settlement.validation.schedules import real_time_schedules
from settlement.validation.tables import validated_table

_CHECKS = {
    "day": (
        *SHARED_CHECKS,
        *day.CHECKS,
        *market_totals.CHECKS,
        *ownership.CHECKS,
        *suppliers.CHECKS,
        *bus_prices.CHECKS,
    ),
    "month": (*SHARED_CHECKS, *month.CHECKS),
}


def validate(reading: Reading, rules: Rules) -> Inputs:
    inputs, findings = checked_tables(reading), reading.findings
    if reading.period.kind == "day" and "participants" not in reading.damaged:
        inputs = ownership.with_sole_participant(inputs)
    untrusted = reading.damaged | _reject_missing_tables(inputs, reading)
    for check in _CHECKS[reading.period.kind]:
        if check.applies(inputs, untrusted):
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
    given = {name: table for name, table in reading.wanted.items() if name in reading.parts}
    findings, parts = reading.findings, {name: reading.parts[name] for name in given}
    if "resources" in parts and "ptid" in given["resources"].columns:
        by_ptid = resources_by_ptid(pl.concat(parts["resources"], how="diagonal"))
        parts = {n: [with_resource_ids(rows, by_ptid) for rows in own] for n, own in parts.items()}
    rows = {
        name: validated_table(parts[name], table, findings, reading.checked)
        for name, table in given.items()
        if name not in ("rt_schedules", "market_totals")
    }
    if "market_totals" in given:
        rows["market_totals"] = estimates.market_totals(
            parts["market_totals"], findings, reading.checked
        )
    if "rt_schedules" in given:
        others = Inputs(reading.period, dict(rows))
        rows["rt_schedules"] = real_time_schedules(parts["rt_schedules"], others, reading)
        if reading.movement_from_agc and reading.damaged.isdisjoint(
            ("agc", "rt_schedules", *RT_PRICES)
        ):
            rows["rt_schedules"] = with_movement(rows["rt_schedules"], others, findings)
    if absent := reading.resources_ever and reading.resources_ever - {
        *rows["resources"]["resource"]
    }:
        # An exemption or a disqualification with no end date remains after its unit retires.
        for name, table in given.items():
            if table.dated_by == "valid_from" and "resource" in table.key:
                rows[name] = rows[name].filter(~pl.col("resource").is_in(absent))
    return Inputs(
        reading.period,
        tables={name: rows[name][[*table.columns]] for name, table in given.items()},
        origins={name: rows[name][FILE, ROW] for name in given},
        unread=tuple(reading.unread),
    )


def _reject_missing_tables(inputs: Inputs, reading: Reading) -> set[str]:
    missing: set[str] = set()
    if reading.period.kind == "month":
        return missing
    required = day.required_tables(inputs)
    if "participants" not in inputs and not {"resources", "loads"} & inputs.tables.keys():
        # They may well name the only participant, once they are there.
        missing.update(("participants",))
        del required[("participants",)]
    skipped = [entry.file for entry in reading.entries if entry.is_missed]
    for group, otherwise in required.items():
        may_be_empty = group[0].endswith("schedules") or group == ("resources",)
        if reading.damaged.isdisjoint(group) and not any(
            name in inputs and (may_be_empty or inputs[name].height) for name in group
        ):
            message = f"nothing was found for {reading.period}. Add {group[0]}.csv{otherwise}."
            if others := [name for name in reading.other_periods if _table_of(name) in group]:
                message += f" Named for other days, and so not opened: {some(others[::-1], 2)}."
            if skipped:
                message += (
                    f" Skipped: {some(skipped, 10)}. `settlement check` says why, and"
                    " suggests a mapping."
                )
                skipped = []
            reading.findings.reject(group[0], message, absent=True)
            missing.update(group)
    return missing


def _table_of(name: str) -> str | None:
    file = SourceFile(name, bytes)
    return file.table or nyiso.table_by_name(file)
