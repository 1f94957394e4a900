"""Which invoices an account's cash is applied to, and from which day.

That follows from the invoices and payments alone. It is recalculated when they change, and
the ledger stores the differences. All amounts are signed as lines are.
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
    manual: Decimal = ZERO
    """The part that is manual adjustments, such as write-offs."""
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
        """In date order, as if what was voided or reversed by that day had never existed."""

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
        """How much of a new invoice is paid as soon as it is issued."""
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
            self._on_account += self._spread(
                entry.amount - self._apply(entry.invoice, entry.amount)
            )
        elif entry.amount:
            self._open[entry.number] = entry.amount
            # A write-off is not to be paid out: it goes against the invoices that it forgives.
            manual = _overlap(entry.manual, entry.amount)
            self._apply(entry.number, manual + self._spread(-manual))
            self._on_account = self._spread(self._on_account)
        self._clear_what_cancels()

    def _apply(self, invoice: int | None, amount: Decimal) -> Decimal:
        if invoice is None or not (part := _overlap(amount, self._open.get(invoice, ZERO))):
            return ZERO
        self.allocations.append(Allocation(invoice, self._day, part))
        self._open[invoice] -= part
        if not self._open[invoice]:
            del self._open[invoice]
        return part

    def _spread(self, amount: Decimal) -> Decimal:
        """Applies it to the open invoices of the same sign, oldest first. Returns the rest."""
        for invoice in list(self._open):
            if not amount:
                break
            amount -= self._apply(invoice, amount)
        return amount

    def _clear_what_cancels(self) -> None:
        """Offsets invoices and credits that net to zero, as after one net payment."""
        sums = list(accumulate(self._open.values()))
        if sums and sums[-1] == self._on_account:
            count, self._on_account = len(sums), ZERO
        elif ZERO in sums:
            count = len(sums) - sums[::-1].index(ZERO)
        else:
            return
        for invoice, amount in list(self._open.items())[:count]:
            self._apply(invoice, amount)


def _overlap(first: Decimal, second: Decimal) -> Decimal:
    """The smaller of two amounts that run the same way; otherwise zero."""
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
    """The allocations that these accounts should have, less those that are stored."""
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
