"""Audits the books: the ledger's own checks, and a fresh application of the cash."""

from collections.abc import Iterator

from settlement.invoicing.allocation import unrecorded_allocations
from settlement.ledger import Connection
from settlement.ledger.books.cash import allocated_accounts
from settlement.ledger.integrity.books import account_faults
from settlement.system.progress import showing


def book_faults(connection: Connection) -> Iterator[str]:
    with showing("Checking the accounts"):
        yield from account_faults(connection)
        unrecorded = unrecorded_allocations(connection, allocated_accounts(connection))
        for number in sorted({allocation.invoice for allocation in unrecorded}):
            yield f"the amount paid on invoice {number} does not follow from the payments"
