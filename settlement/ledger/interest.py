"""What interest is calculated from, and what has been billed of it."""

from collections.abc import Sequence

import sqlalchemy as sa

from settlement.ledger import Connection, Row

# The first release did not keep `first_due_on`. It was that of the period's first billing.
_BILLED_BEFORE = sa.text("""
WITH first_billed AS (
    SELECT DISTINCT ON (period) period, due_on
    FROM billed_runs JOIN runs ON runs.id = run_id JOIN billings ON billings.id = billing_id
    ORDER BY period, billing_id
), sides AS (
    SELECT coalesce(interest_on, invoice) AS number, left(period, 7) AS month, corrects,
        coalesce(accrued_from, first_due_on, first_billed.due_on) AS accrued_from,
        coalesce(sum(amount) FILTER (WHERE kind = 'adjustment'), 0.00) AS principal,
        coalesce(sum(amount) FILTER (WHERE kind = 'interest'), 0.00) AS billed
    FROM invoice_items LEFT JOIN first_billed USING (period)
    WHERE kind <> 'charge' AND adjustment IS NULL AND charge <> 'overdue_interest'
        AND invoice IN (SELECT number FROM standing_invoices)
    GROUP BY 1, 2, 3, 4
)
SELECT sides.*, participant, due_on, CAST(interest_terms ->> 'days_per_year' AS int) AS year
FROM sides JOIN invoices USING (number) JOIN billings ON id = billing_id
""")
_ANY = sa.text("SELECT EXISTS (SELECT FROM invoice_items WHERE kind <> 'charge')")
# Interest compounds where it accrues, so the part of an invoice that bills it bears none itself.
# A void invoice comes up too, to give back what it bore.
_DEBTS = sa.text("""
WITH billed AS (
    SELECT invoice, interest_on, amount FROM invoice_items
    WHERE kind <> 'charge' AND charge = 'overdue_interest'
        AND invoice IN (SELECT number FROM standing_invoices)
)
SELECT number, participant, due_on, coalesce(borne.amount, 0.00) AS billed,
    CASE WHEN number IN (SELECT number FROM standing_invoices)
        THEN least(total - least(coalesce(own.amount, 0), 0), 0.00) ELSE 0.00 END AS principal
FROM report_invoices
LEFT JOIN (SELECT invoice AS number, sum(amount) AS amount FROM billed GROUP BY 1) AS own
    USING (number)
LEFT JOIN (SELECT interest_on AS number, sum(amount) AS amount FROM billed GROUP BY 1) AS borne
    USING (number)
WHERE total < 0
""")
_OF_MONTHS = sa.text("""
SELECT period, hash, recorded_at, id IN (SELECT id FROM latest_runs) AS is_in_effect
FROM run_frames JOIN runs ON id = run_id WHERE role = 'input' AND name = 'rates' ORDER BY id
""")
_OF_BILLINGS = sa.text("""
SELECT recorded_at, posted_rates, interest_terms, overdue_terms FROM standing_billings ORDER BY id
""")
_ON_CORRECTIONS = sa.text("""
SELECT invoice, principal, accrued_from, coalesce(accrued_to, billing.due_on) AS accrued_to,
    amount + coalesce(billed_before, 0.00) AS billed,
    billing.interest_terms || jsonb_build_object('days_per_year', year) AS terms
FROM invoice_items JOIN invoices ON number = invoice JOIN billings billing ON id = billing_id,
LATERAL (
    SELECT interest_terms -> 'days_per_year' AS year FROM invoices JOIN billings ON id = billing_id
    WHERE number = coalesce(interest_on, invoice)
) AS of_the_correction
WHERE kind = 'interest' AND charge = 'interest'
ORDER BY invoice
""")
# A credit note's items count toward what was billed, and are checked against their invoice's.
_ON_OVERDUE = sa.text("""
SELECT invoice, participant, interest_on, principal, accrued_from, accrued_to, billed,
    overdue_terms, billing.recorded_at
FROM (
    SELECT *, sum(amount) OVER (PARTITION BY interest_on ORDER BY invoice) AS billed
    FROM invoice_items WHERE kind <> 'charge' AND charge = 'overdue_interest'
) AS item
JOIN invoices ON number = invoice
JOIN billings billing ON billing.id = billing_id
WHERE invoice NOT IN (SELECT credit_note FROM voids)
ORDER BY invoice, interest_on
""")


def has_corrections(connection: Connection) -> bool:
    return bool(connection.scalar(_ANY))


def earlier_corrections(connection: Connection) -> Sequence[Row]:
    """Each billed correction's `principal`, and the interest `billed` on it so far."""
    return connection.execute(_BILLED_BEFORE).all()


def debts(connection: Connection) -> Sequence[Row]:
    """Each invoice that a participant owes: its `principal`, and the interest `billed` on it."""
    return connection.execute(_DEBTS).all()


def settled_rate_tables(connection: Connection) -> Sequence[Row]:
    """`period, hash, recorded_at, is_in_effect` of each run's `rates` table, oldest first."""
    return connection.execute(_OF_MONTHS).all()


def billed_rates(connection: Connection) -> Sequence[Row]:
    """The rates that each round of invoices in effect read and used, oldest first."""
    return connection.execute(_OF_BILLINGS).all()


def billed_on_corrections(connection: Connection) -> Sequence[Row]:
    """Each item of such interest, with the `terms` of its round."""
    return connection.execute(_ON_CORRECTIONS).all()


def billed_on_overdue_invoices(connection: Connection) -> Sequence[Row]:
    """Each item of such interest, with all that was `billed` on that debt until then."""
    return connection.execute(_ON_OVERDUE).all()
