"""Tells money that the books already have from a second payment of the same amount.

Each known line can account for one row of a file, so two equal rows in one file are two payments.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.books.bank.lines import BankLedger, BankLine
from settlement.books.bank.transactions import Transaction
from settlement.books.payments import NEAR_DAYS, BookedPayment

# A check may be entered when it arrives, and clear more than a week later.
_HAND_DAYS = 14


@dataclass(frozen=True, eq=False)
class Incoming:
    transaction: Transaction
    participant: str | None


_Rule = Callable[[Incoming, BankLine], bool]


class KnownMoney:
    """`days` are those of the file that is being imported, if there is one."""

    def __init__(self, ledger: BankLedger, days: Sequence[date] = ()) -> None:
        self._first, self._last = min(days, default=date.max), max(days, default=date.min)
        self._overlapping_days: set[date] = set()
        self._paired: set[BankLine] = set()
        self._paired_payments: set[BookedPayment | None] = set()
        # A payment in effect comes before a reversed one that it replaced.
        self._lines = sorted(ledger.lines.values(), key=_is_reversed)
        self._by_hand = sorted(ledger.by_hand, key=_is_reversed)
        self._by_amount: dict[Decimal, list[BankLine]] = defaultdict(list)
        self._by_key: dict[str | None, list[BankLine]] = defaultdict(list)
        self._balances: dict[date, set[Decimal | None]] = defaultdict(set)
        for line in (*self._by_hand, *self._lines):
            self._balances[line.transaction.dated].add(line.transaction.balance)
            self._by_amount[line.transaction.amount].append(line)
            self._by_key[line.transaction.key].append(line)

    def pair_with_lines(self, rows: Sequence[Incoming]) -> dict[Incoming, BankLine]:
        """The rows that an earlier file had too. The surest rules go first."""
        rules = (
            _has_same_reference,
            _has_same_details,
            _has_same_balance,
            self._is_reordered,
            self._is_other_export,
            self._has_corrected_name,
        )
        return self._pair(rows, self._lines, rules, lambda item: (item.amount, item.dated))

    def pair_with_payments(self, rows: Sequence[Incoming]) -> dict[Incoming, BankLine]:
        """The rows that were recorded by hand."""
        rules = (_has_same_reference_by_hand, _has_same_day_by_hand)
        return self._pair(rows, self._by_hand, rules, lambda item: item.amount)

    def lookalike(self, row: Incoming, *, however_unlike: bool = False) -> BankLine | None:
        """A payment that may be this same money, though that cannot be told."""
        item = row.transaction
        sharing = self._by_key.get(item.key, []) if item.exact_key else []
        # A reference that several payments share, such as a customer's number, proves nothing.
        is_unique = sum(bool(line.booked) and not _is_reversed(line) for line in sharing) == 1
        for line in (*self._by_amount.get(item.amount, ()), *sharing):
            known = line.transaction
            if known is item or not self._is_free(line) or item.is_in_another_account(known):
                continue
            is_alike = (row.participant, item.amount) == (line.participant, known.amount)
            if _is_undone(line):
                # Another export must not bring back a payment that a person reversed.
                if (
                    is_alike
                    and line.id
                    and item.dated == known.dated
                    and not self._is_twin(item, known)
                ):
                    return line
                continue
            if item.has_reference_of(known) and _may_be_corrected(item, line, is_unique):
                return line
            if is_alike and self._may_repeat(item, line, however_unlike):
                return line
        return None

    def _is_free(self, line: BankLine) -> bool:
        """Whether it has a payment that no other row accounts for."""
        is_shown_since = line.id is None and line.booked and line.booked.is_from_bank
        is_taken = line.booked in self._paired_payments or is_shown_since
        return bool(line.booked) and not is_taken

    def _may_repeat(self, item: Transaction, line: BankLine, however_unlike: bool) -> bool:
        known = line.transaction
        days = abs((item.dated - known.dated).days)
        if line.id is None:
            return days <= _HAND_DAYS
        if however_unlike or item.layout != known.layout or self._covers(known.dated):
            return days <= NEAR_DAYS
        return not days and not self._is_twin(item, known)

    def _is_twin(self, item: Transaction, known: Transaction) -> bool:
        """An export's next file can bring a twin, with its own reference or the next balance."""
        before = None if item.balance is None else item.balance + item.amount
        is_next = before is not None and before in self._balances[known.dated]
        return item.layout == known.layout and (item.has_reference_of(known) is False or is_next)

    def _covers(self, day: date) -> bool:
        """Whether this file should have that day's earlier transactions too."""
        return self._first < day <= self._last or day in self._overlapping_days

    def _is_reordered(self, row: Incoming, line: BankLine) -> bool:
        """A bank may put a day's transactions in another order, which changes their balances."""
        item, known = row.transaction, line.transaction
        is_same = item.has_reference_of(known) or item.details == known.details
        return bool(is_same) and self._covers(item.dated)

    def _is_other_export(self, row: Incoming, line: BankLine) -> bool:
        # Lines from two exports can share a payment, which accounts for only one row.
        is_taken = line.booked and line.booked in self._paired_payments
        is_same_payer = bool(row.participant) and row.participant == line.participant
        is_other = row.transaction.layout != line.transaction.layout
        return is_same_payer and is_other and not is_taken and _balances_agree(row, line)

    def _has_corrected_name(self, row: Incoming, line: BankLine) -> bool:
        is_named_now = bool(row.participant) and line.status == "unidentified"
        return is_named_now and self._covers(row.transaction.dated)

    def _pair(
        self,
        rows: Sequence[Incoming],
        lines: Iterable[BankLine],
        rules: Iterable[_Rule],
        group_of: Callable[[Transaction], object],
    ) -> dict[Incoming, BankLine]:
        groups: dict[object, list[BankLine]] = defaultdict(list)
        for line in lines:
            if line not in self._paired:
                groups[group_of(line.transaction)].append(line)
        pairs: dict[Incoming, BankLine] = {}
        for rule in rules:
            for row in rows:
                group = [] if row in pairs else groups[group_of(row.transaction)]
                if found := next((k for k in group if _agrees(row, k) and rule(row, k)), None):
                    pairs[row] = found
                    group.remove(found)
                    self._paired.add(found)
                    self._paired_payments.add(found.booked)
                    if found.id is not None:
                        self._overlapping_days.add(row.transaction.dated)
        return pairs


