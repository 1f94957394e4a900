"""Audits interest on overdue invoices, against each account as it was known at the time."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

import sqlalchemy as sa

from settlement.invoicing.allocation import Account, Cash, load_accounts
from settlement.invoicing.interest.overdue import accrued, parts_met
from settlement.invoicing.interest.terms import InterestTerms

# A record has the time at which its writer began, and writers that begin together may take their
# turns in either order.
_TOGETHER = timedelta(minutes=1)

# A credit note's items count towards what was billed, and are checked against their invoice's.
_ITEMS = sa.text("""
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
_VOIDED_BEFORE = sa.text("SELECT invoice FROM voids WHERE credit_note < :number")
_PAYMENTS = sa.text("SELECT * FROM payments WHERE participant = :participant ORDER BY id")


def overdue_interest_faults(connection: sa.Connection) -> Iterator[str]:
    items = connection.execute(_ITEMS).all()
    accounts = load_accounts(connection, {item.participant for item in items})
    for number, group in groupby(items, lambda item: item.invoice):
        own = list(group)
        first = own[0]
        void = set(connection.scalars(_VOIDED_BEFORE, {"number": number}))
        bills = [
            bill._replace(undone_on=None)
            for bill in accounts[first.participant].bills
            if bill.number < number and bill.number not in void
        ]
        terms, billed = InterestTerms.from_json(first.overdue_terms), [item.billed for item in own]
        for cash in _cash_known(connection, first.participant, first.recorded_at):
            met = parts_met([Account(bills, cash)])
            if billed == [
                accrued(terms, i.principal, i.accrued_from, met[i.interest_on], i.accrued_to)
                for i in own
            ]:
                break
        else:
            yield f"the overdue interest on invoice {number} does not follow from the payments"


def _cash_known(
    connection: sa.Connection, participant: str, moment: datetime
) -> Iterator[list[Cash]]:
    """Each list of unreversed payments that a writer which began at that moment may have seen."""
    standing: dict[int, Cash] = {}
    for row in connection.execute(_PAYMENTS, {"participant": participant}).all():
        if row.recorded_at > moment + _TOGETHER:
            break
        if row.recorded_at > moment - _TOGETHER:
            yield list(standing.values())
        if row.reverses is None:
            standing[row.id] = Cash(row.dated, row.amount, row.invoice)
        else:
            standing.pop(row.reverses, None)
    yield list(standing.values())
