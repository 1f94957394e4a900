"""Emails what is due, and records each message in the ledger as the server takes it."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from email.headerregistry import Address

from settlement.core.errors import SettlementError
from settlement.delivery.mail_queue import MailQueue, MailRequest
from settlement.delivery.messages import Composer, sender_of
from settlement.delivery.smtp import (
    AddressError,
    MailError,
    MailServer,
    MailServerError,
    addresses_in,
)
from settlement.ledger import Engine
from settlement.ledger.deliveries import Delivery, DeliveryState, claim, mark
from settlement.ledger.postgres.database import reading, writing, writing_unlocked
from settlement.registers.comparison import require_in_step
from settlement.registers.invoice_register import register_issued
from settlement.system.settings import Settings

MAIL_IS_OFF = "Mail is off. To turn it on, set SETTLEMENT_SMTP_URL and SETTLEMENT_MAIL_FROM."
_MOST_FAILURES_SHOWN = 10


@dataclass
class Mailed:
    deliveries: list[Delivery] = field(default_factory=list)
    """Each as it stands afterward. A dry run leaves those that it would send `pending`."""
    notices: list[str] = field(default_factory=list)
    is_worth_retrying: bool = False

    def count(self, state: DeliveryState) -> int:
        return sum(each.state == state for each in self.deliveries)

    @property
    def failures(self) -> list[str]:
        """A line for each reason."""
        by_reason: dict[str | None, list[Delivery]] = {}
        for each in self.deliveries:
            if each.state == "failed":
                by_reason.setdefault(each.detail, []).append(each)
        lines = [
            f"Not emailed: {first.document} for {first.participant}"
            f"{f' and {len(rest):,} more' if rest else ''}. {reason}"
            for reason, (first, *rest) in by_reason.items()
        ]
        if len(lines) > _MOST_FAILURES_SHOWN:
            lines[_MOST_FAILURES_SHOWN:] = ["`settlement deliver --list` shows the other failures."]
        return lines


def mail_account(settings: Settings) -> tuple[MailServer, Address]:
    """The server and the sender. It checks their settings, and does not connect yet."""
    if not (settings.smtp_url and settings.is_mail_on):
        raise SettlementError(MAIL_IS_OFF)
    return MailServer(settings.smtp_url.get_secret_value()), sender_of(settings)


def send_mail(
    engine: Engine,
    request: MailRequest = MailRequest(),  # noqa: B008  (frozen)
    *,
    dry_run: bool = False,
) -> Mailed:
    """A message that fails holds up no other."""
    settings = Settings()
    server, sender = mail_account(settings)
    instead = addresses_in(request.to) if request.to is not None else None
    require_in_step(engine)
    with writing(engine) as connection:
        queued = MailQueue(connection, settings)
        due = queued.due(request)
        if dry_run:
            connection.rollback()
    mailed = Mailed(notices=queued.notices)
    if due and not dry_run:
        # An invoice's number is registered before any message bears it.
        register_issued(engine)
    with closing(server), reading(engine) as snapshot:
        sending = _Sending(engine, Composer(snapshot, settings, sender), server, instead, mailed)
        for delivery in due:
            if dry_run:
                mailed.deliveries.append(sending.attempt(delivery, dry_run=True))
            else:
                sending.send(delivery)
    return mailed


@dataclass
class _Sending:
    engine: Engine
    composer: Composer
    server: MailServer
    instead: list[str] | None
    mailed: Mailed
    outage: MailServerError | None = None

    def send(self, delivery: Delivery) -> None:
        # The row stays locked while the message goes, so two processes cannot both send it.
        with writing_unlocked(self.engine) as connection:
            if claim(connection, [delivery]):
                done = self.attempt(delivery)
                mark(connection, [done], done.state, done.detail, done.destination)
                self.mailed.deliveries.append(done)

    def attempt(self, delivery: Delivery, *, dry_run: bool = False) -> Delivery:
        if self.composer.is_obsolete(delivery):
            return replace(delivery, state="skipped", detail="The invoice is no longer overdue.")
        try:
            recipients = self.instead or self.composer.recipients(delivery)
            delivery = replace(delivery, destination=", ".join(recipients))
            if dry_run:
                return replace(delivery, state="pending", detail=None)
            if self.outage:
                raise self.outage
            message = self.composer.compose(delivery, recipients)
            rejections = self.server.send(message, self.composer.sender.addr_spec, recipients)
        except MailError as error:
            return self._failed(delivery, error)
        if rejections:
            self.mailed.notices.append(f"Not everyone got {delivery.document}. {rejections}")
        return replace(delivery, state="delivered", detail=rejections)

    def _failed(self, delivery: Delivery, error: MailError) -> Delivery:
        if isinstance(error, MailServerError):
            self.outage = error
        self.mailed.is_worth_retrying |= error.is_temporary
        # Daily statements for one bad address would otherwise pile up without end.
        if isinstance(error, AddressError) and delivery.kind not in ("invoice", "cancellation"):
            self.mailed.notices.append(f"Skipped {delivery.document}. {error}")
            return replace(delivery, state="skipped", detail=str(error))
        return replace(delivery, state="failed", detail=str(error))
