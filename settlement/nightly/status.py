"""What is late, failed, stale, unbilled and overdue: one answer for people and for monitors."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, get_args

from pydantic import computed_field

from settlement.core.periods import NEW_YORK, Period
from settlement.holds.checks import open_holds
from settlement.holds.model import Hold, ListedHold
from settlement.holds.state import LedgerState
from settlement.ledger import Connection
from settlement.ledger.books.accounts import overdue_invoices
from settlement.ledger.books.cash import has_payments
from settlement.ledger.books.periods import unbilled_periods
from settlement.ledger.run_log import NightlyRun
from settlement.nightly.uninvoiced import overdue_message, uninvoiced_months

State = Literal["late", "failed", "stale", "blocked", "unbilled", "overdue"]
STATES: tuple[State, ...] = get_args(State)
_OF_A_CODE: dict[str, State] = {
    "unsettled": "late",
    "failed": "failed",
    "stale": "stale",
    "history": "stale",
}


@dataclass(frozen=True)
class Alert:
    state: State
    subject: str
    detail: str
    hold: str | None = None
    """The id of the hold that this is, if it stops invoices."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def kind(self) -> str:
        """The state, but that only an unpaid invoice is `overdue`: a month is `uninvoiced`."""
        is_month = self.state == "overdue" and self.subject[0].isdigit()
        return "uninvoiced" if is_month else self.state


@dataclass(frozen=True)
class Status:
    through: date
    """The last day that should be settled by now."""
    last_run_ended_at: datetime | None
    action_required: bool
    """Any alert but `unbilled` requires it."""
    alerts: list[Alert]
    holds: list[ListedHold]


def status_of(connection: Connection, now: datetime, through: date | None = None) -> Status:
    state = LedgerState(connection, due_through=through, now=now)
    holds, night = open_holds(state), state.night
    alerts = [
        *map(_of_a_hold, holds),
        *(_of_the_last_run(night, state.through, is_now=through is None) if night else ()),
        *_unbilled(connection),
        *(Alert("overdue", str(m), overdue_message(state, m)) for m in uninvoiced_months(state)),
        *_overdue_invoices(connection),
    ]
    return Status(
        state.through,
        night.ended_at.astimezone(NEW_YORK) if night else None,
        any(alert.state != "unbilled" for alert in alerts),
        sorted(alerts, key=lambda alert: STATES.index(alert.state)),
        [hold.listed for hold in holds],
    )


def _of_a_hold(hold: Hold) -> Alert:
    subject = "ledger" if hold.code == "ledger-behind" else str(hold.period)
    if days := [
        str(day) for day in hold.period.days if str(day) in hold.evidence.get("missing", ())
    ]:
        subject = " to ".join(dict.fromkeys((days[0], days[-1])))
    return Alert(_OF_A_CODE.get(hold.code, "blocked"), subject, str(hold), hold.id)


def _of_the_last_run(night: NightlyRun, through: date, *, is_now: bool) -> Iterator[Alert]:
    if is_now and night.through < through:
        ended = f"{night.ended_at.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
        yield Alert("late", "nights", f"None has run since {ended}. Is `schedule` running?")
    if night.failure:
        yield Alert("failed", f"nightly run for {night.through}", " ".join(night.failure.split()))


def _unbilled(connection: Connection) -> Iterator[Alert]:
    months = Counter(Period.month_of(period.first_day) for period in unbilled_periods(connection))
    for month, count in months.items():
        yield Alert("unbilled", str(month), f"{count} period(s) await the next invoice.")


def _overdue_invoices(connection: Connection) -> Iterator[Alert]:
    """Only where cash is recorded. Elsewhere every invoice would be overdue for good."""
    if has_payments(connection):
        for row in overdue_invoices(connection).iter_rows(named=True):
            way = "to" if row["open"] > 0 else "by"
            owed = f"${abs(row['open']):,.2f} is owed {way} {row['participant']}"
            late = f"{row['days_overdue']} day(s) late"
            yield Alert("overdue", f"invoice {row['number']}", f"{owed}, {late}.")
