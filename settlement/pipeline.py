"""A period's passage through the five stages: read, validate, price, charge and record."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sqlalchemy as sa

from settlement import calculation
from settlement.calculation import Result
from settlement.charges.day import Day
from settlement.inputs import Inputs
from settlement.ledger import days, months
from settlement.ledger.database import reading, writing
from settlement.ledger.recording import Recorded, record_run
from settlement.ledger.runs import Run
from settlement.periods import Period
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.files import Source
from settlement.sources.reader import Reading, read_source
from settlement.validation.inputs import validate


@dataclass
class DayJob:
    """One day's work. Each stage leaves its frames here for the next, so that a flow can run the
    stages as tasks without passing frames through Prefect."""

    engine: sa.Engine
    period: Period
    source: Source
    overlay: Overlay = None
    recorded: list[Recorded] = field(default_factory=list)

    _rules: Rules = field(init=False, repr=False)
    _reading: Reading = field(init=False, repr=False)
    _inputs: Inputs = field(init=False, repr=False)
    _day: Day = field(init=False, repr=False)
    _result: Result = field(init=False, repr=False)

    @property
    def stages(self) -> list[Callable[[], None]]:
        return [self.read, self.validate, self.price, self.charge, self.record]

    def read(self) -> None:
        self._rules = load_rules(self.period.first_day, self.overlay)
        self._reading = read_source(self.source, self.period)

    def validate(self) -> None:
        self._inputs = validate(self._reading, self._rules)
        del self._reading

    def price(self) -> None:
        with reading(self.engine) as connection:
            opening = days.opening_surplus(connection, self.period.first_day)
        self._day = calculation.price(self._inputs, self._rules, opening)

    def charge(self) -> None:
        self._result = calculation.charge(self._day)
        del self._day

    def record(self) -> None:
        self.recorded = days.record_day(self.engine, self._result)
        del self._result, self._inputs


def settle(
    engine: sa.Engine, period: Period, source: Source, overlay: Overlay = None
) -> list[Recorded]:
    """Settles a day or a month. The period's own run comes first, then any that it changed."""
    if period.kind == "month":
        return [_settle_month(engine, period, source, overlay)]
    job = DayJob(engine, period, source, overlay)
    for stage in job.stages:
        stage()
    return job.recorded


def recompute(connection: sa.Connection, run: Run) -> Result:
    """A run computed again from what it stored, with each charge's working."""
    if run.period.kind == "month":
        return months.recompute_month(connection, run)
    return days.recompute_day(connection, run, run.opening_surplus)


def _settle_month(engine: sa.Engine, month: Period, source: Source, overlay: Overlay) -> Recorded:
    rules = load_rules(month.first_day, overlay)
    inputs = validate(read_source(source, month), rules)
    with reading(engine) as connection:
        basis = months.month_basis(connection, month)
        inputs = months.with_standing_tables(connection, inputs, basis)
        result = months.compute_month(connection, inputs, rules, basis)
    with writing(engine) as connection:
        return record_run(connection, result, "settled", basis)
