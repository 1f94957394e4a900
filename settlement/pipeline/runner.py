"""A period's passage through the five stages: read, validate, price, charge and record."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from settlement.charges.day import Day
from settlement.charges.result import OMISSIONS, Result
from settlement.core.errors import OutageError
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.ledger.postgres.database import reading
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import Run, load_report
from settlement.pipeline import calculation, days, months
from settlement.pipeline.recording import Review
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.files import Source
from settlement.sources.locate import open_source
from settlement.sources.reader import Reading, read_source
from settlement.validation.validator import validate


@dataclass
class DayJob:
    """One day's work. Each stage leaves its frames here for the next, so that a flow can run the
    stages as tasks without passing frames through Prefect.

    Only `record` needs the ledger, so the stages before it can run on any machine, ahead of the
    day before. If `opening_surplus` proves wrong, `record` computes the charges again.
    """

    period: Period
    source: Source
    overlay: Overlay = None
    opening_surplus: Decimal | None = None

    _rules: Rules = field(init=False, repr=False)
    _reading: Reading = field(init=False, repr=False)
    _inputs: Inputs = field(init=False, repr=False)
    _day: Day = field(init=False, repr=False)
    _result: Result = field(init=False, repr=False)

    @property
    def stages(self) -> list[Callable[[], None]]:
        return [self.read, self.validate, self.price, self.charge]

    def read(self) -> None:
        self._rules = load_rules(self.period.first_day, self.overlay)
        self._reading = read_source(self.source, self.period)

    def validate(self) -> None:
        self._inputs = validate(self._reading, self._rules)
        del self._reading

    def price(self) -> None:
        self._day = calculation.price(self._inputs, self._rules, self.opening_surplus)
        del self._inputs

    def charge(self) -> None:
        self._result = calculation.charge(self._day, keep_terms=False)
        del self._day

    @property
    def result(self) -> Result:
        return self._result

    def record(self, engine: sa.Engine, review: Review | None = None) -> list[Recorded]:
        try:
            if review:
                review(self._result)
            return days.record_day(engine, self._result, self.opening_surplus)
        finally:
            del self._result


def settle(
    engine: sa.Engine,
    period: Period,
    source: Source,
    overlay: Overlay = None,
    review: Review | None = None,
) -> list[Recorded]:
    """Settles a day or a month. The period's own run comes first, then any that it changed."""
    if period.kind == "month":
        return [_settle_month(engine, period, source, overlay, review)]
    with reading(engine) as connection:
        opening = days.opening_surplus(connection, period.first_day)
    job = DayJob(period, source, overlay, opening)
    for stage in job.stages:
        stage()
    return job.record(engine, review)


def recompute(connection: sa.Connection, run: Run) -> Result:
    """A run computed again from what it stored, with each charge's working."""
    if run.period.kind == "month":
        return months.recompute_month(connection, run)
    return days.recompute_day(connection, run, run.opening_surplus)


def omissions_of(connection: sa.Connection, run: Run) -> pl.DataFrame:
    """See `Result.omissions`. A run of version 0.1 did not store them."""
    stored = load_report(connection, run, OMISSIONS)
    return recompute(connection, run).omissions if stored is None else stored


def _settle_month(
    engine: sa.Engine, month: Period, source: Source, overlay: Overlay, review: Review | None
) -> Recorded:
    rules = load_rules(month.first_day, overlay)
    return months.record_month(engine, validate(read_source(source, month), rules), rules, review)


def check_locations(
    source: str, rules: str | None, day: date, *, may_return: bool = False
) -> tuple[str, str | None]:
    """Refuses once what would fail on every day, and gives paths that hold in any process.

    With `may_return`, a source that is merely out of reach passes.
    """
    with suppress(*([OutageError] if may_return else [])):
        open_source(source)
    load_rules(day, rules or None)
    return str(Path(source).absolute()), str(Path(rules).absolute()) if rules else None
