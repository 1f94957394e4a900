"""What is late, failed, stale, unbilled and overdue: one answer for people and for monitors."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, get_args

from settlement.core.periods import NEW_YORK, Period
from settlement.holds.checks import open_holds
from settlement.holds.model import Hold, ListedHold
from settlement.holds.state import LedgerState
from settlement.ledger import Connection
from settlement.ledger.books.accounts import overdue_invoices
from settlement.ledger.books.cash import has_payments
from settlement.ledger.books.periods import unbilled_periods
from settlement.ledger.run_log import Night
from settlement.nightly.overdue import overdue_message, uninvoiced_months

State = Literal["late", "failed", "stale", "blocked", "unbilled", "overdue"]
STATES: tuple[State, ...] = get_args(State)
_OF_A_CODE: dict[str, State] = {
    "unsettled": "late",
    "failed": "failed",
    "stale": "stale",
    "history": "stale",
}


@dataclass(frozen=True)
class Concern:
    state: State
    subject: str
    detail: str
    hold: str | None = None
    """The id of the hold that this is, if it stops invoices."""


@dataclass(frozen=True)
class Status:
    through: date
    """The last day that should be settled by now."""
    last_night_ended_at: datetime | None
    needs_a_person: bool
    """Anything but `unbilled` does."""
    concerns: list[Concern]
    holds: list[ListedHold]


def status_of(connection: Connection, now: datetime, through: date | None = None) -> Status:
    state = LedgerState(connection, due_through=through, now=now)
    holds, night = open_holds(state), state.night
    concerns = [
        *map(_of_a_hold, holds),
        *(_of_the_night(night, state.through, is_now=through is None) if night else ()),
        *_unbilled(connection),
        *(Concern("overdue", str(m), overdue_message(state, m)) for m in uninvoiced_months(state)),
        *_overdue_invoices(connection),
    ]
    return Status(
        state.through,
        night.ended_at.astimezone(NEW_YORK) if night else None,
        any(concern.state != "unbilled" for concern in concerns),
        sorted(concerns, key=lambda concern: STATES.index(concern.state)),
        [hold.listed for hold in holds],
    )


def _of_a_hold(hold: Hold) -> Concern:
    subject = "ledger" if hold.code == "ledger-behind" else str(hold.period)
    if days := [
        str(day) for day in hold.period.days if str(day) in hold.evidence.get("missing", ())
    ]:
        subject = " to ".join(dict.fromkeys((days[0], days[-1])))
    return Concern(_OF_A_CODE.get(hold.code, "blocked"), subject, str(hold), hold.id)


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
