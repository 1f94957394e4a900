"""Invoices that were sent, and that the ledger lacks since an older backup was restored."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from settlement.ledger import Connection, Writer, tables
from settlement.ledger.books.stamps import stamp
from settlement.ledger.invoices import last_number

_LOST = sa.select(*tables.lost_invoices.c["number", "participant", "total", "issued_on"]).order_by(
    "number", "participant", "issued_on", "total"
)
_NOT_REPLACED = sa.text("""
SELECT known.participant AS told, lost.number, lost.participant, lost.total, lost.issued_on
FROM lost_invoices lost
JOIN known_participants known ON known.participant = coalesce(lost.participant, known.participant)
WHERE NOT EXISTS (
    SELECT FROM standing_invoices later
    WHERE later.participant = known.participant AND later.number > lost.noted_after
)
ORDER BY lost.number, lost.issued_on
""")


@dataclass(frozen=True)
class LostInvoice:
    number: int
    participant: str | None = None
    total: Decimal | None = None
    issued_on: date | None = None


def record_lost_invoices(
    connection: Writer, lost: Iterable[LostInvoice], reason: str
) -> list[LostInvoice]:
    """Returns those that were not known to be lost.

    An unused number that `lost` skips was sent too, to someone. A number that the ledger has used
    again since is recorded all the same: void the ledger's own invoice of that number.
    """
    given, last = set(lost), last_number(connection)
    numbers = {invoice.number for invoice in given}
    given |= {LostInvoice(n) for n in range(last + 1, max(numbers, default=0)) if n not in numbers}
    new = sorted(given - set(lost_invoices(connection)), key=lambda invoice: invoice.number)
    if new:
        insert = tables.lost_invoices.insert().values(noted_after=last, **stamp(reason))
        connection.execute(insert, list(map(asdict, new)))
    return new


def lost_invoices(connection: Connection) -> list[LostInvoice]:
    return [LostInvoice(*row) for row in connection.execute(_LOST)]


def not_replaced(connection: Connection) -> dict[str, list[LostInvoice]]:
    """What each participant's next invoice must cancel. One of unknown address may be anyone's."""
    found: dict[str, list[LostInvoice]] = {}
    for participant, *lost in connection.execute(_NOT_REPLACED):
        found.setdefault(participant, []).append(LostInvoice(*lost))
    return found
