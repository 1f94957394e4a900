"""Decides what is to be emailed, and queues it in the ledger."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.delivery.statements import (
    not_held,
    queue_new_statements,
    queue_statements,
    skip_statements,
)
from settlement.documents import wording
from settlement.holds.checks import under_review
from settlement.ledger import Writer
from settlement.ledger.books.accounts import overdue_invoices
from settlement.ledger.books.cash import has_payments
from settlement.ledger.books.stamps import LONGEST_REASON, one_line
from settlement.ledger.deliveries import (
    DUE,
    OF_INVOICES,
    Delivery,
    DeliveryKind,
    close_channels,
    list_deliveries,
    mark,
    open_channel,
    queue,
    unannounced_messages,
)
from settlement.ledger.invoices import last_number, list_invoices
from settlement.ledger.postgres.database import server_time
from settlement.ledger.runs import get_run, list_runs, participants_in
from settlement.system.settings import Settings

# Nightly runs do not start at exactly the same time each day.
_LEEWAY = timedelta(hours=12)


@dataclass(frozen=True)
class MailRequest:
    """If it names no invoice or statement, it asks for everything that is due."""

    invoices: Collection[int] = ()
    statements: Sequence[Period] = ()
    remind: bool = False
    """Send reminders. With `invoices`, send the reminders in place of those invoices."""
    again: bool = False
    """Send what is named even if it has been emailed before."""
    to: str | None = None
    """An address for the named invoices, in place of their participant's."""

    @property
    def is_named(self) -> bool:
        return bool(self.invoices or self.statements)


def give_up_invoices(connection: Writer, numbers: Collection[int], reason: str) -> int:
    """Returns how many messages about those invoices were still to be sent."""
    due = list_deliveries(
        connection, channel="email", kinds=OF_INVOICES, numbers=numbers, states=DUE
    )
    mark(connection, due, "skipped", one_line(reason, "reason", LONGEST_REASON))
    return len(due)


def turn_mail_off(connection: Writer) -> int:
    """Returns how many messages were still to be sent."""
    if Settings().is_mail_on:
        raise SettlementError("Unset SETTLEMENT_SMTP_URL first, or mail would turn on again.")
    close_channels(connection, "email", "statement email")
    due = list_deliveries(connection, channel="email", states=DUE)
    mark(connection, due, "skipped", "Mail was turned off.")
    return len(due)


