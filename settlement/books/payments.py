"""Records money received and sent, once for each reference, and reverses what was wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, Literal

from settlement.core.periods import Period
from settlement.documents.wording import dollars
from settlement.invoicing.allocation import allocate
from settlement.ledger import Connection, Row, Writer
from settlement.ledger.books.accounts import invoice_statuses, names_by_id, require_known
from settlement.ledger.books.cash import payments_under, store_payments
from settlement.ledger.books.periods import closed_months, require_open
from settlement.ledger.books.stamps import RecordError, one_line, require_past, stamp, today

LONGEST_REFERENCE = 200

Verdict = Literal["new", "duplicate", "reversed"]
"""A `duplicate` is in the books already. So is one that is `reversed`, but it no longer counts."""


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


class Cashbook:
    """Checks payments against the ledger and against each other, and then records the new ones."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._new: dict[str, CashPayment] = {}
        self.names = names_by_id(connection)
        self.invoices = {row["number"]: row for row in invoice_statuses(connection).to_dicts()}

    def add(self, payment: CashPayment, *, even_if_reversed: bool = False) -> Verdict:
        payment = replace(payment, reference=_tidy(payment.reference))
        earlier = [
            (_payment(row), row.reversed_by)
            for row in payments_under(self._connection, payment.reference)
        ]
        if pending := self._new.get(payment.reference.upper()):
            earlier.append((pending, None))
        in_effect = next((each for each, reversal in earlier if not reversal), None)
        if in_effect and payment.repeats(in_effect):
            return "duplicate"
        if not even_if_reversed and any(payment.repeats(each) for each, _ in earlier):
            return "reversed"
        if in_effect:
            raise RecordError(
                f"The reference {payment.reference!r} is that of {in_effect}. Give this payment"
                " another; or, if that one is wrong, run `settlement books reverse` first."
            )
        self._check(payment)
        self._new[payment.reference.upper()] = payment
        return "new"

    def record(self, connection: Writer, reason: str) -> None:
        _insert(connection, [_row(payment, reason) for payment in self._new.values()])
        self._new = {}

    def _check(self, payment: CashPayment) -> None:
        require_known(payment.participant, self.names)
        require_past(payment.paid_on)
        require_open(
            self._connection, [payment.paid_on], f"No payment can be dated {payment.paid_on}"
        )
        if not payment.amount:
            raise RecordError("A payment must be of more than nothing.")
        if (number := payment.invoice) is None:
            return
        invoice = self.invoices.get(number)
        if invoice is None or invoice["participant"] != payment.participant:
            fault = f"{payment.participant} has no invoice {number}"
        elif invoice["status"] in ("void", "credit_note"):
            fault = f"Invoice {number} is {'void' if invoice['voided_by'] else 'a credit note'}"
        elif invoice["total"] * payment.amount < 0:
            owed = "by" if invoice["total"] < 0 else "to"
            fault = f"Invoice {number} is owed {owed} {payment.participant}, but this is {payment}"
        else:
            return
        raise RecordError(f"{fault}. Correct that, or name no invoice.")


def record_payment(connection: Writer, payment: CashPayment, reason: str) -> Verdict:
    """A reference whose payment was reversed is free again."""
    cashbook = Cashbook(connection)
    verdict = cashbook.add(payment, even_if_reversed=True)
    cashbook.record(connection, reason)
    return verdict


def reverse_payment(
    connection: Writer, reference: str, reason: str, dated: date | None = None
) -> tuple[CashPayment, date]:
    """Returns the payment, and the date of its reversal.

    That is the payment's own, unless its month is closed: else, until today, a wrong payment would
    count beside the right one that is recorded in its place.
    """
    if not (under := payments_under(connection, _tidy(reference))):
        raise RecordError(
            f"No payment has the reference {reference!r}. `settlement books payments` lists them."
        )
    if (row := next((row for row in under if not row.reversed_by), None)) is None:
        raise RecordError(f"The payment {reference!r} is reversed already.")
    payment = _payment(row)
    is_closed = Period.month_of(payment.paid_on) in closed_months(connection)
    day = dated or (today() if is_closed else payment.paid_on)
    if day < payment.paid_on:
        raise RecordError(f"A reversal cannot be dated before its payment, of {payment.paid_on}.")
    require_open(connection, [day], f"No reversal can be dated {day}")
    opposite = replace(payment, amount=-payment.amount, paid_on=day)
    _insert(connection, [_row(opposite, reason) | {"reverses": row.id}])
    return payment, day


def _tidy(reference: str) -> str:
    return one_line(reference, "reference", LONGEST_REFERENCE)


def _payment(row: Row) -> CashPayment:
    return CashPayment(row.participant, row.amount, row.paid_on, row.reference, row.invoice)


def _row(payment: CashPayment, reason: str) -> dict[str, Any]:
    own = {name: value for name, value in vars(payment).items() if name != "paid_on"}
    return own | stamp(reason, payment.paid_on)


def _insert(connection: Writer, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        store_payments(connection, rows)
        allocate(connection, {row["participant"] for row in rows})
