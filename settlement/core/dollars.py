"""Reads an amount as people type it."""

import re
from decimal import Decimal

from settlement.core.errors import SettlementError

# A comma separates thousands, and a point comes only before cents: 1,50 and 1.500 are rejected.
_SIZE = r"(?:\d{1,12}|[1-9]\d{0,2}(?:,\d{3}){1,3})(?:\.\d\d?)?|\.\d\d?"
_SIGNED = re.compile(rf"(?:[-+]?(?:\$ ?)?|\$ ?[-+])({_SIZE})", re.ASCII)
_BRACKETED = re.compile(rf"(?:\(\$?|\$ ?\()({_SIZE})\)", re.ASCII)


def parse_dollars(text: str) -> Decimal:
    """`1234.5` or `$1,234.50`. A negative one has a minus, or an accountant's parentheses."""
    typed = text.strip().replace("−", "-")
    if not (found := _SIGNED.fullmatch(typed) or _BRACKETED.fullmatch(typed)):
        raise SettlementError(
            f"{text[:40]!r} is not an amount in dollars and cents, such as 1250.50 or -$1,250.50."
        )
    size = Decimal(found[1].replace(",", "")).quantize(Decimal("0.01"))
    return -size if "-" in typed or "(" in typed else size


def has_sign(text: str) -> bool:
    return any(mark in text for mark in "+-−(")
