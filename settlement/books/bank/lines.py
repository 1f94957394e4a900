"""The bank transactions that the ledger has, and the payments that they became."""

from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Literal

from settlement.books.bank.transactions import Transaction, reference_key
from settlement.books.payments import BookedPayment, Cashbook, CashPayment
from settlement.ledger import Connection, Writer
from settlement.ledger.books.bank_lines import all_bank_lines, store_bank_lines
from settlement.ledger.books.stamps import stamp

LineStatus = Literal["unidentified", "held", "recorded", "dismissed"]

RETURN_DAYS = 90
"""How long after a payment its return is looked for, unless they share a reference."""
_FIELDS = [field.name for field in fields(Transaction)]


@dataclass(eq=False)
class BankLine:
    id: int | None
    """None for a payment that was recorded by hand, and that no bank file has shown yet."""
    transaction: Transaction
    status: LineStatus = "unidentified"
    participant: str | None = None
    booked: BookedPayment | None = None
    question: str | None = None
    """Why it is held."""


class BankLedger:
    """Changes are kept in memory until `record`, so a dry run takes the same steps."""

    def __init__(self, connection: Connection) -> None:
        self.cashbook = Cashbook(connection)
        self.lines: dict[int, BankLine] = {}
        self._keys: dict[BookedPayment | None, set[str | None]] = defaultdict(set)
        for row in all_bank_lines(connection):
            item = Transaction(**{name: getattr(row, name) for name in _FIELDS})
            booked = self.cashbook.stored.get(row.payment)
            question = row.reason if row.status == "held" else None
            line = BankLine(row.id, item, row.status, row.participant, booked, question)
            self.lines[row.id] = line
            self._keys[booked].add(item.key)
        self.by_hand = [
            _as_line(booked)
            for booked in self.cashbook.stored.values()
            if not booked.is_from_bank and not booked.reverses
        ]
        self._last_id = max(self.lines, default=0)
        self._new: list[dict[str, Any]] = []
        self._decided: dict[BankLine, None] = {}

    def add(self, item: Transaction, file: str, row: int) -> BankLine:
        self._last_id += 1
        own = {name: getattr(item, name) for name in _FIELDS}
        self._new.append({"id": self._last_id, "file": file, "file_row": row, **own})
        return self.decide(BankLine(self._last_id, item), "unidentified", None)

    def decide(
        self,
        line: BankLine,
        status: LineStatus,
        participant: str | None,
        question: str | None = None,
    ) -> BankLine:
        line.status, line.participant, line.question = status, participant, question
        line.booked = None
        self._decided[line] = None
        return line

    def link(self, line: BankLine, booked: BookedPayment) -> None:
        self.decide(line, "recorded", booked.payment.participant)
        line.booked, booked.is_from_bank = booked, True
        self._keys[booked].add(line.transaction.key)

    def pay(self, line: BankLine, participant: str, invoice: int | None, day: date) -> None:
        """The payment takes the bank's reference, with the line's number if that is in use."""
        item, cashbook = line.transaction, self.cashbook
        reference = (item.exact_key and item.reference) or f"BANK-{line.id}"
        # A reversal that is not stored yet has not freed its payment's reference.
        while any(
            not (each.reversal and each.reversal.id)
            for each in cashbook.by_reference.get(reference.upper(), ())
        ):
            reference += f" BANK-{line.id}"
        self.link(
            line, cashbook.add(CashPayment(participant, item.amount, day, reference, invoice))
        )

    def return_payment(self, line: BankLine, booked: BookedPayment, day: date) -> None:
        """If it was reversed by hand, the line is that reversal."""
        self.link(line, booked.reversal or self.cashbook.reverse(booked, day))

    def returnable(self, item: Transaction, participant: str | None) -> list[BookedPayment]:
        """The earlier payments of the opposite amount whose return no bank file has shown."""
        return [
            booked
            for booked in self.cashbook.by_amount.get(-item.amount, ())
            if participant in (None, booked.payment.participant)
            and booked.payment.paid_on <= item.dated
            and not (booked.reversal and booked.reversal.is_from_bank)
        ]

    def returned_by(
        self, item: Transaction, participant: str | None, *, is_return: bool
    ) -> list[BookedPayment]:
        """The payments that it may return: by its reference, or else if it `is_return`."""
        fits = self.returnable(item, participant)
        found = [
            booked
            for booked in fits
            if item.exact_key
            and item.key in {*self._keys[booked], reference_key(booked.payment.reference)}
        ]
        if not found and participant and is_return:
            found = [b for b in fits if (item.dated - b.payment.paid_on).days <= RETURN_DAYS]
        # A payment that was reversed, and that the bank never showed, was probably a typing error.
        found = [booked for booked in found if booked.is_from_bank or not booked.reversal] or found
        # Between true twins there is nothing to choose.
        return list(
            {(b.payment.paid_on, b.payment.invoice, not b.reversal): b for b in found}.values()
        )

    def record(self, connection: Writer, reason: str) -> None:
        self.cashbook.record(connection, reason)
        by = stamp(reason)
        decisions = [
            {
                "line": line.id,
                "status": line.status,
                "participant": line.participant,
                "payment": line.booked and line.booked.id,
                "reason": line.question or by["reason"],
                "recorded_by": by["recorded_by"],
            }
            for line in self._decided
        ]
        store_bank_lines(connection, self._new, decisions)
        self._new, self._decided = [], {}


def _as_line(booked: BookedPayment) -> BankLine:
    payment = booked.payment
    item = Transaction(payment.paid_on, payment.amount, payment.reference)
    return BankLine(None, item, "recorded", payment.participant, booked)
