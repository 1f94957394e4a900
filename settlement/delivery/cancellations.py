"""Notices that an invoice which was sent is canceled, because the ledger has lost it.

The next invoice says so too, but a participant with nothing more to be billed gets no invoice.
"""

from collections.abc import Iterable

from settlement.documents import wording
from settlement.ledger import Connection, Writer
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import LostInvoice, lost_invoices
from settlement.ledger.deliveries import Channel, list_deliveries, queue
from settlement.ledger.invoices import list_invoices
from settlement.system.settings import Settings

CANCELLATIONS = "cancellations"


def queue_cancellations(
    connection: Writer, channel: Channel, lost: Iterable[LostInvoice], folder: str | None = None
) -> None:
    """Once for each number and participant. If the participant is not known, all are told."""
    told = {
        (invoice.number, participant)
        for invoice in lost
        for participant in (
            [invoice.participant] if invoice.participant else losses.participants(connection)
        )
    }
    queued = list_deliveries(connection, channel=channel, kinds=["cancellation"])
    new = sorted(told - {(each.number, each.participant) for each in queued})
    notices = [{"number": number, "participant": participant} for number, participant in new]
    queue(connection, channel, "cancellation", notices, destination=folder)


def cancellation_notice(connection: Connection, number: int, participant: str) -> str:
    lines = [f"To: {participant}", f"From: {Settings().issuer_name}", ""]
    lines += [
        f"{_described(invoice)} is canceled. Do not pay it, and expect no payment for it."
        for invoice in lost_invoices(connection)
        if invoice.number == number and invoice.participant in (None, participant)
    ]
    lines += [
        "Our records were restored from a backup that does not hold it. Whatever it covered that",
        "is still owed will be on a new invoice, under a new number.",
        "If it has been paid, tell us, and the payment will count toward the new one.",
    ]
    if list_invoices(connection, numbers=[number]).height:
        lines += [
            "A second invoice was issued under the same number, and a credit note reverses that",
            "one. The two cancel out, so disregard the credit note if you never had that invoice.",
        ]
    return "\n".join([*lines, ""])


def _described(invoice: LostInvoice) -> str:
    what = f"Invoice {invoice.number}"
    if invoice.issued_on:
        what += f" of {wording.long_day(invoice.issued_on)}"
    if invoice.total is not None:
        direction = "owed by you" if invoice.total < 0 else "owed to you"
        what += f", for {wording.dollars(abs(invoice.total))} {direction},"
    return what if invoice.participant else f"{what}, if you received it,"
