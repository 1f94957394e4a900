"""The reasons to hold a bank line, each with the flags of `books match` that answer it."""

from collections.abc import Sequence

from settlement.books.bank.lines import BankLedger, BankLine
from settlement.books.bank.transactions import Transaction
from settlement.books.payments import BookedPayment
from settlement.core.findings import some


def duplicate_question(lookalike: BankLine | None, item: Transaction) -> str | None:
    if lookalike is None:
        return None
    if lookalike.transaction.amount == item.amount:
        return f"It may be the same money as {lookalike.booked}. Answer with --same or --twin."
    return (
        f"Its reference is that of {lookalike.booked}. If that payment is wrong, reverse it and"
        " answer with --confirm. If both are right, answer with --twin."
    )


def which_returned(payments: Sequence[BookedPayment]) -> str | None:
    if len(payments) < 2:
        return None
    return f"It may return {some(list(map(str, payments)), 3)}. Answer with --returns REFERENCE."


def direction_question(
    ledger: BankLedger, item: Transaction, participant: str, invoice: int | None
) -> str | None:
    if returned := possible_returns(ledger, item, participant):
        return (
            f"It is the exact opposite of {returned[-1]}. If that payment came back, answer with"
            " --confirm."
        )
    if invoice is None and ledger.cashbook.runs_against(participant, item.amount):
        way, owed = ("sent to", "by") if item.amount > 0 else ("received from", "to")
        return (
            f"It was {way} {participant}, but that account's invoices are owed {owed}"
            f" {participant}. Answer with --confirm or --dismiss."
        )
    return None


def possible_returns(
    ledger: BankLedger, item: Transaction, participant: str
) -> list[BookedPayment]:
    """Money that nothing calls a return may still be one, if it is not owed."""
    found = ledger.returned_by(item, participant, is_return=True)
    return [] if found and ledger.cashbook.is_owed(participant, item.amount) else found
