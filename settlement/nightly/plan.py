"""Which days and months a night has to settle."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK, ONE_DAY, Period, days_between
from settlement.invoicing.gate.scope import set_aside
from settlement.ledger import Connection
from settlement.ledger.failures import failed_periods
from settlement.ledger.oversight import last_night
from settlement.ledger.runs import list_runs
from settlement.nightly.overdue import unbilled_months

CATCH_UP = timedelta(days=366)
"""Older days are history, which is for a backfill."""


@dataclass(frozen=True)
class Plan:
    first_day: date
    """Where the nightly run's duty begins."""
    days: list[date]
    months_to_check: list[Period]
    """Settled months that end inside the look-back window, and months that have failed."""


def closed_day(now: datetime, asked: date | None = None) -> date:
    """The day asked for, or else the last to have ended in New York."""
    # By the calendar, not 24 hours back: a market day may have 23 or 25.
    last = now.astimezone(NEW_YORK).date() - ONE_DAY
    if asked and asked > last:
        raise SettlementError(f"{asked} is not over yet. The last closed day is {last}.")
    return asked or last


def plan_night(
    connection: Connection,
    through: date,
    look_back: int,
    since: date | None = None,
    invoice_after: int | None = None,
) -> Plan:
    """Every unsettled or failed day from `since`, all of the last `look_back` days, and every day
    of a month that is about to be invoiced.

    Without `since`, the duty begins with the first day of the past year that was settled or tried.
    """
    known = Period(since or through - CATCH_UP, through)
    settled = {run.period for run in list_runs(connection, known, latest=True)}
    aside = set_aside(connection)
    failed = failed_periods(connection) - aside
    tried, done = settled | failed, settled - failed
    seen = [p.first_day for p in tried if p.kind == "day" and p.first_day >= known.first_day]
    first_day = since or min([through, *seen])
    # The window reaches back over missed nights, or a correction could slip out of it unseen.
    before = last_night(connection, whole=True)
    window_start = min(through, before.through + ONE_DAY if before else through)
    window_start -= timedelta(days=look_back)
    closing = [] if invoice_after is None else unbilled_months(connection, through, invoice_after)
    to_bill = {day for due in closing for day in due.month.days}
    return Plan(
        first_day,
        days=[
            day
            for day in days_between(first_day, through)
            if Period.day(day) not in aside
            if day >= window_start or day in to_bill or Period.day(day) not in done
        ],
        months_to_check=sorted(
            month
            for month in tried - aside
            if month.kind == "month" and month.last_day <= through
            if month.last_day >= max(window_start, first_day) or month in failed
        ),
    )


def complete_months(connection: Connection, months: Iterable[Period]) -> list[Period]:
    """Those whose days are all settled."""

    def settled_days(month: Period) -> int:
        return sum(run.period.kind == "day" for run in list_runs(connection, month, latest=True))

    return sorted(month for month in months if settled_days(month) == len(month.days))
