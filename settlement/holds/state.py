"""The ledger at one moment, as the checks see it. Each part is fetched when first needed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

import polars as pl

from settlement.core.periods import ONE_DAY, Period, last_closed_day
from settlement.holds.model import Hold
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months, withdrawn_periods
from settlement.ledger.failures import SettlementFailure, open_failures
from settlement.ledger.notices import sample_run_ids
from settlement.ledger.reviews import Waiver, list_waivers
from settlement.ledger.run_log import NightlyRun, last_nightly_run
from settlement.ledger.runs import Run, list_runs, load_totals
from settlement.pipeline.figures import Figures, figures_of
from settlement.system.settings import Settings, Thresholds

CATCH_UP = timedelta(days=366)
"""Older days are history, which is for a backfill."""
GRACE = timedelta(hours=12)
"""A nightly run has this long to run, and to try again, before its day counts as late."""
DAYS_TO_INVOICE_BY_HAND = 10
"""How long after its end a month is overdue, where nightly runs do not invoice."""


@dataclass
class LedgerState:
    connection: Connection
    closing: Period | None = None
    """The month or the day that an invoice is to close with."""
    due_through: date | None = None
    """The last day that should be settled, if not by the clock."""
    invoice_after: int | None = None
    """How many days after its end a month is due, if not as the last nightly run had it."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    thresholds: Thresholds = field(default_factory=lambda: Settings().holds)

    @cached_property
    def runs(self) -> list[Run]:
        """Every version, in date order."""
        return list_runs(self.connection)

    @cached_property
    def withdrawn(self) -> set[Period]:
        return withdrawn_periods(self.connection)

    @cached_property
    def in_effect(self) -> dict[Period, Run]:
        return {run.period: run for run in self.runs if run.period not in self.withdrawn}

    @cached_property
    def samples(self) -> set[int]:
        """The ids of the runs that read a sample source."""
        return sample_run_ids(self.connection)

    @cached_property
    def exempt(self) -> set[Period]:
        """Periods that are closed or withdrawn, and so are never held.

        A withdrawn sample is not exempt, unless the whole ledger is a trial: real data may follow.
        """
        closed, withdrawn = closed_months(self.connection), self.withdrawn
        if withdrawn and self.samples.isdisjoint(run.id for run in self.in_effect.values()):
            last = {run.period: run.id for run in self.runs}
            withdrawn = {period for period in withdrawn if last[period] not in self.samples}
        return withdrawn | closed | {Period.day(day) for month in closed for day in month.days}

    @cached_property
    def failures(self) -> dict[Period, SettlementFailure]:
        found = open_failures(self.connection).items()
        return {period: failure for period, failure in found if period not in self.exempt}

    @cached_property
    def tried(self) -> list[date]:
        """The days that are settled or have failed, in order."""
        periods = {*self.in_effect, *self.failures}
        return sorted(period.first_day for period in periods if period.kind == "day")

    @cached_property
    def night(self) -> NightlyRun | None:
        return last_nightly_run(self.connection)

    @cached_property
    def through(self) -> date:
        """The last day that should be settled. Nightly runs that replay the past owe only one day
        for each that goes by."""
        by_calendar = last_closed_day(self.now - GRACE)
        if self.due_through or not (night := self.night):
            return self.due_through or by_calendar
        missed = max((self.now - GRACE - night.ended_at).days, 0)
        return max(night.through, min(by_calendar, night.through + missed * ONE_DAY))

    @property
    def days_to_invoice(self) -> int:
        choices = self.invoice_after, self.night.invoice_after if self.night else None
        return next((days for days in choices if days is not None), DAYS_TO_INVOICE_BY_HAND)

    @cached_property
    def waivers(self) -> list[Waiver]:
        return list_waivers(self.connection)

    def waiver_of(self, hold: Hold) -> Waiver | None:
        return next(filter(hold.is_covered_by, reversed(self.waivers)), None)

    def unwaived(self, holds: Iterable[Hold]) -> list[Hold]:
        return [hold for hold in holds if not self.waiver_of(hold)]

    def figures(self, run: Run) -> Figures:
        return figures_of(self.connection, run)

    def totals(self, runs: Sequence[Run]) -> pl.DataFrame:
        """`run_id, participant, charge, quantity, amount`."""
        return load_totals(self.connection, runs)
