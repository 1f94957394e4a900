"""Settles many periods, carrying on past those that fail.

Days are computed side by side but recorded one at a time in date order. So the ledger gets just
the versions that settling them by hand would give, and only a few days are in memory at once.
"""

import logging
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import psycopg
import sqlalchemy as sa
from prefect import get_run_logger
from prefect.futures import PrefectFuture

from flows.outcome import Outcome, say
from flows.stages import Computed, compute, run_as_task
from flows.workers import Workers
from settlement.core.errors import InputError, SettlementError
from settlement.core.periods import ONE_DAY, Period
from settlement.ledger.failures import failed_periods, note_failure
from settlement.ledger.postgres.database import reading, writing
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import Run, find_run, get_run, stale_months
from settlement.nightly.expected import expected_tables
from settlement.pipeline import runner
from settlement.pipeline.calculation import NO_SURPLUS
from settlement.pipeline.checkpoints import checkpoint_of, program_digest, save_checkpoint
from settlement.pipeline.days import opening_surplus
from settlement.sources.locate import open_source


@dataclass
class Settling:
    engine: sa.Engine
    source: str
    rules: str | None
    outcome: Outcome = field(default_factory=Outcome)
    unattended: bool = False
    """Nobody has said that the data is all there, so what is usually there is waited for."""

    def days(self, days: Sequence[date], workers: Workers) -> None:
        waiting, ahead = deque(days), deque[PrefectFuture[Computed]]()
        in_hand = set(days)
        for number, day in enumerate(days, start=1):
            # One more than the workers, so that none is idle while a day is being recorded.
            while waiting and len(ahead) <= workers.count:
                ahead.append(self._submit(waiting.popleft(), in_hand, workers))
            period, count = Period.day(day), f"[{number:{len(str(len(days)))}}/{len(days)}] "
            with self.attempting(period, count):
                self._announce(self._record(period, ahead.popleft().result()), count)

    def months(self, months: Iterable[Period], *, and_stale: bool = False) -> None:
        """In order, as settling one month can make the next stale."""
        months, tried = set(months), set[Period]()
        while waiting := (months | (self.stale_months() if and_stale else set())) - tried:
            month = min(waiting)
            tried.add(month)
            with self.attempting(month):
                self._announce(self._settle_month(month))

    def stale_months(self) -> set[Period]:
        with reading(self.engine) as connection:
            return set(stale_months(connection))

    @contextmanager
    def attempting(self, period: Period, count: str = "") -> Iterator[None]:
        """Notes a failure against the period, and carries on. A lost ledger ends the flow."""
        try:
            yield
        except (sa.exc.OperationalError, psycopg.OperationalError):
            raise
        except Exception as error:
            self._fail(period, error, count)

    def _submit(
        self, day: date, in_hand: Collection[date], workers: Workers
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
        future: PrefectFuture[Computed] = workers.runner.submit(compute, parameters)
        return future

    def _record(self, period: Period, computed: Computed) -> list[Recorded]:
        job = computed.job
        if job is None:
            with reading(self.engine) as connection:
                return [Recorded(get_run(connection, period), is_new=False)]
        expected = self._expected(period)
        recorded = run_as_task("record", period, lambda: job.record(self.engine, expected))
        save_checkpoint(recorded[0].run, computed.digest)
        return recorded

    def _settle_month(self, month: Period) -> list[Recorded]:
        source, expected = open_source(self.source), self._expected(month)
        return run_as_task(
            "settle month",
            month,
            lambda: [runner.settle_month(self.engine, month, source, self.rules, expected)],
        )

    def _expected(self, period: Period) -> Collection[str]:
        if not self.unattended:
            return ()
        with reading(self.engine) as connection:
            return expected_tables(connection, period)

    def _announce(self, recorded: list[Recorded], count: str = "") -> None:
        self.outcome.recorded += recorded
        own, *carried = recorded
        say(f"{count}{own.run}: {f'{own.run.line_count:,} lines' if own.is_new else 'unchanged'}")
        for later in carried:
            say(f"{' ' * len(count)}{later.run}: the regulation {later.run.reason}")

    def _fail(self, period: Period, error: Exception, count: str) -> None:
        is_late = isinstance(error, InputError) and error.late
        if is_late and (standing := self._standing(period)):
            # Its files have been archived, or their place is out of reach for now.
            self.outcome.remark(f"{standing} stands, unchecked. {error}")
            return
        message = str(error)
        if not isinstance(error, SettlementError):
            get_run_logger().exception("%s failed unexpectedly", period)
            first_line = message.partition("\n")[0]
            message = f"{period} failed unexpectedly: {type(error).__name__}: {first_line}"
        self.outcome.failed[period] = message
        if is_late:
            self.outcome.late.add(period)
        say(f"{count}{period}: {'data is missing' if is_late else 'failed'}", logging.ERROR)
        with writing(self.engine) as connection:
            note_failure(connection, period, message)

    def _standing(self, period: Period) -> Run | None:
        """The version that may stay in force when a mere second look finds data missing."""
        if not self.unattended or period in self.stale_months():
            return None
        with reading(self.engine) as connection:
            return find_run(connection, period)
