"""Records money received and sent, once for each reference, and reverses it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, Literal

from settlement.core.periods import Period
from settlement.documents.wording import dollars
from settlement.invoicing.allocation import allocate
from settlement.ledger import Connection, Writer
from settlement.ledger.books.accounts import invoice_statuses, names_by_id, require_known
from settlement.ledger.books.cash import all_payments, store_payments
from settlement.ledger.books.periods import closed_months, require_open
from settlement.ledger.books.stamps import RecordError, one_line, require_past, stamp, today

LONGEST_REFERENCE = 200
NEAR_DAYS = 6
"""How far apart two records of one payment may be dated. Weekly payments are further apart."""


@dataclass(frozen=True)
class CashPayment:
    """The amount is signed as lines are: positive if it was sent to the participant."""

    participant: str
    amount: Decimal
    paid_on: date
    reference: str
    invoice: int | None = None

    def repeats(self, other: "CashPayment") -> bool:
        return replace(self, reference=other.reference, invoice=other.invoice) == other

    def __str__(self) -> str:
        way = "sent to" if self.amount > 0 else "received from"
        return f"{dollars(abs(self.amount))} {way} {self.participant} on {self.paid_on}"


@dataclass(eq=False)
class BookedPayment:
    """A payment or a reversal in the books. It has no `id` until it is stored."""

    payment: CashPayment
    id: int | None = None
    is_from_bank: bool = False
    reverses: "BookedPayment | None" = None
    reversal: "BookedPayment | None" = None

    def __str__(self) -> str:
        what = "the reversal of " if self.reverses else ""
        payment = (self.reverses or self).payment
        return f"{what}payment {payment.reference!r} ({payment})"


class Cashbook:
    """The payments in the ledger, and new ones that are checked and then stored together."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.names = names_by_id(connection)
        self.closed = closed_months(connection)
        self.invoices = {row["number"]: row for row in invoice_statuses(connection).to_dicts()}
        self._invoices_of: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._balances: dict[str, Decimal] = defaultdict(Decimal)
        for invoice in self.invoices.values():
            if invoice["total"] and not (invoice["voids"] or invoice["voided_by"]):
                self._invoices_of[invoice["participant"]].append(invoice)
                self._balances[invoice["participant"]] += invoice["total"]

        self.stored: dict[int, BookedPayment] = {}
        self.by_amount: dict[Decimal, list[BookedPayment]] = defaultdict(list)
        self.by_reference: dict[str, list[BookedPayment]] = defaultdict(list)
        self._new: list[BookedPayment] = []
        for row in all_payments(connection):
            payment = CashPayment(
                row.participant, row.amount, row.dated, row.reference, row.invoice
            )
            booked = BookedPayment(payment, row.id, row.is_from_bank, self.stored.get(row.reverses))
            self.stored[row.id] = self._enter(booked)

    def in_effect(self, reference: str) -> BookedPayment | None:
        under = self.by_reference.get(reference.upper(), ())
        return next((booked for booked in under if not booked.reversal), None)

    def add(self, payment: CashPayment) -> BookedPayment:
        require_known(payment.participant, self.names)
        self._require_open(payment.paid_on, "payment")
        if not payment.amount:
            raise RecordError("The amount cannot be zero.")
        if payment.invoice is not None and (
            fault := self.invoice_fault(payment.participant, payment.amount, payment.invoice)
        ):
            raise RecordError(f"{fault}. Correct the invoice number, or leave it out.")
        return self._enter(BookedPayment(payment))

    def reverse(self, booked: BookedPayment, day: date) -> BookedPayment:
        payment = booked.payment
        if day < payment.paid_on:
            raise RecordError(
                f"A reversal cannot be dated before its payment, which is dated {payment.paid_on}."
            )
        self._require_open(day, "reversal")
        opposite = replace(payment, amount=-payment.amount, paid_on=day)
        return self._enter(BookedPayment(opposite, reverses=booked))

    def record(self, connection: Writer, reason: str) -> None:
        """Payments are stored first, as a reversal needs its payment's id."""
        for are_reversals in (False, True):
            if batch := [each for each in self._new if bool(each.reverses) == are_reversals]:
                ids = store_payments(connection, [_row(booked, reason) for booked in batch])
                for booked, number in zip(batch, ids, strict=True):
                    booked.id = number
        if self._new:
            allocate(connection, {booked.payment.participant for booked in self._new})
        self._new = []

    def invoice_fault(self, participant: str, amount: Decimal, number: int) -> str | None:
        """Why this money cannot pay that invoice."""
        invoice = self.invoices.get(number)
        if invoice is None or invoice["participant"] != participant:
            return f"{participant} has no invoice {number}"
        if invoice["status"] in ("void", "credit_note"):
            return f"Invoice {number} is {'void' if invoice['voided_by'] else 'a credit note'}"
        if invoice["total"] * amount < 0:
            owed, way = ("by", "sent") if amount > 0 else ("to", "received")
            return f"Invoice {number} is owed {owed} {participant}, but this money was {way}"
        return None

    def is_owed(self, participant: str, amount: Decimal) -> bool:
        """Whether at least this much is open in its direction, on invoices or as an overpayment."""
        same_way = (i["open"] for i in self._invoices_of[participant] if i["open"] * amount > 0)
        return any(
            owed * amount > 0 and abs(owed) >= abs(amount)
            for owed in (sum(same_way, Decimal()), self._balances[participant])
        )

    def runs_against(self, participant: str, amount: Decimal) -> bool:
        """Whether the open invoices, or else the latest one, call for money the other way."""
        invoices = self._invoices_of[participant]
        expected = [i["open"] for i in invoices if i["open"]] or [i["total"] for i in invoices[-1:]]
        return any(each * amount < 0 for each in expected) and not self.is_owed(participant, amount)

    def _require_open(self, day: date, what: str) -> None:
        require_past(day)
        if Period.month_of(day) in self.closed:
            require_open(self._connection, [day], f"No {what} can be dated {day}")

    def _enter(self, booked: BookedPayment) -> BookedPayment:
        payment = booked.payment
        self._balances[payment.participant] -= payment.amount
        if booked.reverses:
            booked.reverses.reversal = booked
        else:
            self.by_amount[payment.amount].append(booked)
            self.by_reference[payment.reference.upper()].append(booked)
        if booked.id is None:
            self._new.append(booked)
        return booked


