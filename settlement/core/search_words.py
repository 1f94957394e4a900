"""Splits a search into words, with days and times rewritten as the ledger writes them."""

import calendar
import re

_MONTHS = {name[:3].lower(): number for number, name in enumerate(calendar.month_name) if number}
_NAMES = "|".join([*calendar.month_name[1:], "sept", *_MONTHS])
_NAMED_DAY = re.compile(rf"\b({_NAMES})\.? (\d\d?)(?:st|nd|rd|th)?\b(?!:)(?:,? (\d{{4}})\b)?", re.I)
_SLASHED_DAY = re.compile(r"(?<!\S)(\d\d?)/(\d\d?)(?:/(\d{4}|\d\d))?(?!\S)")
_TIME = re.compile(
    r"(?:(?<=\d)T|(?<!\S))(\d\d?):(\d\d)(?::\d\d)?(?:-0[45]:00)?(?: ?([AP]M))?(?: E[DS]T)?(?!\S)",
    re.I,
)


def search_words(text: str) -> list[str]:
    """`July 16`, `7/16/2024` and `2024-07-16 2:00 PM EDT` all find that day."""
    text = " ".join(text.split())
    text = _NAMED_DAY.sub(
        lambda found: _day(_MONTHS[found[1][:3].lower()], found[2], found[3]), text
    )
    text = _SLASHED_DAY.sub(lambda found: _day(int(found[1]), found[2], found[3]), text)
    return _TIME.sub(_time, text).split()


def _day(month: int, day: str, year: str | None) -> str:
    return f"{f'20{year}'[-4:] if year else ''}-{month:02}-{int(day):02}"


def _time(found: re.Match[str]) -> str:
    hour = int(found[1])
    if half := found[3]:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    return f" {hour:02}:{found[2]}"
