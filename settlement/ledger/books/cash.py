"""Payments, and how much of each invoice they have paid."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from settlement.ledger import Connection, Row, Writer, tables

_OF_THOSE = "(CAST(:participants AS text[]) IS NULL OR {}.participant = ANY(:participants))"
_BILLS = sa.text(f"""
SELECT participant, number, issued_on, total, coalesce(manual, 0.00), void.dated
FROM report_invoices listed
LEFT JOIN voids void ON void.invoice = number
LEFT JOIN (
    SELECT invoice AS number, sum(amount) AS manual FROM invoice_items
    WHERE adjustment IS NOT NULL GROUP BY 1
) AS items USING (number)
WHERE number NOT IN (SELECT credit_note FROM voids) AND {_OF_THOSE.format("listed")}
ORDER BY number
""")
_CASH = sa.text(f"""
SELECT payment.participant, payment.dated, payment.amount, payment.invoice, reversal.dated
FROM payments payment LEFT JOIN payments reversal ON reversal.reverses = payment.id
WHERE payment.reverses IS NULL AND {_OF_THOSE.format("payment")}
ORDER BY payment.id
""")
_STORED = sa.text(f"""
SELECT invoice, applied_on, sum(amount) FROM allocations JOIN invoices ON number = invoice
WHERE {_OF_THOSE.format("invoices")} GROUP BY 1, 2
""")
# The first release allocated nothing, so an account has none until its next entry.
_ALLOCATED = """
SELECT participant FROM payments
UNION SELECT participant FROM allocations JOIN invoices ON number = invoice
"""


def bills_of(connection: Connection, participants: Collection[str] | None) -> Sequence[Row]:
    """`participant, number, issued_on, total`, its manual adjustments, and when it was voided."""
    return connection.execute(_BILLS, _those(participants)).all()


def cash_of(connection: Connection, participants: Collection[str] | None) -> Sequence[Row]:
    """`participant, dated, amount, invoice`, and when it was reversed."""
    return connection.execute(_CASH, _those(participants)).all()


def allocations_of(connection: Connection, participants: Collection[str] | None) -> Sequence[Row]:
    """`invoice, applied_on, amount`."""
    return connection.execute(_STORED, _those(participants)).all()


def allocated_accounts(connection: Connection) -> Sequence[str]:
    return connection.scalars(sa.text(_ALLOCATED)).all()


def has_payments(connection: Connection) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().select_from(tables.payments))))


def all_payments(connection: Connection) -> Sequence[Row]:
    """Payments and reversals, oldest record first, each with whether it `is_from_bank`."""
    payments = tables.payments
    is_from_bank = sa.exists().where(tables.bank_decisions.c.payment == payments.c.id)
    own = payments.c["id", "participant", "amount", "dated", "reference", "invoice", "reverses"]
    query = sa.select(*own, is_from_bank.label("is_from_bank")).order_by(payments.c.id)
    return connection.execute(query).all()


def store_payments(connection: Writer, rows: Sequence[Mapping[str, Any]]) -> list[int]:
    """Returns their ids, in the order of the rows."""
    insert = tables.payments.insert().returning(*tables.payments.c["id", "reference", "reverses"])
    ids = {(row.reference, row.reverses): row.id for row in connection.execute(insert, rows)}
    return [ids[row["reference"], row["reverses"]] for row in rows]


def store_allocations(connection: Writer, rows: Sequence[Mapping[str, Any]]) -> None:
    connection.execute(tables.allocations.insert(), rows)


def _those(participants: Collection[str] | None) -> dict[str, list[str] | None]:
    return {"participants": None if participants is None else list(participants)}
