"""Audits the accounts, the cash and the journal."""

from collections.abc import Iterator

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger import Connection, tables
from settlement.ledger.books.periods import journal_hash

# What is open, by the invoices and payments, against what it must be by the lines and cash.
# A period that waits for an invoice counts as it was last billed.
_ACCOUNTS = """
WITH sides AS (
    SELECT participant, total AS open, 0.00 AS expected FROM invoices
    UNION ALL
    SELECT participant, open - invoiced, 0.00 FROM report_aging
    UNION ALL
    SELECT participant, 0.00, amount FROM report_totals
    WHERE period NOT IN (SELECT period FROM unbilled_periods)
    UNION ALL
    SELECT participant, 0.00, amount FROM report_adjustments WHERE invoice IS NOT NULL
    UNION ALL
    SELECT participant, 0.00, amount FROM invoice_items JOIN standing_invoices ON number = invoice
    WHERE kind = 'interest'
        OR (adjustment IS NULL AND period IN (SELECT period FROM unbilled_periods))
    UNION ALL
    SELECT participant, 0.00, -amount FROM report_payments
    WHERE reverses IS NULL AND reversed_by IS NULL
)
SELECT participant, sum(open), sum(expected) FROM sides
GROUP BY participant HAVING sum(open) <> sum(expected) ORDER BY participant
"""
_TWICE = """
SELECT min(reference) FROM report_payments WHERE reverses IS NULL AND reversed_by IS NULL
GROUP BY upper(reference) HAVING count(*) > 1 ORDER BY 1
"""
_BANK_LINES = """
SELECT line FROM report_bank_lines line JOIN payments ON payments.id = line.payment
WHERE line.amount <> payments.amount ORDER BY 1
"""
_OVERPAID = """
SELECT number, total, paid FROM report_invoice_status
WHERE paid NOT BETWEEN least(total, 0) AND greatest(total, 0)
    OR (paid <> 0 AND status IN ('void', 'credit_note'))
ORDER BY number
"""
_UNBALANCED = """
SELECT coalesce('invoice ' || invoice, min(kind) || ' ' || coalesce(reference, min(month))),
    sum(debit), sum(credit)
FROM report_journal GROUP BY invoice, reference, participant, issued_on
HAVING sum(debit) <> sum(credit) ORDER BY 1
"""


def account_faults(connection: Connection) -> Iterator[str]:
    """Open = owed + adjustments + interest − cash, the journal balances, and closed months hold."""
    for participant, found, expected in connection.execute(sa.text(_ACCOUNTS)):
        yield (
            f"{participant} has ${found} open, but its lines, adjustments and interest less its"
            f" cash add up to ${expected}"
        )
    for reference in connection.scalars(sa.text(_TWICE)):
        yield f"the payment {reference!r} counts twice"
    for line in connection.scalars(sa.text(_BANK_LINES)):
        yield f"bank line {line} is recorded as a payment of another amount"
    for number, total, paid in connection.execute(sa.text(_OVERPAID)):
        yield f"invoice {number}, of ${total}, is recorded as paid by ${paid}"
    for entry, debit, credit in connection.execute(sa.text(_UNBALANCED)):
        yield f"the journal has debits of ${debit} and credits of ${credit} for {entry}"
    for closed in connection.execute(sa.select(tables.closed_months).order_by("month")).all():
        if journal_hash(connection, Period.parse(closed.month)) != closed.journal_hash:
            yield f"the journal of {closed.month} has changed since it was closed"
