"""Notices that an invoice which was sent is canceled, since the ledger has lost it.

The next invoice says so too, but a participant with nothing more to be billed gets none.
"""

from collections.abc import Collection
from pathlib import Path

from settlement.documents import wording
from settlement.documents.files import safe_name, write_file
from settlement.ledger import Connection
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import lost_invoices
from settlement.registers.register import SentInvoice
from settlement.system.settings import Settings

FOLDER = "cancellations"


def write_cancellations(
    connection: Connection, parent: Path, but: Collection[SentInvoice] = ()
) -> list[SentInvoice]:
    """A file for each participant and canceled number. Returns the invoices that it told of."""
    lost = [SentInvoice.model_validate(i, from_attributes=True) for i in lost_invoices(connection)]
    untold = [invoice for invoice in lost if invoice not in but]
    if not untold:
        return []
    everyone = losses.participants(connection)
    in_ledger = {row.number for row in losses.issued(connection)}
    for invoice in untold:
        text = _notice(invoice, is_reused=invoice.number in in_ledger)
        for participant in [invoice.participant] if invoice.participant else everyone:
            name = f"cancelled-{invoice.number:06}-{safe_name(participant)}.txt"
            write_file(parent / FOLDER / name, f"To: {participant}\n{text}".encode())
    return untold


def _notice(invoice: SentInvoice, *, is_reused: bool) -> str:
    what = f"Invoice {invoice.number}"
    if invoice.issued_on:
        what += f" of {wording.long_day(invoice.issued_on)}"
    if invoice.total is not None:
        direction = "owed by you" if invoice.total < 0 else "owed to you"
        what += f", for {wording.dollars(abs(invoice.total))} {direction},"
    if invoice.participant is None:
        what += ", if you received it,"
    lines = [
        f"From: {Settings().issuer_name}",
        "",
        f"{what} is canceled. Do not pay it, and expect no payment for it.",
        "Our records were restored from a backup that does not hold it. Whatever it covered that",
        "is still owed will be on a new invoice, under a new number.",
        "If it has been paid, tell us, and the payment will count toward the new one.",
    ]
    if is_reused:
        lines += [
            "A second invoice was issued under the same number, and a credit note reverses that",
            "one. Together they come to nothing, so disregard the credit note if you never had it.",
        ]
    return "\n".join([*lines, ""])
