"""Computes a month's own charges from its tables and its days' runs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl
import sqlalchemy as sa

from settlement.calculation import Result, charge
from settlement.charges.month import Month
from settlement.errors import SettlementError
from settlement.findings import some
from settlement.inputs import Inputs
from settlement.ledger.runs import (
    Run,
    basis_of,
    list_runs,
    load_inputs,
    load_report,
    load_run_rules,
)
from settlement.periods import Period
from settlement.rulebook.rules import Rules


def month_basis(connection: sa.Connection, month: Period) -> list[Run]:
    """The latest run of each of the month's days. Refuses a month with an unsettled day."""
    days = [run for run in list_runs(connection, month, latest=True) if run.period.kind == "day"]
    settled = {run.period.first_day for run in days}
    if unsettled := [str(day) for day in month.days if day not in settled]:
        raise SettlementError(
            f"{month} cannot be settled until all its days are. Missing: {some(unsettled, 31)}."
        )
    return days


def with_standing_tables(connection: sa.Connection, inputs: Inputs, basis: Sequence[Run]) -> Inputs:
    """Takes participants and resources from the last day's run where the source has none."""
    last = load_inputs(connection, basis[-1], ("participants", "resources"))
    return replace(
        inputs, tables=last.tables | inputs.tables, origins=last.origins | inputs.origins
    )


def compute_month(
    connection: sa.Connection, inputs: Inputs, rules: Rules, basis: Sequence[Run]
) -> Result:
    by_day = {run.period.first_day: run for run in basis if run.period.kind == "day"}

    def day_table(day: date, name: str) -> pl.DataFrame:
        return load_inputs(connection, by_day[day], [name])[name]

    def day_report(day: date, name: str) -> pl.DataFrame | None:
        return load_report(connection, by_day[day], name)

    return charge(Month(inputs=inputs, rules=rules, day_table=day_table, day_report=day_report))


def recompute_month(connection: sa.Connection, run: Run) -> Result:
    """A month computed again from its run's stored inputs, rules and basis."""
    inputs, rules = load_inputs(connection, run), load_run_rules(connection, run)
    return compute_month(connection, inputs, rules, basis_of(connection, run))