def record_payment(
    connection: Writer, payment: CashPayment, reason: str, *, is_twin: bool = False
) -> Literal["new", "duplicate"]:
    """A reference can be used again once its payment is reversed."""
    cashbook = Cashbook(connection)
    payment = replace(payment, reference=tidy(payment.reference))
    if earlier := cashbook.in_effect(payment.reference):
        if payment.repeats(earlier.payment):
            return "duplicate"
        raise RecordError(
            f"The reference {payment.reference!r} is that of {earlier.payment}. Give this payment"
            " another reference. If the earlier one is wrong, run `settlement books reverse` first."
        )
    for booked in () if is_twin else cashbook.by_amount[payment.amount]:
        other = booked.payment
        is_near = abs((other.paid_on - payment.paid_on).days) <= NEAR_DAYS
        is_alike = other.participant == payment.participant and is_near
        if is_alike and booked.is_from_bank and not booked.reversal:
            raise RecordError(
                f"A bank file already has {booked}, which may be the same money. If this is a"
                " second payment, add --twin."
            )
    cashbook.add(payment)
    cashbook.record(connection, reason)
    return "new"


def reverse_payment(
    connection: Writer, reference: str, reason: str, dated: date | None = None
) -> tuple[CashPayment, date]:
    """Returns the payment, and the date of its reversal.

    By default that is the payment's own date, so that a wrong payment never counts beside the one
    that replaces it. If that month is closed, it is today.
    """
    cashbook = Cashbook(connection)
    if tidy(reference).upper() not in cashbook.by_reference:
        raise RecordError(
            f"No payment has the reference {reference!r}. `settlement books payments` lists them."
        )
    if (booked := cashbook.in_effect(tidy(reference))) is None:
        raise RecordError(f"The payment {reference!r} is reversed already.")
    paid_on = booked.payment.paid_on
    day = dated or (today() if Period.month_of(paid_on) in cashbook.closed else paid_on)
    cashbook.reverse(booked, day)
    cashbook.record(connection, reason)
    return booked.payment, day


def tidy(reference: str) -> str:
    return one_line(reference, "reference", LONGEST_REFERENCE)


def _row(booked: BookedPayment, reason: str) -> dict[str, Any]:
    own = {name: value for name, value in vars(booked.payment).items() if name != "paid_on"}
    reverses = booked.reverses.id if booked.reverses else None
    return own | {"reverses": reverses} | stamp(reason, booked.payment.paid_on)
