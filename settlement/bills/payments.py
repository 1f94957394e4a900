"""Records the wires that settle a bill: NYISO's, or the company's own."""

from datetime import date
from decimal import Decimal

from settlement.bills.decisions import checked_text
from settlement.bills.listings import latest_bill, list_bills
from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.documents.wording import dollars
from settlement.ledger import Connection, Writer
from settlement.ledger.bills import payment_under, store_payment


def record_wire(
    connection: Writer,
    period: Period,
    amount: Decimal,
    paid_on: date,
    reference: str,
    *,
    is_signed: bool,
) -> str:
    """Says what was recorded, and what is left to pay. A signed `amount` is positive if NYISO
    sent it. Any other goes the way that the bill's balance does."""
    latest_bill(connection, period)
    reference = checked_text(reference, "reference")
    if not amount:
        raise SettlementError("The amount cannot be zero.")
    if known := payment_under(connection, period, reference):
        if (known.amount if is_signed else abs(known.amount), known.paid_on) != (amount, paid_on):
            raise SettlementError(
                f"The reference {reference!r} is already recorded for {period}, as"
                f" {_wire(known.amount, known.paid_on)}. To undo that, record --amount="
                f"{-known.amount:+} under another reference."
            )
        return (
            f"The reference {reference!r} is already recorded. {_what_is_owed(connection, period)}"
        )
    if not is_signed:
        balance = _balance(connection, period)
        # A wire for more than the balance may be the whole bill's, after a true-up came.
        billed = list_bills(connection, period)["billed"][-1]
        if not balance or (amount > abs(balance) and (balance < 0) != (billed < 0)):
            raise SettlementError(
                f"{_what_is_owed(connection, period)} Say which way this wire went:"
                f" --amount=+{amount}"
                f" if NYISO sent it, or --amount=-{amount} if you did."
            )
        amount = amount.copy_sign(balance)
    store_payment(connection, period, amount, paid_on, reference)
    return f"Recorded {_wire(amount, paid_on)}. {_what_is_owed(connection, period)}"


def _wire(amount: Decimal, paid_on: date) -> str:
    return (
        f"{dollars(abs(amount))} {'received from' if amount > 0 else 'sent to'} NYISO on {paid_on}"
    )


def _balance(connection: Connection, period: Period) -> Decimal:
    billed, paid = list_bills(connection, period)["billed", "paid"].row(-1)
    return Decimal(billed - paid)


def _what_is_owed(connection: Connection, period: Period) -> str:
    if not (balance := _balance(connection, period)):
        return f"The bill for {period} is paid in full."
    who = "NYISO owes you" if balance > 0 else "You owe NYISO"
    return f"{who} {dollars(abs(balance))} on the bill for {period}."
