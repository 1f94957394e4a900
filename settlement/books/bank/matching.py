"""Takes a person's answer about unidentified cash, or about a bank line that is held."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from settlement.books.bank.duplicates import Incoming, KnownMoney
from settlement.books.bank.lines import BankLedger, BankLine
from settlement.books.bank.payers import Payers
from settlement.books.bank.questions import (
    direction_question,
    duplicate_question,
    possible_returns,
    which_returned,
)
from settlement.books.bank.vocabulary import words
from settlement.books.payments import BookedPayment, tidy
from settlement.ledger import Connection, Writer
from settlement.ledger.books.accounts import require_known
from settlement.ledger.books.bank_lines import list_bank_lines, payer_aliases, store_alias
from settlement.ledger.books.stamps import RecordError

_SHORTEST_ALIAS = 4


@dataclass(frozen=True)
class MatchAnswer:
    participant: str | None = None
    invoice: int | None = None
    alias: str | None = None
    dated: date | None = None
    confirm: bool = False
    twin: bool = False
    same: bool = False
    returns: str | None = None
    dismiss: bool = False


def waiting_lines(connection: Connection) -> pl.DataFrame:
    """With a `note`: why a line is held, or a suggestion for one that is unidentified."""
    ledger = BankLedger(connection)
    payers = Payers(ledger.cashbook, payer_aliases(connection))
    listed = list_bank_lines(connection, waiting_only=True)
    lines = [ledger.lines[number] for number in listed["line"]]
    notes = [line.question or payers.suggestion(line.transaction) for line in lines]
    return listed.select(
        *("line", "status", "participant", "dated", "amount", "reference"),
        text=pl.concat_str("payer", "description", separator=" ", ignore_nulls=True),
        note=pl.Series(notes, dtype=pl.String),
    )


def match_lines(
    connection: Writer, numbers: Sequence[int], answer: MatchAnswer, reason: str
) -> list[BankLine]:
    """Gives every one of these lines the same answer, or else changes nothing."""
    ledger = BankLedger(connection)
    known, payers = KnownMoney(ledger), Payers(ledger.cashbook, payer_aliases(connection))
    lines = []
    for number in numbers:
        if (line := ledger.lines.get(number)) is None:
            raise RecordError(
                f"There is no bank line {number}. `settlement books match` lists those that wait."
            )
        try:
            _answer(ledger, known, payers, line, answer)
        except RecordError as error:
            raise RecordError(f"Bank line {number} was not matched. {error}") from None
        lines.append(line)
    ledger.record(connection, reason)
    if answer.alias is not None:
        _remember(connection, payers, lines, answer.alias, reason)
    return lines


def forget_alias(connection: Writer, text: str) -> None:
    if words(text) not in payer_aliases(connection):
        raise RecordError(f"There is no alias {text!r}. `settlement books aliases` lists them.")
    store_alias(connection, words(text), None, "Removed by hand")


def _answer(
    ledger: BankLedger, known: KnownMoney, payers: Payers, line: BankLine, answer: MatchAnswer
) -> None:
    item, cashbook = line.transaction, ledger.cashbook
    if line.booked and not line.booked.reversal:
        raise RecordError(f"It is already in the books, as {line.booked}.")
    if line.booked and line.booked.reversal and line.booked.reversal.is_from_bank:
        raise RecordError(f"It is {line.booked}, which the bank returned.")
    if answer.dismiss:
        ledger.decide(line, "dismissed", line.participant)
        return
    day = answer.dated or item.dated
    if day < item.dated:
        raise RecordError(f"The date cannot be before {item.dated}, when the money moved.")
    returned = [_named_return(ledger, line, answer.returns)] if answer.returns else []
    participant = (
        answer.participant
        or cashbook.invoices.get(answer.invoice, {}).get("participant")
        or (returned[0].payment.participant if returned else line.participant)
    )
    if participant is None:
        raise RecordError("Say whose it is, with --participant or the --invoice that it pays.")
    require_known(participant, cashbook.names)
    if answer.same:
        ledger.link(line, _same_payment(ledger, known, line, participant))
        return

    is_confirmed = answer.confirm or answer.twin or bool(returned)
    invoice = answer.invoice or payers.invoice_for(item, participant)
    lookalike = None if answer.twin else known.lookalike(Incoming(item, participant))
    question = duplicate_question(lookalike, item)
    returned = returned or ledger.returned_by(item, participant, is_return=item.is_return)
    if is_confirmed:
        returned = returned or possible_returns(ledger, item, participant)
    elif line.question or item.doubt:
        question = question or line.question or f"{item.doubt} Answer with --confirm or --dismiss."
    elif not returned:
        question = question or direction_question(ledger, item, participant, invoice)
    if question := question or which_returned(returned):
        raise RecordError(question)
    if returned:
        ledger.return_payment(line, returned[0], day)
    else:
        ledger.pay(line, participant, invoice, day)


def _named_return(ledger: BankLedger, line: BankLine, reference: str) -> BookedPayment:
    under = ledger.cashbook.by_reference.get(tidy(reference).upper(), [])
    if fits := [each for each in ledger.returnable(line.transaction, None) if each in under]:
        return fits[-1]
    raise RecordError(
        f"No earlier payment of the opposite amount has the reference {reference!r}, or the bank"
        " has returned it already. `settlement books payments` lists them."
    )


def _same_payment(
    ledger: BankLedger, known: KnownMoney, line: BankLine, participant: str
) -> BookedPayment:
    item = line.transaction
    other = known.lookalike(Incoming(item, participant), however_unlike=True)
    if other and other.booked and other.transaction.amount == item.amount:
        return other.booked
    for booked in ledger.returnable(item, participant):
        if booked.reversal:
            return booked.reversal
    raise RecordError(f"The books have no payment of {participant} like it.")


def _remember(
    connection: Writer, payers: Payers, lines: Sequence[BankLine], text: str, reason: str
) -> None:
    alias, participant = words(text), lines[0].participant
    if len(alias) < _SHORTEST_ALIAS:
        raise RecordError(f"An alias must have at least {_SHORTEST_ALIAS} letters or digits.")
    for line in lines:
        if f" {alias} " not in f" {words(line.transaction.text)} ":
            raise RecordError(f"The alias must be whole words of the text of bank line {line.id}.")
    if others := ({line.participant or "" for line in lines} | payers.named(text)) - {participant}:
        raise RecordError(f"{text!r} also stands for {min(others)}, so it cannot be an alias.")
    store_alias(connection, alias, participant, reason)
