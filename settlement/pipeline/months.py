"""Computes and records the monthly charges, from the month's tables and the runs that it rests
on."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import polars as pl

from settlement.charges.month import Month
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.ledger import Connection, Engine
from settlement.ledger.books.periods import binding_runs
from settlement.ledger.postgres.database import reading, writing
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import (
    Run,
    basis_of,
    list_runs,
    load_inputs,
    load_lines,
    load_report,
    load_run_rules,
    load_table,
)
from settlement.pipeline.calculation import charge
from settlement.pipeline.history import with_history
from settlement.pipeline.month_inputs import lacking_reference_data, with_reference_data
from settlement.pipeline.recording import Review, record_reading, record_run
from settlement.rulebook.rules import Rules
from settlement.validation.month import check_ids


def record_month(
    engine: Engine,
    inputs: Inputs,
    rules: Rules,
    review: Review | None = None,
    *,
    is_unattended: bool = False,
) -> Recorded:
    """Its basis is its days, and only those earlier runs that a charge read: a correction makes
    no later month stale that does not rest on it."""
    with reading(engine) as connection:
        days = _settled_days(connection, inputs.period)
        if lacking := lacking_reference_data(inputs):
            inputs = with_reference_data(
                inputs, [load_inputs(connection, d, lacking) for d in days]
            )
        inputs = with_history(connection, inputs)
        check_ids(inputs, rules)
        latest = _Runs(connection, binding_runs(connection))
        result = latest.compute(inputs, rules)
    if review:
        review(result)
    with writing(engine) as connection:
        record_reading(connection, inputs)
        basis = [*days, *latest.earlier_read.values()]
        return record_run(connection, result, "settled", basis, is_unattended=is_unattended)


def _settled_days(connection: Connection, month: Period) -> list[Run]:
    """The latest run of each of the month's days. Rejects a month with an unsettled day."""
    days = [run for run in list_runs(connection, month, latest=True) if run.period.kind == "day"]
    settled = {run.period.first_day for run in days}
    if unsettled := [str(day) for day in month.days if day not in settled]:
        raise SettlementError(
            f"{month} cannot be settled until all its days are. Missing: {some(unsettled, 31)}."
        )
    return days


def compute_month(
    connection: Connection, inputs: Inputs, rules: Rules, basis: Sequence[Run]
) -> Result:
    """Reads no run but those in `basis`."""
    return _Runs(connection, basis).compute(inputs, rules)


def recompute_month(connection: Connection, run: Run) -> Result:
    """A month recalculated from its run's stored inputs, rules and basis."""
    inputs, rules = load_inputs(connection, run), load_run_rules(connection, run)
    return compute_month(connection, inputs, rules, basis_of(connection, run))


class _Runs:
    """Lends runs to a month's charges, and notes which earlier ones they read."""

    def __init__(self, connection: Connection, runs: Sequence[Run]) -> None:
        self.connection = connection
        self.by_period = {run.period: run for run in runs}
        self.earlier_read: dict[Period, Run] = {}

    def compute(self, inputs: Inputs, rules: Rules) -> Result:
        month = Month(
            inputs=inputs,
            rules=rules,
            day_table=self._day_table,
            day_report=self._day_report,
            earlier_lines=cache(self._earlier_lines),
            earlier_loads=cache(self._earlier_loads),
        )
        return charge(month)

    def _day_table(self, day: date, name: str) -> pl.DataFrame:
        return load_table(self.connection, self.by_period[Period.day(day)], name)

    def _day_report(self, day: date, name: str) -> pl.DataFrame | None:
        return load_report(self.connection, self.by_period[Period.day(day)], name)

    def _earlier_lines(self, month: Period) -> pl.DataFrame | None:
        if not self._take([month]):
            return None
        return load_lines(self.connection, [self.by_period[month]])

    def _earlier_loads(self, month: Period) -> pl.DataFrame | None:
        # From the days, not the month's run: else one correction would ripple through every
        # month after it.
        if not self._take(list(map(Period.day, month.days))):
            return None
        loads = [self._day_table(day, "loads") for day in month.days]
        return pl.concat(loads) if all(day.height for day in loads) else None

    def _take(self, periods: Sequence[Period]) -> bool:
        if is_settled := all(period in self.by_period for period in periods):
            self.earlier_read |= {period: self.by_period[period] for period in periods}
        return is_settled
