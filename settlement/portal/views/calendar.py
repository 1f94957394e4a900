"""Which days and months are settled, and which need an operator."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from settlement.core.periods import NEW_YORK, Period, last_closed_day
from settlement.ledger.books.periods import closed_months, withdrawn_periods
from settlement.ledger.failures import open_failures
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import stale_months
from settlement.pipeline.history import disagreements
from settlement.portal.views.notices import notice_counts
from settlement.portal.views.snapshot import LedgerSnapshot, remembered
from settlement.portal.views.status import current_status

Status = Literal["settled", "failed", "stale", "missing", "not_due", "withdrawn"]


@dataclass(frozen=True)
class Failure:
    message: str
    failed_at: datetime


@dataclass(frozen=True)
class Standing:
    """A failed period may still have a `version`, from before the attempt that failed.

    A month is stale when a period that it rests on has been corrected since it was settled. So is
    the corrected day, until the month is resettled.
    """

    period: str
    status: Status
    version: int | None
    notices: int
    failure: Failure | None


@dataclass(frozen=True)
class CalendarHold:
    """A billing hold under its first names. `/api/v1/market/holds` gives it in full."""

    name: str
    kind: str
    period: str
    what: str
    cure: str


@dataclass(frozen=True)
class MonthCalendar:
    """`month` is the status of the monthly charges."""

    month: Standing
    days: list[Standing]
    is_closed: bool
    causes: list[CalendarHold]
    """In any month."""


class Calendar:
    def __init__(self, snapshot: LedgerSnapshot) -> None:
        self._snapshot, self._versions = snapshot, snapshot.versions
        with reading(snapshot.engine) as connection:
            failures, self._withdrawn = open_failures(connection), withdrawn_periods(connection)
            self._closed = closed_months(connection)
        # A source that is out of reach holds invoices, but does not mean that a settled day is
        # wrong.
        self._failures = {
            period: Failure(failure.message, failure.failed_at.astimezone(NEW_YORK))
            for period, failure in failures.items()
            if failure.kind != "unreachable" or period not in self._versions
        }
        self._stale = _stale_periods(snapshot)
        self._last_due = last_closed_day(datetime.now(NEW_YORK))
        self._tried = [period.first_day for period in (*self._versions, *self._failures)]
        self._first_due = min(self._tried, default=date.max)

    @property
    def latest_month(self) -> Period:
        return Period.month_of(max(self._tried, default=self._last_due))

    def month(self, month: Period) -> MonthCalendar:
        days = [self.standing(Period.day(day)) for day in month.days]
        holds = current_status(self._snapshot.engine).holds
        causes = [
            CalendarHold(
                h.id.replace("sample-data", "made-up", 1),
                h.code.replace("sample-data", "made-up"),
                h.period,
                h.message,
                h.resolution,
            )
            for h in holds
        ]
        return MonthCalendar(self.standing(month), days, month in self._closed, causes)

    def standing(self, period: Period) -> Standing:
        status, failure = self._status(period), self._failures.get(period)
        if period not in self._versions:
            return Standing(str(period), status, None, 0, failure)
        run = self._versions[period][-1]
        notices = notice_counts(self._snapshot, Period.month_of(period.first_day))
        return Standing(str(period), status, run.version, notices.get(run.id, 0), failure)

    def _status(self, period: Period) -> Status:
        if period in self._withdrawn:
            return "withdrawn"
        if period in self._failures:
            return "failed"
        if period in self._versions:
            return "stale" if period in self._stale else "settled"
        return "missing" if self._first_due <= period.last_day <= self._last_due else "not_due"


@remembered(2)
def _stale_periods(snapshot: LedgerSnapshot) -> set[Period]:
    with reading(snapshot.engine) as connection:
        months = stale_months(connection)
        changed = [found.run.period for found in disagreements(connection)]
    corrected = {Period.parse(text) for texts in months.values() for text in texts}
    return {*months, *changed, *(period for period in corrected if period.kind == "day")}
