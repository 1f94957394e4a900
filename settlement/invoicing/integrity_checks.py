"""Audits the invoices: the ledger's own checks, and a recalculation of their interest."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from settlement.documents.files import FILE_FORMATS
from settlement.invoicing.allocation import Cash, OpenAccount, load_accounts
from settlement.invoicing.interest.overdue import accrued, parts_applied
from settlement.invoicing.interest.terms import InterestTerms
from settlement.ledger import Connection, interest
from settlement.ledger.billings import voided_before
from settlement.ledger.books.accounts import list_payments
from settlement.ledger.integrity.invoices import billing_faults
from settlement.system.progress import showing

# A record has the time at which its writer began, and writers that begin together may take their
# turns in either order.
_TOGETHER = timedelta(minutes=1)


def invoice_faults(connection: Connection) -> Iterator[str]:
    with showing("Checking the invoices"):
        yield from billing_faults(connection, FILE_FORMATS)
        for item in interest.billed_on_corrections(connection):
            terms = InterestTerms.from_json(item.terms)
            if (due := terms.on(item.principal, item.accrued_from, item.accrued_to)) != item.billed:
                yield f"invoice {item.invoice} has interest of ${item.billed} where ${due} accrued"
        yield from _overdue_interest_faults(connection)


def _overdue_interest_faults(connection: Connection) -> Iterator[str]:
    """Checks it against each account as it was known when the invoice was issued."""
    items = interest.billed_on_overdue_invoices(connection)
    accounts = load_accounts(connection, {item.participant for item in items})
    for number, group in groupby(items, lambda item: item.invoice):
        own = list(group)
        first = own[0]
        void = voided_before(connection, number)
        bills = [
            bill._replace(undone_on=None)
            for bill in accounts[first.participant].bills
            if bill.number < number and bill.number not in void
        ]
        terms, billed = InterestTerms.from_json(first.overdue_terms), [item.billed for item in own]
        for cash in _cash_known(connection, first.participant, first.recorded_at):
            applied = parts_applied([OpenAccount(bills, cash)])
            if billed == [
                accrued(terms, i.principal, i.accrued_from, applied[i.interest_on], i.accrued_to)
                for i in own
            ]:
                break
        else:
            yield f"the overdue interest on invoice {number} does not follow from the payments"


def _cash_known(connection: Connection, participant: str, moment: datetime) -> Iterator[list[Cash]]:
    """Each list of unreversed payments that a writer which began at that moment may have seen."""
    in_effect: dict[int, Cash] = {}
    for row in list_payments(connection, participant).iter_rows(named=True):
        if row["recorded_at"] > moment + _TOGETHER:
            break
        if row["recorded_at"] > moment - _TOGETHER:
            yield list(in_effect.values())
        if row["reverses"] is None:
            in_effect[row["id"]] = Cash(row["paid_on"], row["amount"], row["invoice"])
        else:
            in_effect.pop(row["reverses"], None)
    yield list(in_effect.values())
