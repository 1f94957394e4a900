"""The words in which banks give a row's direction and status."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

from settlement.books.bank.mapping import BankMapping

Way = Literal["received", "sent"]

_WAYS: dict[Way, str] = {
    "received": "credits?|cr|crdt|c|in|incoming|inbound|from|received|receipt|deposits?|dep",
    "sent": "debits?|dr|db|dbit|d|out|outgoing|outbound|to|sent|withdrawals?",
}
# What an indicator may say beside its direction, as in ACH_CREDIT or Incoming Wire Transfer.
_METHODS = r"\b(ach|wire|fedwire|eft|rtp|book|money|transfer|payment|misc|domestic|check)\b"
_UNPOSTED = "pending|failed|rejected|cancel(?:l?ed)"
_FAILED = (
    "fail(ed)?|failure|reject(ed)?|rjct|cancel(l?ed)?|declined|denied|void(ed)?|returned|reversed"
    "|stopped|deleted|expired"
)
_NOT_POSTED = (
    f"{_FAILED}|pending|pdng|scheduled|processing|in (process|progress)|hold|memo|test"
    "|(un|not )(posted|cleared|settled)"
)
_POSTED = (
    "posted|cleared|completed?|settled|booked|book|processed|paid|success(ful)?|succeeded|ok|final"
    "|confirmed|executed|reconciled|unreconciled|matched|sent|received|credited|debited|done|c|r"
)
_RETURN = re.compile(r"\b(return(ed)?|rtn|revers(al|ed)|reject(ed)?|charge ?back|nsf|bounced)\b")
# BAI type codes of returned items and reversals.
_RETURN_CODES = {123, 168, 252, 255, 257, 258, 266, 395, 423, 468, 552, 555, 557, 558, 566, 694}


@lru_cache(4096)
def words(text: str) -> str:
    """In lower case, with one space for each run of punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def way_of(cell: str, mapping: BankMapping) -> Way | None:
    """The direction, if the whole cell is an indicator."""
    for way in _WAYS:
        if _is_listed(cell, mapping.values.get(way, [])):
            return way
    rest = re.sub(_METHODS, "", words(cell)).strip()
    return next((way for way, own in _WAYS.items() if re.fullmatch(own, rest)), None)


def way_of_code(code: str) -> Way | None:
    """BAI numbers credits from 100 and debits from 400."""
    if not re.fullmatch(r"[1-6]\d\d", code):
        return None
    return "received" if int(code) < 400 else "sent"


def hints_at_sent(cell: str) -> bool:
    return bool(re.search(rf"\b({_WAYS['sent']})\b", words(cell)))


def is_indicator(values: Collection[str]) -> bool:
    """Whether a column under any header says credit or debit in every row."""
    said = set(map(words, values))
    # C alone may mean cleared.
    usual = {"credit", "debit", "cr", "dr", "db", "crdt", "dbit", "in", "out"}
    return bool(said) and (said <= usual or said == {"c", "d"})


def is_return(text: str, code: str) -> bool:
    return bool(_RETURN.search(words(text))) or code in map(str, _RETURN_CODES)


def is_posted(status: str, mapping: BankMapping) -> bool | None:
    """None for a status that is not known."""
    if _is_listed(status, mapping.values.get("posted", [])):
        return True
    if _is_listed(status, mapping.values.get("left_out", [])):
        return False
    if re.search(rf"\b({_NOT_POSTED})\b", words(status)):
        return False
    return True if re.fullmatch(_POSTED, words(status)) or not words(status) else None


def is_failure(status: str) -> bool:
    return bool(re.search(rf"\b({_FAILED})\b", words(status)))


def unposted_word(text: str) -> str | None:
    found = re.search(rf"\b({_UNPOSTED})\b", words(text))
    return found[0] if found else None


def is_label(text: str, word: str) -> bool:
    """Whether the word labels the text, as in `PENDING: ...` or `... (failed)`."""
    return bool(re.search(rf"^\W*{word}\b|[-:(\[*] ?{word}\W*$", text, re.IGNORECASE))


def _is_listed(cell: str, listed: Collection[str]) -> bool:
    return any(cell.casefold() == each.strip().casefold() for each in listed)
