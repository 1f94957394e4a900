"""Which days and months a night has to settle."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK, ONE_DAY, Period, days_between
from settlement.ledger.failures import failed_periods
from settlement.ledger.invoices import first_due_dates
from settlement.ledger.runs import list_runs

CATCH_UP = timedelta(days=366)
"""Older days are history, which is for a backfill."""


@dataclass(frozen=True)
class Plan:
    first_day: date
    """Where the nightly run's duty begins."""
    days: list[date]
    months_to_check: list[Period]
    """Settled months that end inside the look-back window."""


def closed_day(now: datetime, asked: date | None = None) -> date:
    """The day asked for, or else the last to have ended in New York."""
    # By the calendar, not 24 hours back: a market day may have 23 or 25.
    last = now.astimezone(NEW_YORK).date() - ONE_DAY
    if asked and asked > last:
        raise SettlementError(f"{asked} is not over yet. The last closed day is {last}.")
    return asked or last


def plan_night(
    connection: sa.Connection, through: date, look_back: int, since: date | None = None
) -> Plan:
    """Every unsettled or failed day from `since`, and all of the last `look_back` days.

    Without `since`, the duty begins with the first day of the past year that was settled or tried.
    """
    known = Period(since or through - CATCH_UP, through)
    settled = {run.period for run in list_runs(connection, known, latest=True)}
    failed = failed_periods(connection)
    tried, done = settled | failed, settled - failed
    seen = [p.first_day for p in tried if p.kind == "day" and p.first_day >= known.first_day]
    first_day = since or min([through, *seen])
    window_start = through - timedelta(days=look_back)
    return Plan(
        first_day,
        days=[
            day
            for day in days_between(first_day, through)
            if day >= window_start or Period.day(day) not in done
        ],
        months_to_check=sorted(
            p for p in settled if p.kind == "month" and p.last_day >= window_start
        ),
    )


def months_to_invoice(
    connection: sa.Connection, first_day: date, through: date, wait: int
) -> list[Period]:
    """The complete months that ended `wait` days before `through`, and were never billed.

    A month is invoiced once. Corrections to it go on the next month's invoice.
    """
    cut_off = through - timedelta(days=wait)
    ended = {Period.month_of(day) for day in days_between(first_day, cut_off)}
    billed = set(first_due_dates(connection, list(map(str, ended)))["period"])
    return complete_months(
        connection, (m for m in ended if m.last_day <= cut_off and str(m) not in billed)
    )


def complete_months(connection: sa.Connection, months: Iterable[Period]) -> list[Period]:
    """Those whose days are all settled."""

    def settled_days(month: Period) -> int:
        return sum(run.period.kind == "day" for run in list_runs(connection, month, latest=True))

    return sorted(month for month in months if settled_days(month) == len(month.days))
