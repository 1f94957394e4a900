"""Settles many periods, continuing past those that fail.

Days are computed side by side but recorded one at a time in date order. So the ledger gets just
the versions that settling them by hand would give, and only a few days are in memory at once.
"""

import logging
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.periods import ONE_DAY, Period
from settlement.ledger import Engine
from settlement.ledger.failures import failed_periods
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import find_run
from settlement.nightly import steps
from settlement.nightly.failure_classification import classify_failure
from settlement.nightly.outcome import Outcome
from settlement.nightly.runner import Runner
from settlement.pipeline.calculation import NO_SURPLUS
from settlement.pipeline.checkpoints import checkpoint_of, program_digest
from settlement.pipeline.completeness.check import Strictness
from settlement.pipeline.days import opening_surplus

_HEADLINES = {
    "refused": "failed",
    "late": "data is missing",
    "unreachable": "source cannot be reached",
}


@dataclass
class Settling:
    engine: Engine
    source: str
    rules: str | None
    strictness: Strictness
    runner: Runner
    outcome: Outcome = field(default_factory=Outcome)

    def days(self, days: Sequence[date]) -> None:
        waiting, ahead, planned = deque(days), deque[Callable[[], steps.Computed]](), set(days)
        for number, day in enumerate(days, start=1):
            # One more than the workers, so that none is idle while a day is being recorded.
            while waiting and len(ahead) <= self.runner.workers:
                ahead.append(self._start(waiting.popleft(), planned))
            count = f"[{number:{len(str(len(days)))}}/{len(days)}] "
            with self._attempting(Period.day(day), count):
                self._announce(self._record(day, ahead.popleft()(), days[number:][:7]), count)

    def months(self, months: Iterable[Period], outdated: Callable[[], set[Period]] = set) -> None:
        """In order, and asking again which are `outdated`: settling one can outdate the next."""
        months, tried = set(months), set[Period]()
        while waiting := (months | outdated()) - tried:
            month = min(waiting)
            tried.add(month)
            with self._attempting(month):
                how = self.source, self.rules, self.strictness
                self._announce(self.runner.run(steps.settle_month, str(month), *how))

    def remark(self, *messages: str) -> None:
        for message in messages:
            if message not in self.outcome.remarks:
                self.outcome.remarks.append(message)
                self.runner.say(message)

    @contextmanager
    def _attempting(self, period: Period, count: str = "") -> Iterator[None]:
        """Notes a failure against the period, and continues. A lost ledger ends the try."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OutageError) and not isinstance(error, SourceUnreachableError):
                raise
            self._fail(period, error, count)

    def _start(self, day: date, planned: Collection[date]) -> Callable[[], steps.Computed]:
        period = Period.day(day)
        with reading(self.engine) as connection:
            opening, run = opening_surplus(connection, day), find_run(connection, period)
            # Only recording a day clears its failure.
            in_effect = None if period in failed_periods(connection) else run
        if opening is None and day - ONE_DAY in planned:
            opening = NO_SURPLUS  # nearly always so; recording finds out
        checkpoint = checkpoint_of(in_effect) if in_effect else None
        return self.runner.start(
            steps.compute, day, self.source, self.rules, opening, checkpoint, program_digest()
        )

    def _record(
        self, day: date, computed: steps.Computed, coming: Sequence[date]
    ) -> steps.SettledPeriod:
        how = self.source, self.rules, self.strictness, coming
        try:
            return self.runner.run(steps.record, day, computed, *how)
        finally:
            # A Prefect future refers to itself, so it would keep the day's frames for a long time.
            computed.result = None

    def _announce(self, settled: steps.SettledPeriod, count: str = "") -> None:
        self.outcome.recorded += settled.recorded
        own, *carried = settled.recorded
        news = f"{own.run.line_count:,} lines" if own.is_new else "unchanged"
        self.runner.say(f"{count}{own.run}: {news}")
        for later in carried:
            self.runner.say(f"{' ' * len(count)}{later.run}: the regulation {later.run.reason}")
        for change in settled.changes:
            self.runner.say(f"{' ' * len(count)}{change}")
        self.remark(*settled.remarks)

    def _fail(self, period: Period, error: Exception, count: str) -> None:
        if not isinstance(error, SettlementError):
            self.runner.log_exception(f"{period} failed unexpectedly")
        unattended_source = self.source if self.strictness == "all" else None
        failure = classify_failure(self.engine, period, error, unattended_source)
        if failure.kind is None:
            self.remark(failure.message)
            return
        self.outcome.failed[period] = failure.message
        if failure.kind != "refused":
            self.outcome.late.add(period)
        self.runner.say(f"{count}{period}: {_HEADLINES[failure.kind]}", logging.ERROR)
