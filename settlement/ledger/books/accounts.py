"""What is open on each account and each invoice, today or as of an earlier day."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from settlement.ledger import Connection, Row, tables
from settlement.ledger.books.stamps import RecordError, today
from settlement.ledger.postgres.bulk import fetch_frame

AGES = tables.AGES
_INVOICES = sa.text("""
SELECT number, closing_day, issued_on, due_on, charges, adjustments, interest, total,
    paid, open, status, days_overdue, voided_by, voids
FROM report_invoice_status
CROSS JOIN LATERAL (
    SELECT closing_day, charges, adjustments, interest FROM report_invoices listed
    WHERE listed.number = report_invoice_status.number
    LIMIT 1  -- keeps the planner from trying every order of the two views' tables
) AS parts
WHERE participant = :participant ORDER BY number DESC
""")
# As `report_aging` has it, at a fraction of the planning that its view takes.
_OPEN = sa.text("""
SELECT (SELECT coalesce(sum(total), 0.00) FROM invoices WHERE participant = :participant)
    - (SELECT coalesce(sum(amount), 0.00) FROM payments WHERE participant = :participant)
""")
_PAYMENTS = sa.text("""
SELECT paid_on, amount, reference, invoice, reverses IS NOT NULL, reversed_by IS NOT NULL
FROM report_payments WHERE participant = :participant ORDER BY paid_on DESC, id DESC
""")


@contextmanager
def as_of(connection: Connection, day: date | None) -> Iterator[None]:
    """Within a transaction, makes the status and aging views show the end of that day."""
    connection.execute(sa.select(sa.func.set_config("settlement.as_of", str(day or today()), True)))
    yield
    connection.execute(sa.select(sa.func.set_config("settlement.as_of", "", True)))


def balances(
    connection: Connection, day: date | None = None, participant: str | None = None
) -> pl.DataFrame:
    """The rows of `report_aging`."""
    with as_of(connection, day):
        return _rows(connection, tables.aging, participant).sort("participant")


def invoice_statuses(
    connection: Connection, day: date | None = None, participant: str | None = None
) -> pl.DataFrame:
    """The rows of `report_invoice_status`."""
    with as_of(connection, day):
        return _rows(connection, tables.invoice_status, participant).sort("number")


def overdue_invoices(connection: Connection) -> pl.DataFrame:
    """The rows of `report_invoice_status` that are overdue today, in either direction."""
    return invoice_statuses(connection).filter(status="overdue")


def names_by_id(connection: Connection) -> dict[str, str]:
    """The name of every participant that can have an account."""
    query = sa.select(*tables.listed_participants.c["participant", "name"]).order_by("participant")
    return dict(connection.execute(query).all())


def contacts(connection: Connection, participant: str | None = None) -> dict[str, Row]:
    """Each participant's `name`, `address` and `email`, as the latest period has them."""
    query = sa.select(tables.known_participants).where(_own(tables.known_participants, participant))
    return {row.participant: row for row in connection.execute(query)}


def require_known(participant: str, names: Mapping[str, str]) -> None:
    if participant not in names:
        alike = [
            each
            for each in names
            if participant.casefold() in (each.casefold(), names[each].casefold())
        ]
        hint = f" Its id is {alike[0]}." if len(alike) == 1 else ""
        raise RecordError(f"There is no participant {participant!r}.{hint}")


def own_invoices(connection: Connection, participant: str) -> Sequence[Row]:
    """Each with its parts and its status, newest first."""
    return connection.execute(_INVOICES, {"participant": participant}).all()


def own_payments(connection: Connection, participant: str) -> Sequence[Row]:
    """Newest first, with whether each is a reversal and whether it is reversed."""
    return connection.execute(_PAYMENTS, {"participant": participant}).all()


def open_balance(connection: Connection, participant: str) -> Decimal:
    return Decimal(connection.execute(_OPEN, {"participant": participant}).scalar_one())


def list_payments(connection: Connection, participant: str | None = None) -> pl.DataFrame:
    return _rows(connection, tables.listed_payments, participant).sort("id")


def list_records(connection: Connection, participant: str | None = None) -> pl.DataFrame:
    return _rows(connection, tables.records, participant).sort("recorded_at", "record", "subject")


def _rows(connection: Connection, view: sa.Table, participant: str | None) -> pl.DataFrame:
    return fetch_frame(connection, sa.select(view).where(_own(view, participant)))


def _own(view: sa.Table, participant: str | None) -> sa.ColumnElement[bool]:
    return sa.true() if participant is None else view.c.participant == participant
