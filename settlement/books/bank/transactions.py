"""A transaction as a bank reports it, and the parts of it that survive a spreadsheet."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

from settlement.books.bank.vocabulary import words

_LONGEST_REFERENCE = 150
_NO_REFERENCE = re.compile(r"[\W0]*|no(n ?| )?ref(erence)?|not ?provided|n ?a|none|null|unknown")
# Excel keeps 15 digits of a number, and may save as few as it shows.
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?e\+?\d\d|[1-9]\d{14}0+")


@dataclass(frozen=True)
class Transaction:
    dated: date
    amount: Decimal
    """Signed as lines are: positive if it was sent."""
    reference: str | None = None
    payer: str | None = None
    description: str | None = None
    invoice: str | None = None
    account: str | None = None
    balance: Decimal | None = None
    minute: int | None = None
    layout: str | None = None
    """The file's headers. Another export of the same account may have other references."""
    is_return: bool = False
    doubt: str | None = None
    """Why its direction or status needs confirming."""

    @property
    def text(self) -> str:
        return " ".join(filter(None, (self.payer, self.description)))

    @cached_property
    def details(self) -> tuple[str, int | None]:
        text = words(f"{self.text} {self.invoice or ''}")
        return re.sub(r"\b0+", "", text), self.minute

    @cached_property
    def key(self) -> str | None:
        return reference_key(self.reference)

    @property
    def exact_key(self) -> str | None:
        """None if a spreadsheet rounded it, as other transactions then share it."""
        return self.key if self.has_reference_of(self) else None

    def has_reference_of(self, other: "Transaction") -> bool | None:
        """None if one has no reference, or has one that may be the other's, rounded."""
        if not self.key or not other.key:
            return None
        if _may_round_to(self.key, other.key) or _may_round_to(other.key, self.key):
            # Equal references of this length are the bank's own, though they end in a zero.
            return True if self.key == other.key and self.key.isdigit() else None
        return self.key == other.key

    def is_in_another_account(self, other: "Transaction") -> bool:
        """Exports mask or pad an account's number, so only its last four digits are compared."""
        own, theirs = (re.sub(r"\D", "", each.account or "") for each in (self, other))
        is_rounded = any("E+" in (each.account or "").upper() for each in (self, other))
        return bool(own and theirs) and not is_rounded and int(own[-4:]) != int(theirs[-4:])


def tidy_reference(cell: str | None) -> str | None:
    """Without the marks that make Excel keep it as text. A filler such as NONREF is none."""
    text = (cell or "").strip("'=\" ")[:_LONGEST_REFERENCE].strip()
    return None if _NO_REFERENCE.fullmatch(words(text)) else text


def reference_key(reference: str | None) -> str | None:
    text = (tidy_reference(reference) or "").casefold()
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", text) or None


def _may_round_to(whole: str, rounded: str) -> bool:
    if not _ROUNDED.fullmatch(rounded) or not (whole.isdecimal() or _ROUNDED.fullmatch(whole)):
        return False
    number = Decimal(rounded.replace(",", "."))
    last_place = max(int(number.as_tuple().exponent), number.adjusted() - 14)
    return abs(Decimal(whole.replace(",", ".")) - number) < Decimal(10) ** last_place
