"""Invoices and entries in the books that the ledger lacks since an older backup was restored."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa

from settlement.ledger import Connection, Writer, tables
from settlement.ledger.books.stamps import stamp
from settlement.ledger.invoices import last_number
from settlement.system.people import recorded_by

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

_LOST_RECORDS = tables.declare(
    "lost_records",
    **tables.all_of(tables.Text, "record", "subject", "participant", "reason", "noted_by"),
    amount=tables.Money,
    dated=tables.Date,
    **tables.all_of(tables.Instant, "recorded_at", "noted_at"),
)
_LAST_BILLED_AT = sa.text("SELECT max(recorded_at) FROM standing_billings")


class BookRecord(NamedTuple):
    """A row of `report_records`. This is a stored format: the registers keep it as an array."""

    record: str
    subject: str | None
    participant: str | None
    amount: Decimal | None
    dated: date
    recorded_at: datetime

    @property
    def kind(self) -> str:
        return {"close": "closing", "reopen": "reopening"}.get(self.record, self.record)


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
    again since is recorded too: void the ledger's own invoice of that number.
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
    """What each participant's next invoice must cancel. An unknown recipient may be anyone."""
    found: dict[str, list[LostInvoice]] = {}
    for participant, *lost in connection.execute(_NOT_REPLACED):
        found.setdefault(participant, []).append(LostInvoice(*lost))
    return found


def book_records(connection: Connection) -> list[BookRecord]:
    """Payments, reversals, adjustments, voids, withdrawals, closings and reopenings."""
    return _records(connection, tables.records, tables.records.c.record != "lost")


def lost_records(connection: Connection, *, since_last_invoice: bool = False) -> list[BookRecord]:
    """Those that `db resume` has found to be lost."""
    billed_at = connection.scalar(_LAST_BILLED_AT) if since_last_invoice else None
    noted = _LOST_RECORDS.c.noted_at >= billed_at if billed_at else sa.true()
    return _records(connection, _LOST_RECORDS, noted)


def store_lost_records(connection: Writer, lost: Iterable[BookRecord], reason: str) -> None:
    if rows := [record._asdict() for record in lost]:
        insert = _LOST_RECORDS.insert().values(reason=reason, noted_by=recorded_by())
        connection.execute(insert, rows)


def _records(
    connection: Connection, table: sa.Table, condition: sa.ColumnElement[bool]
) -> list[BookRecord]:
    query = sa.select(*table.c[*BookRecord._fields]).where(condition).order_by("recorded_at")
    return [BookRecord(*row) for row in connection.execute(query)]
