"""Figures, dates and stock sentences, as people read them."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import groupby

from settlement.core.periods import Period
from settlement.documents.model import Cell, Section

MADE_UP = "This is sample data. Its companies and figures are not real, and nothing is owed."
SIGNS = (
    "Amounts are in US dollars. A positive amount is paid to the participant, and a negative one"
    " is owed by it."
)
AVERAGES = (
    "An average price is the amount divided by the quantity, over the hours that have an amount."
    " Where sales and buy-backs offset each other, as in balancing, both are net figures, and their"
    " ratio can be far from any market price. Each line is rounded to the cent."
)

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
PATTERNS = {"money": ",.2f", "quantity": ",.4f", "price": ",.4f"}


def dollars(amount: Decimal, places: int = 2) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.{places}f}"


def signed(change: Decimal) -> str:
    return f"{'+' if change > 0 else ''}{dollars(change)}"


def direction(amount: Decimal) -> str:
    """To go with the amount's size. With its sign as well, it would be a double negative."""
    return "Owed to you" if amount > 0 else "Owed by you" if amount < 0 else "Nothing owed"


def who_owes(issuer: str, participant: str, amount: Decimal) -> str:
    debtor, creditor = (participant, issuer) if amount < 0 else (issuer, participant)
    return (
        f"{debtor} owes {creditor} {dollars(abs(amount))}"
        if amount
        else "Nothing is owed either way"
    )


def counted(count: int, noun: str = "line", *, in_words: bool = False) -> str:
    """`1,200 lines`. With `in_words`, a count under ten is spelled out."""
    number = _NUMBERS[count] if in_words and count < len(_NUMBERS) else f"{count:,}"
    return f"{number} {noun}{'' if count == 1 else 's'}"


def numbers(some: Iterable[int]) -> str:
    """`1, 3 to 6`."""
    in_order = enumerate(sorted(set(some)))
    runs = [[n for _, n in run] for _, run in groupby(in_order, lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)


def long_day(day: date) -> str:
    return f"{day:%B} {day.day}, {day.year}"


def long_period(period: Period) -> str:
    return long_day(period.first_day) if period.kind == "day" else f"{period.first_day:%B %Y}"


def long_range(span: Period) -> str:
    """With its preposition: `in June 2024`, or `from June 3, 2024 to June 9, 2024`."""
    if span.is_settleable:
        return f"{'on' if span.kind == 'day' else 'in'} {long_period(span)}"
    year = span.first_day.year
    if span == Period(date(year, 1, 1), date(year, 12, 31)):
        return f"in {year}"
    return f"from {long_day(span.first_day)} to {long_day(span.last_day)}"


def printed_rows(section: Section) -> list[tuple[str, list[str]]]:
    """Each row's style, and its cells as text."""
    patterns = [PATTERNS.get(column.kind, "") for column in section.columns]
    return [(row.style, list(map(_printed, row.cells, patterns))) for row in section.rows]


def _printed(cell: Cell, pattern: str) -> str:
    return format(cell, pattern) if isinstance(cell, Decimal) else cell or ""