def _agrees(row: Incoming, line: BankLine) -> bool:
    """Whether nothing shows them to be different transactions."""
    item, known = row.transaction, line.transaction
    if item.has_reference_of(known) is False or item.is_in_another_account(known):
        return False
    is_one_payer = len({row.participant, line.participant} - {None}) < 2
    return is_one_payer or item.details == known.details


def _balances_agree(row: Incoming, line: BankLine) -> bool:
    return len({row.transaction.balance, line.transaction.balance} - {None}) < 2


def _has_same_reference(row: Incoming, line: BankLine) -> bool:
    return bool(row.transaction.has_reference_of(line.transaction)) and _balances_agree(row, line)


def _has_same_details(row: Incoming, line: BankLine) -> bool:
    return row.transaction.details == line.transaction.details and _balances_agree(row, line)


def _has_same_balance(row: Incoming, line: BankLine) -> bool:
    balance = row.transaction.balance
    return balance is not None and balance == line.transaction.balance


def _has_same_reference_by_hand(row: Incoming, line: BankLine) -> bool:
    days = abs((row.transaction.dated - line.transaction.dated).days)
    # A payment that was reversed for its wrong date must not hide the right one.
    is_near = days <= (0 if _is_undone(line) else NEAR_DAYS)
    return is_near and bool(row.transaction.has_reference_of(line.transaction))


def _has_same_day_by_hand(row: Incoming, line: BankLine) -> bool:
    is_same = (row.participant, row.transaction.dated) == (line.participant, line.transaction.dated)
    return is_same and not _is_undone(line)


def _may_be_corrected(item: Transaction, line: BankLine, is_unique: bool) -> bool:
    """Whether one of two records with the same reference may have a wrong date, amount or payer."""
    known = line.transaction
    if item.amount == -known.amount and (
        item.is_return or known.is_return or item.dated > known.dated
    ):
        return False
    is_same_amount = item.amount == known.amount
    return item.dated == known.dated or line.id is None or (is_unique and is_same_amount)


def _is_undone(line: BankLine) -> bool:
    """Whether a person reversed its payment. One that the bank returned was real money."""
    reversal = line.booked.reversal if line.booked else None
    return reversal is not None and not reversal.is_from_bank


def _is_reversed(line: BankLine) -> bool:
    return bool(line.booked and line.booked.reversal)
