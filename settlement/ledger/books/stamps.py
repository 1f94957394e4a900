"""What every record of the books has: its date, its reason, and who recorded it."""

import re
from datetime import date, datetime
from typing import Any

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK
from settlement.system.people import recorded_by

LONGEST_REASON = 1000

# Controls, halves of a character, and marks that can make the text after them read backwards.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


class RecordError(SettlementError):
    """The books cannot take this record."""


def today() -> date:
    return datetime.now(NEW_YORK).date()


def require_past(day: date) -> None:
    if day > today():
        raise RecordError(f"The date {day} is in the future.")


def stamp(reason: str, dated: date | None = None) -> dict[str, Any]:
    """The columns that the books' tables share. The database adds the time."""
    require_past(dated or today())
    return {
        "dated": dated or today(),
        "reason": one_line(reason, "reason", LONGEST_REASON),
        "recorded_by": recorded_by(),
    }


def one_line(text: str, what: str, longest: int) -> str:
    line = " ".join(text.split())
    if not line or len(line) > longest or _UNPRINTABLE.search(line):
        raise RecordError(f"The {what} must be 1 to {longest:,} characters of printable text.")
    return line
