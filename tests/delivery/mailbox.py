"""A real mail server on loopback, which keeps what it is sent."""

import email
import email.policy
from contextlib import contextmanager

from aiosmtpd.controller import Controller

from tests.operating import free_port

SENDER = "Billing <billing@operator.example>"


class Mailbox:
    def __init__(self):
        self.messages, self.replies = [], {}
        """`replies` has the server's answer to an address, where that is not 250."""

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        message.recipients = envelope.rcpt_tos
        message.is_encrypted = server.transport.get_extra_info("ssl_object") is not None
        self.messages.append(message)
        return "250 OK"

    def take(self):
        taken, self.messages = self.messages, []
        return taken

    def subjects(self):
        """Of the messages since the last look, without the sender's name."""
        return [message["Subject"].partition(" from ")[0].strip() for message in self.take()]


@contextmanager
def serving_mail(**options):
    mailbox, port = Mailbox(), free_port()
    server = Controller(mailbox, "127.0.0.1", port, ready_timeout=60, **options)
    server.start()
    mailbox.address = f"127.0.0.1:{port}"
    mailbox.settings = {
        "SETTLEMENT_SMTP_URL": f"smtp://{mailbox.address}",
        "SETTLEMENT_MAIL_FROM": SENDER,
    }
    try:
        yield mailbox
    finally:
        server.stop()


def with_addresses(market):
    for row in market.tables["participants"]:
        row["email"] = f"ap@{row['participant'].lower()}.example"
    return market


def attachments(message):
    return {p.get_filename(): p.get_payload(decode=True) for p in message.iter_attachments()}


def body(message):
    return message.get_body().get_content().replace("\r\n", "\n")