@dataclass
class MailQueue:
    connection: Writer
    settings: Settings
    notices: list[str] = field(default_factory=list)

    def turn_on(self) -> None:
        """What the ledger holds when mail is first turned on is history, and is not emailed."""
        connection = self.connection
        if open_channel(connection, "email") and last_number(connection):
            self.notices.append(
                "Invoices that were issued before mail was turned on are emailed only if you name"
                " them, with `settlement deliver --invoices`."
            )
        if self.settings.mail_statements and open_channel(connection, "statement email"):
            history = list_runs(connection, latest=True)
            skip_statements(connection, "email", history, "It was settled before mail was on.")

    def due(self, request: MailRequest) -> list[Delivery]:
        """Queues what is new, and returns all of the request that is still to be sent."""
        self.turn_on()
        if not request.is_named:
            return self._everything(remind=request.remind)
        if request.invoices:
            self._queue_named_invoices(request)
        runs = self._queue_named_statements(request) if request.statements else []
        kind: DeliveryKind = "reminder" if request.remind else "invoice"
        named = self._queued(kind, request.invoices) + self._queued("statement", runs)
        return [each for each in named if each.state in DUE]

    def _everything(self, *, remind: bool) -> list[Delivery]:
        connection, settings = self.connection, self.settings
        queue(connection, "email", "dispute", unannounced_messages(connection))
        if remind:
            self._queue_reminders(self._overdue(), ["reminder"])
        elif settings.mail_reminders and has_payments(connection):
            # Unless cash is recorded, every invoice looks unpaid.
            overdue = self._overdue()
            mailed = {d.number for d in self._queued("invoice", overdue) if d.state == "delivered"}
            self._queue_reminders({n: overdue[n] for n in sorted(mailed)}, ["reminder", "invoice"])
        waiting = list_deliveries(connection, channel="email", kinds=["statement"], states=DUE)
        held = under_review(connection) if settings.mail_statements or waiting else set()
        if settings.mail_statements:
            queue_new_statements(connection, "email", held)
        return not_held(list_deliveries(connection, channel="email", states=DUE), held)

    def _queue_named_invoices(self, request: MailRequest) -> None:
        listed = list_invoices(self.connection, numbers=request.invoices)
        whose = dict(listed["number", "participant"].iter_rows())
        if unknown := set(request.invoices) - whose.keys():
            raise SettlementError(
                f"Nothing was sent: there is no invoice {wording.numbers(unknown)}."
                " `settlement invoices` lists them all."
            )
        if request.to is not None and len(set(whose.values())) > 1:
            raise SettlementError("Nothing was sent: --to takes the invoices of one participant.")
        if request.remind:
            overdue = {n: who for n, who in self._overdue().items() if n in whose}
            self._queue_reminders(overdue, [] if request.again else ["reminder"])
            if others := whose.keys() - overdue.keys():
                self.notices.append(f"No payment is overdue on invoice {wording.numbers(others)}.")
            return
        before = self._queued("invoice", whose)
        due = {each.number for each in before if each.state in DUE}
        sent = set() if request.again else {d.number for d in before if d.state == "delivered"}
        self._add("invoice", {n: who for n, who in whose.items() if n not in due | sent})
        self._note_sent("Invoice", sent - due)

    def _queue_named_statements(self, request: MailRequest) -> list[int]:
        """Returns the ids of their runs."""
        runs = [get_run(self.connection, period) for period in dict.fromkeys(request.statements)]
        if held := under_review(self.connection).intersection(request.statements):
            raise SettlementError(
                f"Nothing was sent: {min(held)} is under review. `settlement holds` says why."
            )
        for run in runs:
            before = self._queued("statement", [run.id])
            due = {each.participant for each in before if each.state in DUE}
            sent = {d.participant for d in before if d.state == "delivered" and not request.again}
            new = sorted(set(participants_in(self.connection, run)) - due - sent)
            queue_statements(self.connection, "email", run, new)
            if sent - due:
                self.notices.append(
                    f"{len(sent - due):,} statement(s) of {run} have been emailed already. To send"
                    " them again, add --again."
                )
        return [run.id for run in runs]

    def _queue_reminders(self, overdue: dict[int, str], spaced_from: list[DeliveryKind]) -> None:
        """None goes within SETTLEMENT_MAIL_REMINDER_DAYS of a message of those kinds."""
        wait = timedelta(days=self.settings.mail_reminder_days) - _LEEWAY
        since = server_time(self.connection) - wait
        earlier = [each for kind in spaced_from for each in self._queued(kind, overdue)]
        recent = {each.number for each in earlier if each.updated_at > since}
        due = {each.number for each in self._queued("reminder", overdue) if each.state in DUE}
        self._add("reminder", {n: who for n, who in overdue.items() if n not in recent | due})
        if spaced_from == ["reminder"]:
            self._note_sent("A recent reminder for invoice", recent - due)

    def _overdue(self) -> dict[int, str]:
        """The participant of each overdue invoice on which the participant is the one to pay."""
        rows = overdue_invoices(self.connection)["number", "participant", "open"].iter_rows()
        return {number: participant for number, participant, unpaid in rows if unpaid < 0}

    def _queued(self, kind: DeliveryKind, numbers: Collection[int]) -> list[Delivery]:
        return list_deliveries(self.connection, channel="email", kinds=[kind], numbers=[*numbers])

    def _add(self, kind: DeliveryKind, whose: dict[int, str]) -> None:
        rows = [{"number": number, "participant": who} for number, who in whose.items()]
        queue(self.connection, "email", kind, rows)

    def _note_sent(self, what: str, numbers: Collection[int]) -> None:
        if numbers:
            self.notices.append(
                f"{what} {wording.numbers(numbers)} has been emailed already. To send it again,"
                " name it with --invoices and add --again."
            )
