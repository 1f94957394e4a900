"""Brings our own side up to date from the source before a bill is checked."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.ledger import Engine
from settlement.ledger.postgres.database import fetch, reading
from settlement.ledger.runs import (
    find_run,
    get_run,
    load_prices,
    load_run_rules,
    newest_run,
    stale_months,
)
from settlement.pipeline import days, months, runner
from settlement.pipeline.completeness.check import CompletenessCheck, Strictness
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.system.progress import counted
from settlement.validation.validator import validate


@dataclass
class Resettling:
    """Carries on past a period that fails, and never lets one lose data that it had."""

    engine: Engine
    source: str
    rules: str | None = None
    is_unattended: bool = False
    changed: list[Period] = field(default_factory=list)
    failed: dict[Period, SettlementError] = field(default_factory=dict)
    read: set[date] = field(default_factory=set)
    """The days that are now as the source has them."""

    def settle(self, period: Period, *, again: bool) -> None:
        """Its days and then its monthly charges. Unless `again`, only what was never settled."""
        for part in counted("Settling", dict.fromkeys([*map(Period.day, period.days), period])):
            with reading(self.engine) as connection:
                is_new = newest_run(connection, part) is None
                is_in_effect = find_run(connection, part) is not None  # and so not withdrawn
            if is_new or (again and is_in_effect):
                with self._attempting(part):
                    how = open_source(self.source), self.rules, self._completeness().review
                    own = runner.settle(self.engine, part, *how, is_unattended=self.is_unattended)
                    self.changed += [part] if own[0].is_new else []
                    self.read.update(part.days if part.kind == "day" else ())

    def refresh_prices(self, doubted: Iterable[date]) -> bool:
        """Resettles each day whose prices have changed in the source, by the rules that it was
        settled with. Tells whether there was any."""
        repriced = []
        for period in map(Period.day, doubted):
            if period.first_day not in self.read and period not in self.failed:
                with self._attempting(period):
                    repriced += [period] if self._reprice(period) else []
                    self.read.add(period.first_day)
        self.changed += repriced
        stale = fetch(self.engine, stale_months).keys()
        for month in stale & {Period.month_of(period.first_day) for period in repriced}:
            with self._attempting(month):
                rules = fetch(self.engine, load_run_rules, fetch(self.engine, get_run, month))
                inputs = validate(read_source(open_source(self.source), month), rules)
                review = self._completeness().review
                months.record_month(
                    self.engine, inputs, rules, review, is_unattended=self.is_unattended
                )
        return bool(repriced)

    def _reprice(self, period: Period) -> bool:
        with reading(self.engine) as connection:
            run = get_run(connection, period)
            rules, stored = load_run_rules(connection, run), load_prices(connection, run)
            opening = days.opening_surplus(connection, period.first_day)
        result = runner.compute(period, open_source(self.source), rules, opening)
        if result.prices is None or result.prices.rows() == stored.rows():
            return False
        self._completeness().review(result)
        days.record_day(self.engine, result, opening, is_unattended=self.is_unattended)
        return True

    def _completeness(self) -> CompletenessCheck:
        strictness: Strictness = "all" if self.is_unattended else "losses"
        return CompletenessCheck(self.engine, self.source, self.rules, strictness)

    @contextmanager
    def _attempting(self, period: Period) -> Iterator[None]:
        try:
            yield
        except SettlementError as error:
            if isinstance(error, OutageError) and not isinstance(error, SourceUnreachableError):
                raise
            self.failed[period] = error
