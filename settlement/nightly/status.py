"""What is late, failed, stale, unbilled and overdue: one answer for people and for monitors."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Literal, get_args

from settlement.core.periods import NEW_YORK, Period
from settlement.invoicing.gate.causes import open_causes
from settlement.ledger import Connection, Engine
from settlement.ledger.books.accounts import overdue_invoices
from settlement.ledger.books.cash import has_payments
from settlement.ledger.books.periods import unbilled_periods
from settlement.ledger.oversight import Night, last_night
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import list_runs
from settlement.nightly.overdue import DAYS_TO_INVOICE_BY_HAND, unbilled_months
from settlement.nightly.plan import closed_day, plan_night
from settlement.nightly.recovery.comparison import mismatch

State = Literal["late", "failed", "stale", "blocked", "unbilled", "overdue"]
STATES: tuple[State, ...] = get_args(State)

# A night has this long to run, and to try again, before its day counts as late.
GRACE = timedelta(hours=12)

_OF_A_CAUSE: dict[str, State] = {"failed": "failed", "stale": "stale", "history": "stale"}


@dataclass(frozen=True)
class Concern:
    state: State
    subject: str
    detail: str


@dataclass(frozen=True)
class Status:
    through: date
    """The last day that should be settled by now."""
    last_night_ended_at: datetime | None
    needs_a_person: bool
    """Anything but `unbilled` does."""
    concerns: list[Concern]


def status_of(engine: Engine, now: datetime, through: date | None = None) -> Status:
    behind = mismatch(engine)
    with reading(engine) as connection:
        return _status(connection, now, through, behind)


def _status(
    connection: Connection, now: datetime, through: date | None, behind: str | None
) -> Status:
    night = last_night(connection)
    asked, through = through, through or _due_day(night, now)
    wait = night.invoice_after if night else None
    months = unbilled_months(connection, through, DAYS_TO_INVOICE_BY_HAND if wait is None else wait)
    concerns = [
        *_late_days(connection, through),
        *(_of_the_night(night, through, is_now=asked is None) if night else ()),
        *(
            Concern(_OF_A_CAUSE.get(cause.kind, "blocked"), str(cause.period), str(cause))
            for cause in open_causes(connection)
        ),
        *([Concern("blocked", "ledger", " ".join(behind.split()))] if behind else ()),
        *_unbilled(connection),
        *(Concern("overdue", str(due.month), due.report) for due in months),
        *_overdue_invoices(connection),
    ]
    return Status(
        through,
        night.ended_at.astimezone(NEW_YORK) if night else None,
        any(concern.state != "unbilled" for concern in concerns),
        sorted(concerns, key=lambda concern: STATES.index(concern.state)),
    )


def _due_day(night: Night | None, now: datetime) -> date:
    """By the calendar; but nights that replay the past owe only a day for each that goes by."""
    by_calendar = closed_day(now - GRACE)
    if night is None:
        return by_calendar
    nights_missed = max((now - GRACE - night.ended_at).days, 0)
    return max(night.through, min(by_calendar, night.through + timedelta(days=nights_missed)))


def _late_days(connection: Connection, through: date) -> Iterator[Concern]:
    night = last_night(connection, whole=True)
    settled = {run.period for run in list_runs(connection, latest=True)}
    plan = plan_night(connection, through, 0, night.first_day if night else None)
    # With no night and no recent day, the ledger holds only history, and nothing is awaited.
    if night or plan.first_day < through:
        late = [day for day in plan.days if Period.day(day) not in settled]
        for _, stretch in groupby(enumerate(late), lambda pair: pair[1].toordinal() - pair[0]):
            days = [day for _, day in stretch]
            subject = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
            yield Concern("late", subject, f"{len(days):,} day(s) are not settled.")


def _of_the_night(night: Night, through: date, *, is_now: bool) -> Iterator[Concern]:
    if is_now and night.through < through:
        ended = f"{night.ended_at.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
        yield Concern("late", "nights", f"None has run since {ended}. Is `schedule` running?")
    if night.failure:
        yield Concern("failed", f"night of {night.through}", " ".join(night.failure.split()))


def _unbilled(connection: Connection) -> Iterator[Concern]:
    months = Counter(Period.month_of(period.first_day) for period in unbilled_periods(connection))
    for month, count in months.items():
        yield Concern("unbilled", str(month), f"{count} period(s) await the next invoice.")


def _overdue_invoices(connection: Connection) -> Iterator[Concern]:
    """Only where cash is recorded. Elsewhere every invoice would be overdue for good."""
    if has_payments(connection):
        for row in overdue_invoices(connection).iter_rows(named=True):
            way = "to" if row["open"] > 0 else "by"
            owed = f"${abs(row['open']):,.2f} is owed {way} {row['participant']}"
            late = f"{row['days_overdue']} day(s) late"
            yield Concern("overdue", f"invoice {row['number']}", f"{owed}, {late}.")
