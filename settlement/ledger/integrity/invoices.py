"""Audits the invoices against the lines that they billed, by another route than issued them."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from settlement.ledger import Connection

_GAPS = """
SELECT before + 1 AS first, number - 1 AS last
FROM (
    SELECT number, lag(number, 1, 0) OVER (ORDER BY number) AS before
    FROM (SELECT number FROM invoices UNION SELECT number FROM lost_invoices) AS used
) AS numbered
WHERE number <> before + 1
"""

_SUMS = """
SELECT number, part.name AS part, part.stated, part.summed
FROM invoices, LATERAL (
    SELECT coalesce(sum(amount) FILTER (WHERE kind = 'charge'), 0.00) AS charges,
        coalesce(sum(amount) FILTER (WHERE kind = 'adjustment'), 0.00) AS adjustments,
        coalesce(sum(amount) FILTER (WHERE kind = 'interest'), 0.00) AS interest,
        coalesce(sum(amount), 0.00) AS total
    FROM invoice_items WHERE invoice = number
) AS items, LATERAL (VALUES
    ('charges', invoices.charges, items.charges),
    ('adjustments', invoices.adjustments, items.adjustments),
    ('interest', invoices.interest, items.interest),
    ('total', invoices.total, items.total)
) AS part (name, stated, summed)
WHERE part.stated <> part.summed
ORDER BY number
"""

# Over all its invoices, each period must have been billed just its last billed version's lines,
# or nothing if that billing reversed it. A credit note since then is made good by the next one.
_LINES = """
SELECT period, participant, charge, sum(billed) AS billed, sum(owed) AS owed
FROM (
    SELECT period, participant, resource, charge, amount AS billed, 0.00 AS owed
    FROM invoice_items LEFT JOIN invoices ON number = invoice
    LEFT JOIN last_billed last USING (period)
    WHERE kind <> 'interest' AND adjustment IS NULL AND NOT (
        invoice IN (SELECT credit_note FROM voids) AND invoices.billing_id > last.billing_id
    )
    UNION ALL
    SELECT period, own.participant, own.resource, own.charge, 0.00, own.amount
    FROM last_billed run, LATERAL (
        SELECT participant, resource, charge, sum(amount) AS amount
        FROM lines WHERE lines.run_id = run.run_id GROUP BY 1, 2, 3
    ) AS own
    WHERE NOT is_reversal
) AS sides
GROUP BY period, participant, resource, charge
HAVING sum(billed) <> sum(owed)
ORDER BY period, participant, resource, charge
"""

_CREDIT_NOTES = """
SELECT DISTINCT credit_note, voids.invoice
FROM voids
JOIN invoice_items item ON item.invoice IN (voids.invoice, credit_note)
JOIN invoices ON number = item.invoice
GROUP BY credit_note, voids.invoice, participant, kind, period, resource, charge
HAVING sum(amount) <> 0
ORDER BY credit_note
"""

_AGREED = """
SELECT id, agreed.participant, agreed.amount, sum(item.amount)
FROM adjustments agreed
JOIN invoice_items item ON adjustment = id
JOIN standing_invoices billed ON number = invoice
GROUP BY id
HAVING sum(item.amount) <> agreed.amount OR bool_or(billed.participant <> agreed.participant)
ORDER BY id
"""


_DOCUMENTS = """
SELECT number, expected.form, hash IS NULL AS is_missing
FROM invoices
CROSS JOIN unnest(CAST(:forms AS text[])) AS expected (form)
LEFT JOIN invoice_documents stored ON invoice = number AND stored.form = expected.form
WHERE hash IS NULL OR hash <> encode(sha256(content), 'hex')
ORDER BY number, expected.form
"""


def billing_faults(connection: Connection, forms: Sequence[str]) -> Iterator[str]:
    """Each invoice must have a document in each of `forms`. Unbilled lines are no fault."""
    for first, last in connection.execute(sa.text(_GAPS)):
        yield (
            f"invoice {first} is missing"
            if first == last
            else (f"invoices {first} to {last} are missing")
        )
    for number, part, stated, summed in connection.execute(sa.text(_SUMS)):
        yield f"invoice {number} states {part} of ${stated}, but its items add up to ${summed}"
    for period, participant, charge, billed, owed in connection.execute(sa.text(_LINES)):
        yield (
            f"{participant} was invoiced ${billed} for {charge} in {period}, but the lines billed"
            f" add up to ${owed}"
        )
    for credit_note, number in connection.execute(sa.text(_CREDIT_NOTES)):
        yield f"credit note {credit_note} does not reverse invoice {number}"
    for number, participant, agreed, billed in connection.execute(sa.text(_AGREED)):
        yield f"adjustment {number} is ${agreed} for {participant}, but was invoiced as ${billed}"
    for number, form, is_missing in connection.execute(sa.text(_DOCUMENTS), {"forms": list(forms)}):
        fault = "is missing" if is_missing else "does not match its hash"
        yield f"the {form.upper()} of invoice {number} {fault}"
