"""What is late, failed, stale, undelivered, unbilled and overdue, for people and for monitors."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, get_args

from pydantic import computed_field

from settlement.core.periods import NEW_YORK, Period
from settlement.documents import wording
from settlement.holds.checks import open_holds
from settlement.holds.model import Hold, ListedHold
from settlement.holds.state import LedgerState
from settlement.ledger import Connection
from settlement.ledger.books.accounts import overdue_invoices
from settlement.ledger.books.bank_lines import list_bank_lines
from settlement.ledger.books.cash import has_payments
from settlement.ledger.books.lost import lost_records
from settlement.ledger.books.periods import unbilled_periods
from settlement.ledger.deliveries import Channel, undelivered_invoices
from settlement.ledger.run_log import NightlyRun
from settlement.nightly.lost_records import described, still_missing
from settlement.nightly.uninvoiced import overdue_message, uninvoiced_months

State = Literal[
    "late", "failed", "stale", "blocked", "undelivered", "unbilled", "overdue", "unmatched"
]
STATES: tuple[State, ...] = get_args(State)
_OF_A_CODE: dict[str, State] = {
    "unsettled": "late",
    "failed": "failed",
    "stale": "stale",
    "history": "stale",
}
_UNDELIVERED: dict[Channel, tuple[str, str]] = {
    "folder": ("Not written to its folder.", "Run `settlement deliver`."),
    "outbox": ("Not written to the outbox.", "The next nightly run will write it."),
    "email": ("Not emailed.", "Run `settlement deliver`, or wait for the nightly run."),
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
        """Like `state`, but an overdue month is `uninvoiced`, and only an invoice is `overdue`."""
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
    holds, run = open_holds(state), state.night
    alerts = [
        *map(_of_a_hold, holds),
        *(_of_the_last_run(run, state.through, is_now=through is None) if run else ()),
        *_lost_records(connection),
        *_undelivered(connection),
        *_unbilled(connection),
        *(Alert("overdue", str(m), overdue_message(state, m)) for m in uninvoiced_months(state)),
        *_overdue_invoices(connection),
        *_unmatched(connection),
    ]
    return Status(
        state.through,
        run.ended_at.astimezone(NEW_YORK) if run else None,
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


def _of_the_last_run(run: NightlyRun, through: date, *, is_now: bool) -> Iterator[Alert]:
    if is_now and run.through < through:
        ended = f"{run.ended_at.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
        yield Alert(
            "late", "nights", f"No nightly run has ended since {ended}. Is `schedule` running?"
        )
    if run.failure:
        yield Alert("failed", f"nightly run for {run.through}", " ".join(run.failure.split()))


def _lost_records(connection: Connection) -> Iterator[Alert]:
    for record in still_missing(connection, lost_records(connection, since_last_invoice=True)):
        detail = f"A restore lost {described(record)}. Record it again before the next invoice."
        yield Alert("failed", f"lost {record.kind}", detail)


def _undelivered(connection: Connection) -> Iterator[Alert]:
    """Invoices that wait for the same reason share an alert."""
    alike: dict[tuple[str, Channel, str | None], list[int]] = {}
    for each in undelivered_invoices(connection):
        alike.setdefault((each.kind, each.channel, each.detail), []).append(each.number)
    for (kind, channel, reason), numbers in alike.items():
        fault, resolution = _UNDELIVERED[channel]
        what = "invoice" if kind == "invoice" else "cancellation of invoice"
        detail = " ".join(filter(None, [fault, reason, resolution]))
        yield Alert("undelivered", f"{what} {wording.numbers(numbers)}", detail)


def _unbilled(connection: Connection) -> Iterator[Alert]:
    months = Counter(Period.month_of(period.first_day) for period in unbilled_periods(connection))
    for month, count in months.items():
        yield Alert("unbilled", str(month), f"{count} period(s) await the next invoice.")


def _overdue_invoices(connection: Connection) -> Iterator[Alert]:
    """Only where cash is recorded. Otherwise every invoice would stay overdue forever."""
    if has_payments(connection):
        for row in overdue_invoices(connection).iter_rows(named=True):
            way = "to" if row["open"] > 0 else "by"
            owed = f"${abs(row['open']):,.2f} is owed {way} {row['participant']}"
            late = f"{row['days_overdue']} day(s) late"
            yield Alert("overdue", f"invoice {row['number']}", f"{owed}, {late}.")


def _unmatched(connection: Connection) -> Iterator[Alert]:
    if count := list_bank_lines(connection, waiting_only=True).height:
        yield Alert("unmatched", "bank lines", f"{count:,} wait for `settlement books match`.")
