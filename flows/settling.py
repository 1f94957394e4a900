"""Settles many periods, carrying on past those that fail.

Days are computed side by side but recorded one at a time in date order. So the ledger gets just
the versions that settling them by hand would give, and only a few days are in memory at once.
"""

import logging
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import sqlalchemy as sa
from prefect import get_run_logger
from prefect.futures import PrefectFuture

from flows.hosting.workers import Workers
from flows.outcome import Outcome, say
from flows.stages import Computed, Steps, compute
from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.periods import ONE_DAY, Period
from settlement.ledger.failures import failed_periods
from settlement.ledger.postgres.database import reading
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import find_run, get_run
from settlement.nightly.verdicts import judge_failure
from settlement.pipeline import runner
from settlement.pipeline.calculation import NO_SURPLUS
from settlement.pipeline.checkpoints import checkpoint_of, program_digest, save_checkpoint
from settlement.pipeline.completeness.watch import Vigilance, Watch
from settlement.pipeline.days import opening_surplus
from settlement.sources.locate import open_source


@dataclass
class Settling:
    engine: sa.Engine
    source: str
    rules: str | None
    vigilance: Vigilance
    outcome: Outcome = field(default_factory=Outcome)
    steps: Steps = field(default_factory=Steps)

    def __post_init__(self) -> None:
        self._watch = Watch(self.engine, self.source, self.rules, self.vigilance)

    def days(self, days: Sequence[date], workers: Workers) -> None:
        waiting, ahead = deque(days), deque[PrefectFuture[Computed]]()
        in_hand, start = set(days), Steps(list(self.steps.upstream))
        self._watch.coming = days
        for number, day in enumerate(days, start=1):
            # One more than the workers, so that none is idle while a day is being recorded.
            while waiting and len(ahead) <= workers.count:
                ahead.append(self._submit(waiting.popleft(), in_hand, workers, start))
            period, count = Period.day(day), f"[{number:{len(str(len(days)))}}/{len(days)}] "
            with self._attempting(period, count):
                self._announce(self._record(period, ahead.popleft()), count)

    def months(self, months: Iterable[Period], outdated: Callable[[], set[Period]] = set) -> None:
        """In order, and asking again which are `outdated`: settling one can outdate the next."""
        months, tried = set(months), set[Period]()
        while waiting := (months | outdated()) - tried:
            month = min(waiting)
            tried.add(month)
            with self._attempting(month):
                self._announce(self._settle_month(month))

    @contextmanager
    def _attempting(self, period: Period, count: str = "") -> Iterator[None]:
        """Notes a failure against the period, and carries on. A lost ledger ends the try."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OutageError) and not isinstance(error, SourceUnreachableError):
                raise
            self._fail(period, error, count)

    def _submit(
        self, day: date, in_hand: Collection[date], workers: Workers, start: Steps
    ) -> PrefectFuture[Computed]:
        period = Period.day(day)
        with reading(self.engine) as connection:
            opening, run = opening_surplus(connection, day), find_run(connection, period)
            # Only recording a day clears its failure.
            standing = None if period in failed_periods(connection) else run
        if opening is None and day - ONE_DAY in in_hand:
            opening = NO_SURPLUS  # nearly always so; recording finds out
        parameters = {
            "day": str(period),
            "source": self.source,
            "rules": self.rules,
            "opening_surplus": opening,
            "checkpoint": checkpoint_of(standing) if standing else None,
            "program": program_digest(),
        }
        upstream: Any = start.upstream  # a finished task's state serves as its future
        future: PrefectFuture[Computed] = workers.runner.submit(compute, parameters, upstream)
        return future

    def _record(self, period: Period, future: PrefectFuture[Computed]) -> list[Recorded]:
        computed = future.result()
        self.steps.upstream += [future.state, *computed.steps.upstream]
        if (job := computed.job) is None:
            with reading(self.engine) as connection:
                return [Recorded(get_run(connection, period), is_new=False)]
        recorded = self.steps.run(
            "record", period, lambda: job.record(self.engine, self._watch.review)
        )
        save_checkpoint(recorded[0].run, computed.digest)
        return recorded

    def _settle_month(self, month: Period) -> list[Recorded]:
        source, review = open_source(self.source), self._watch.review
        return self.steps.run(
            "settle month",
            month,
            lambda: runner.settle(self.engine, month, source, self.rules, review),
        )

    def _announce(self, recorded: list[Recorded], count: str = "") -> None:
        self.outcome.recorded += recorded
        own, *carried = recorded
        self._watch.recorded(own.run)
        say(f"{count}{own.run}: {f'{own.run.line_count:,} lines' if own.is_new else 'unchanged'}")
        for later in carried:
            say(f"{' ' * len(count)}{later.run}: the regulation {later.run.reason}")
        while self._watch.remarks:
            self.outcome.remark(self._watch.remarks.pop(0))

    def _fail(self, period: Period, error: Exception, count: str) -> None:
        if not isinstance(error, SettlementError):
            get_run_logger().exception("%s failed unexpectedly", period)
        unattended_source = self.source if self.vigilance == "all" else None
        verdict = judge_failure(self.engine, period, error, unattended_source)
        if verdict.kind is None:
            self.outcome.remark(verdict.message)
            return
        self.outcome.failed[period] = verdict.message
        if verdict.kind != "refused":
            self.outcome.late.add(period)
        say(f"{count}{period}: {_HEADLINES[verdict.kind]}", logging.ERROR)


_HEADLINES = {"refused": "failed", "late": "data is missing", "unreachable": "source out of reach"}
