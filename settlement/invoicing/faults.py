"""Audits the invoices against the lines that they billed, by another route than issued them."""

from collections.abc import Iterator

import sqlalchemy as sa

from settlement.documents.files import FORMS
from settlement.invoicing.interest import InterestTerms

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

# Over all its invoices, each period must have been billed just its last billed version's lines.
_LINES = """
SELECT period, participant, charge, sum(billed) AS billed, sum(owed) AS owed
FROM (
    SELECT period, participant, resource, charge, amount AS billed, 0.00 AS owed
    FROM invoice_items LEFT JOIN invoices ON number = invoice
    WHERE kind <> 'interest'
    UNION ALL
    SELECT period, own.participant, own.resource, own.charge, 0.00, own.amount
    FROM (
        SELECT period, max(run_id) AS id FROM billed_runs JOIN runs ON id = run_id GROUP BY period
    ) AS run, LATERAL (
        SELECT participant, resource, charge, sum(amount) AS amount
        FROM lines WHERE run_id = run.id GROUP BY 1, 2, 3
    ) AS own
) AS sides
GROUP BY period, participant, resource, charge
HAVING sum(billed) <> sum(owed)
ORDER BY period, participant, resource, charge
"""

_INTEREST = """
SELECT invoice, principal, accrued_from, amount, due_on, interest_terms
FROM invoice_items JOIN invoices ON number = invoice JOIN billings ON id = billing_id
WHERE kind = 'interest'
ORDER BY invoice
"""

_DOCUMENTS = """
SELECT number, expected.form, hash IS NULL AS is_missing
FROM invoices
CROSS JOIN unnest(CAST(:forms AS text[])) AS expected (form)
LEFT JOIN invoice_documents stored ON invoice = number AND stored.form = expected.form
WHERE hash IS NULL OR hash <> encode(sha256(content), 'hex')
ORDER BY number, expected.form
"""


def invoice_faults(connection: sa.Connection) -> list[str]:
    """What is wrong with the invoices; empty when all is well. Unbilled lines are no fault."""
    return list(_faults(connection))


def _faults(connection: sa.Connection) -> Iterator[str]:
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
    for item in connection.execute(sa.text(_INTEREST)):
        terms = InterestTerms.from_json(item.interest_terms)
        if (due := terms.on(item.principal, item.accrued_from, item.due_on)) != item.amount:
            yield f"invoice {item.invoice} has interest of ${item.amount} where ${due} accrued"
    for number, form, is_missing in connection.execute(sa.text(_DOCUMENTS), {"forms": list(FORMS)}):
        fault = "is missing" if is_missing else "does not match its hash"
        yield f"the {form.upper()} of invoice {number} {fault}"
