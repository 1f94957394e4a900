"""Composes the email for each delivery."""

from dataclasses import dataclass
from datetime import UTC, datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import parseaddr
from functools import cached_property
from typing import Any

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.delivery.cancellations import cancellation_notice
from settlement.delivery.contents import Contents
from settlement.delivery.smtp import AddressError, addresses_in
from settlement.documents import wording
from settlement.documents.files import MEDIA_TYPES
from settlement.documents.model import Party
from settlement.ledger import Connection, Row
from settlement.ledger.billings import billing_of
from settlement.ledger.books.accounts import contacts, invoice_statuses
from settlement.ledger.deliveries import Delivery
from settlement.ledger.disputes import load_thread
from settlement.ledger.notices import is_sample
from settlement.system.settings import Settings
from settlement.system.templating import templates_in

_ATTACHED = ("pdf", "csv")
_LONGEST_HEADER = 200
_TEMPLATES = templates_in("mail").overlay(autoescape=False)  # they are plain text
_TEMPLATES.filters |= {"dollars": wording.dollars, "long_day": wording.long_day}


def sender_of(settings: Settings) -> Address:
    text = settings.mail_from or ""
    try:
        [address] = addresses_in(text)
        return Address(_as_text(parseaddr(text)[0]), addr_spec=address)
    except (AddressError, ValueError):
        raise SettlementError(
            "SETTLEMENT_MAIL_FROM must be one address, such as billing@example.com or"
            " `Billing <billing@example.com>`."
        ) from None


@dataclass
class Composer:
    """Reads from one snapshot of the ledger."""

    connection: Connection
    settings: Settings
    sender: Address

    def recipients(self, delivery: Delivery) -> list[str]:
        """A note on a dispute goes to the side that did not write the message."""
        if delivery.kind == "dispute" and self._dispute(delivery)["is_for_operator"]:
            return addresses_in(self.settings.mail_operator or self.sender.addr_spec)
        known = self._contacts.get(delivery.participant)
        if not (known and known.email):
            raise AddressError(f"{delivery.participant} has no `email` in the participants table.")
        return addresses_in(known.email)

    def is_obsolete(self, delivery: Delivery) -> bool:
        """Whether it is a reminder for an invoice that has been paid or voided meanwhile."""
        is_reminder = delivery.kind == "reminder"
        return is_reminder and self._invoices[delivery.number]["status"] != "overdue"

    def compose(self, delivery: Delivery, recipients: list[str]) -> EmailMessage:
        subject, _, body = self._text(delivery).partition("\n\n")
        message = EmailMessage(SMTP.clone(cte_type="7bit"))
        message["From"] = self.sender
        message["To"] = ", ".join(recipients)
        message["Subject"] = _as_text(subject)
        message["Date"] = datetime.now(UTC)
        message["Message-ID"] = f"<{delivery.token}@{self.sender.domain}>"
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(body)
        has_files = delivery.kind not in ("dispute", "cancellation")
        for name, content in self._contents.files(delivery).items() if has_files else ():
            main, _, sub = MEDIA_TYPES[name.rpartition(".")[2]].partition(";")[0].partition("/")
            charset = {"charset": "utf-8"} if main == "text" else {}
            message.add_attachment(content, main, sub, filename=name, params=charset)
        return message

    def _text(self, delivery: Delivery) -> str:
        """A template gives the subject, a blank line, and the body."""
        facts = {
            "invoice": self._invoice,
            "reminder": self._invoice,
            "statement": self._statement,
            "dispute": self._dispute,
            "cancellation": self._cancellation,
        }[delivery.kind](delivery)
        known = self._contacts.get(delivery.participant)
        return _TEMPLATES.get_template(f"{delivery.kind}.txt").render(
            number=delivery.number,
            participant=_as_text(delivery.participant),
            name=Party.of(known.name if known else delivery.participant).name,
            issuer=Party.issuer(self.settings),
            **facts,
        )

    def _invoice(self, delivery: Delivery) -> dict[str, Any]:
        invoice = self._invoices[delivery.number]
        billed = billing_of(self.connection, invoice["voids"] or delivery.number)[1]
        return {
            "invoice": invoice,
            "remittance": self.settings.remittance,
            "warnings": [wording.MADE_UP] if is_sample(self.connection, billed) else [],
        }

    def _statement(self, delivery: Delivery) -> dict[str, Any]:
        return {
            "period": wording.long_period(Period.parse(delivery.period or "")),
            "version": delivery.version,
            "warnings": self._contents.stated(delivery.period, delivery.version).warnings,
        }

    def _dispute(self, delivery: Delivery) -> dict[str, Any]:
        thread = load_thread(self.connection, delivery.participant, delivery.number)
        message = thread.messages[(delivery.position or 1) - 1]
        is_decision = thread.dispute.status != "open" and message is thread.messages[-1]
        return {
            "dispute": thread.dispute,
            "text": message.text,
            "is_new": delivery.position == 1,
            "is_decision": is_decision,
            "is_for_operator": message.author == "participant",
        }

    def _cancellation(self, delivery: Delivery) -> dict[str, Any]:
        return {"text": cancellation_notice(self.connection, delivery.number, delivery.participant)}

    @cached_property
    def _contents(self) -> Contents:
        return Contents(self.connection, _ATTACHED, _ATTACHED)

    @cached_property
    def _contacts(self) -> dict[str, Row]:
        return contacts(self.connection)

    @cached_property
    def _invoices(self) -> dict[int, dict[str, Any]]:
        return {row["number"]: row for row in invoice_statuses(self.connection).to_dicts()}


def _as_text(text: str) -> str:
    """One line for a header. Mail programs would decode whatever follows `=?`."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split()).replace("=?", "= ?")[:_LONGEST_HEADER]
