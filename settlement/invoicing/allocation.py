"""Which invoices an account's cash has met, and since when.

That follows from the invoices and payments alone. It is calculated afresh when they change, and
the ledger keeps the differences. All amounts are signed as lines are.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import NamedTuple

from settlement.ledger import Connection, Writer
from settlement.ledger.books import cash as stored

ZERO = Decimal("0.00")


class OpenInvoice(NamedTuple):
    number: int
    day: date
    amount: Decimal
    agreed: Decimal = ZERO
    """The part that is write-offs and agreed amounts."""
    undone_on: date | None = None


class Cash(NamedTuple):
    day: date
    amount: Decimal
    invoice: int | None = None
    undone_on: date | None = None


class Allocation(NamedTuple):
    invoice: int
    applied_on: date
    amount: Decimal


@dataclass(frozen=True)
class OpenAccount:
    bills: list[OpenInvoice] = field(default_factory=list)
    cash: list[Cash] = field(default_factory=list)

    def in_hindsight(self, known_on: date = date.max) -> list[Allocation]:
        """In date order, as if what was voided or reversed by that day had never been."""

        def is_in_effect(entry: OpenInvoice | Cash) -> bool:
            return entry.undone_on is None or entry.undone_on > max(known_on, entry.day)

        bills = list(filter(is_in_effect, self.bills))
        issued = {bill.number: bill.day for bill in bills}
        # Cash that is sent ahead of the invoice it names waits for it.
        cash = [
            paid._replace(day=max(paid.day, issued.get(paid.invoice or 0, paid.day)))
            for paid in filter(is_in_effect, self.cash)
        ]
        items = _OpenItems()
        entries: list[OpenInvoice | Cash] = [*bills, *cash]
        for entry in sorted(entries, key=lambda entry: entry.day):
            items.take(entry)
        return items.allocations

    def history(self) -> Iterator[Allocation]:
        """A void or a reversal moves cash on its own date, and leaves earlier days as they were."""
        entries: list[OpenInvoice | Cash] = [*self.bills, *self.cash]
        undoings = sorted({entry.undone_on for entry in entries if entry.undone_on})
        for start, end in pairwise([date.min, *undoings, date.max]):
            for invoice, day, amount in self.in_hindsight(start):
                if day < end:
                    yield Allocation(invoice, max(day, start), amount)
                    if end < date.max:
                        yield Allocation(invoice, end, -amount)

    def would_apply(self, bill: OpenInvoice) -> Decimal:
        """How much of a new invoice is met as soon as it is issued."""
        after = replace(self, bills=[*self.bills, bill]).in_hindsight()
        return sum((amount for invoice, _, amount in after if invoice == bill.number), ZERO)


class _OpenItems:
    """An account as its entries come in, oldest first."""

    def __init__(self) -> None:
        self.allocations: list[Allocation] = []
        self._open: dict[int, Decimal] = {}
        self._on_account = ZERO
        self._day = date.min

    def take(self, entry: OpenInvoice | Cash) -> None:
        self._day = entry.day
        if isinstance(entry, Cash):
            # What is left joins the account, where a refund cancels the overpayment it returns.
            self._on_account += self._spread(entry.amount - self._meet(entry.invoice, entry.amount))
        elif entry.amount:
            self._open[entry.number] = entry.amount
            # A write-off is not to be paid out: it goes against the invoices that it forgives.
            agreed = _overlap(entry.agreed, entry.amount)
            self._meet(entry.number, agreed + self._spread(-agreed))
            self._on_account = self._spread(self._on_account)
        self._clear_what_cancels()

    def _meet(self, invoice: int | None, amount: Decimal) -> Decimal:
        if invoice is None or not (part := _overlap(amount, self._open.get(invoice, ZERO))):
            return ZERO
        self.allocations.append(Allocation(invoice, self._day, part))
        self._open[invoice] -= part
        if not self._open[invoice]:
            del self._open[invoice]
        return part

    def _spread(self, amount: Decimal) -> Decimal:
        """Over the open invoices that run the same way, oldest first. Returns what is left."""
        for invoice in list(self._open):
            if not amount:
                break
            amount -= self._meet(invoice, amount)
        return amount

    def _clear_what_cancels(self) -> None:
        """As when an invoice and a credit are paid by one net amount."""
        sums = list(accumulate(self._open.values()))
        if sums and sums[-1] == self._on_account:
            count, self._on_account = len(sums), ZERO
        elif ZERO in sums:
            count = len(sums) - sums[::-1].index(ZERO)
        else:
            return
        for invoice, amount in list(self._open.items())[:count]:
            self._meet(invoice, amount)


def _overlap(first: Decimal, second: Decimal) -> Decimal:
    """The smaller of two amounts that run the same way; else nothing."""
    return min(first, second, key=abs) if first * second > 0 else ZERO


def load_accounts(
    connection: Connection, participants: Collection[str] | None = None
) -> defaultdict[str, OpenAccount]:
    accounts: defaultdict[str, OpenAccount] = defaultdict(OpenAccount)
    for participant, *bill in stored.bills_of(connection, participants):
        accounts[participant].bills.append(OpenInvoice(*bill))
    for participant, *cash in stored.cash_of(connection, participants):
        accounts[participant].cash.append(Cash(*cash))
    return accounts


def unrecorded_allocations(
    connection: Connection, participants: Collection[str] | None = None
) -> list[Allocation]:
    """What these accounts' invoices and payments come to, less what the ledger has."""
    changes: dict[tuple[int, date], Decimal] = defaultdict(Decimal)
    for account in load_accounts(connection, participants).values():
        for invoice, day, amount in account.history():
            changes[invoice, day] += amount
    for invoice, day, amount in stored.allocations_of(connection, participants):
        changes[invoice, day] -= amount
    return [Allocation(*key, amount) for key, amount in sorted(changes.items()) if amount]


def allocate(connection: Writer, participants: Collection[str]) -> None:
    """Call after any new invoice or payment of these participants."""
    if changes := unrecorded_allocations(connection, participants):
        stored.store_allocations(connection, [change._asdict() for change in changes])
