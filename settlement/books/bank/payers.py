"""Finds whose money a transaction is: by an invoice's number, then by a name or an alias."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from settlement.books.bank.rows import BankRow
from settlement.books.bank.transactions import Transaction
from settlement.books.bank.vocabulary import words
from settlement.books.payments import Cashbook
from settlement.core.findings import some

_INVOICE_CELL = re.compile(r"(?:inv(?:oice)?)?[\s#.-]*(\d{1,9})(?:\.0)?", re.IGNORECASE)
# INV 2024-06 and INV 12.50 are not invoice numbers.
_INVOICE_IN_TEXT = re.compile(
    r"(?<![a-z])inv(?:oices?)?[\s#.:_-]*(?:(?:no|number|nbr|num)[\s#.:]*)?(\d{1,9})(?![-/.]?\w)",
    re.IGNORECASE,
)
_LEGAL_FORM = re.compile(
    r"( (l ?l ?c|l ?l ?p|l ?p|inc|incorporated|corp|corporation|co|company|ltd|limited))+$"
)


@dataclass(frozen=True)
class PayerMatch:
    participant: str | None = None
    invoice: int | None = None
    doubt: str | None = None


class Payers:
    """It never guesses: a name must be whole, apart from case, punctuation and its legal form."""

    def __init__(self, cashbook: Cashbook, aliases: Mapping[str, str]) -> None:
        self._cashbook = cashbook
        self._whole: dict[str, set[str]] = defaultdict(set)
        self._phrases: dict[str, set[str]] = defaultdict(set)
        for participant, name in cashbook.names.items():
            short = _LEGAL_FORM.sub("", words(name))
            for spelling in (participant, name, short):
                self._whole[_letters(spelling)].add(participant)
            # One plain word, such as an id of ACH or a name of Energy, can be in any text.
            for phrase in (words(participant), words(name), short):
                if re.search(r"\D", phrase) and re.search(r"[\d ]", phrase):
                    self._phrases[phrase].add(participant)
        for alias, participant in aliases.items():
            self._whole[_letters(alias)] = self._phrases[alias] = {participant}
        self._lengths: dict[str, set[int]] = defaultdict(set)
        for first, *rest in map(str.split, self._phrases):
            self._lengths[first].add(len(rest) + 1)
        self._open: dict[Decimal, list[Mapping[str, Any]]] = defaultdict(list)
        for invoice in cashbook.invoices.values():
            self._open[invoice["open"]].append(invoice)
        self._by_start: dict[str, set[str]] = defaultdict(set)
        for participant, name in cashbook.names.items():
            self._by_start[" ".join(words(name).split()[:2])].add(participant)

    def named(self, payer: str | None, text: str = "") -> set[str]:
        """A payer's cell that is all of one name outranks the names in the rest of the text."""
        if payer in self._cashbook.names:
            return {payer}
        if (letters := _letters(payer or "")) and letters in self._whole:
            return self._whole[letters]
        found, tokens, reach = set[str](), words(text or payer or "").split(), 0
        for start, token in enumerate(tokens):
            for length in sorted(self._lengths.get(token, ()), reverse=True):
                owners = self._phrases.get(" ".join(tokens[start : start + length]))
                # A name within a longer one is not a name of its own.
                if owners and reach < start + length <= len(tokens):
                    found, reach = found | owners, start + length
        return found

    def is_ours(self, row: BankRow) -> bool:
        """Whether a row that cannot be read names a participant or one of our invoices."""
        if row.is_incomplete:  # A subtotal or a remark may mention a participant.
            return _letters(row.name or "") in self._whole.keys() - {""}
        numbers = {invoice_number(row.invoice), *map(int, _INVOICE_IN_TEXT.findall(row.text))}
        return bool(self.named(row.name, row.text) or numbers & self._cashbook.invoices.keys())

    def open_for(self, amount: Decimal, participant: str | None) -> list[int]:
        """The participant's invoices that are open for exactly this amount."""
        return [i["number"] for i in self._open.get(amount, ()) if i["participant"] == participant]

    def match(self, item: Transaction) -> PayerMatch:
        names, invoices = self.named(item.payer, item.text), self._cashbook.invoices
        numbers = self._numbers(item)
        owners = {invoices[number]["participant"] for number in numbers}
        candidates = owners or names
        if len(candidates) != 1:
            candidates = owners & names
        if len(candidates) != 1:
            return PayerMatch()
        [participant] = candidates
        if names and participant not in names:
            named = some(sorted(names))
            conflict = f"It names {named}, but invoice {numbers[0]} is {participant}'s."
            return PayerMatch(min(names) if len(names) == 1 else participant, None, conflict)
        number = self.invoice_for(item, participant)
        is_exact = bool(self.open_for(item.amount, participant))
        doubt = None
        if item.invoice and not numbers:
            doubt = f"Its invoice {item.invoice!r:.40} is not the number of one of our invoices."
        elif len(numbers) == 1 and number is None and (item.invoice or not names):
            doubt = f"{self._cashbook.invoice_fault(participant, item.amount, numbers[0])}."
        elif not (names or item.invoice or is_exact) and not self._is_being_paid(item, numbers):
            doubt = (
                f"Only invoice {numbers[0]} identifies it, and that may be someone else's number."
            )
        elif item.amount > 0 and not is_exact and re.search(r"\bfees?\b", words(item.text)):
            doubt = "Its text calls it a fee."
        return PayerMatch(participant, number, doubt)

    def invoice_for(self, item: Transaction, participant: str) -> int | None:
        """The one invoice that it names, if it can pay that."""
        numbers = self._numbers(item)
        if len(numbers) != 1 or self._cashbook.invoice_fault(participant, item.amount, numbers[0]):
            return None
        return numbers[0]

    def suggestion(self, item: Transaction) -> str | None:
        """For a person to judge, since neither an amount nor part of a name proves anything."""
        hints = [
            f"invoice {invoice['number']} of {invoice['participant']} is open for this amount"
            for invoice in self._open.get(item.amount, [])[:3]
        ]
        tokens = words(item.text).split()
        starts = (self._by_start.get(" ".join(tokens[n : n + 2]), ()) for n in range(len(tokens)))
        if alike := self.named(item.payer, item.text) or set[str]().union(*starts):
            hints.append(f"its text resembles {some(sorted(alike), 3)}")
        return f"Suggestion: {'; '.join(hints)}." if hints else None

    def _is_being_paid(self, item: Transaction, numbers: list[int]) -> bool:
        """A supplier that we pay has invoice numbers of its own."""
        return item.amount < 0 and any(self._cashbook.invoices[n]["open"] < 0 for n in numbers)

    def _numbers(self, item: Transaction) -> list[int]:
        if number := invoice_number(item.invoice):
            found = [number]
        else:
            text = f"{item.text} ; {item.reference or ''} ; {item.invoice or ''}"
            found = sorted(set(map(int, _INVOICE_IN_TEXT.findall(text))))
        return [number for number in found if number in self._cashbook.invoices]


def invoice_number(cell: str | None) -> int | None:
    found = _INVOICE_CELL.fullmatch(cell or "")
    return int(found[1]) if found else None


def _letters(text: str) -> str:
    return words(text).replace(" ", "")
