"""Figures, dates and stock sentences, as people read them."""

from datetime import date
from decimal import Decimal

from settlement.core.periods import Period
from settlement.documents.model import Cell, Section

MADE_UP = "This is a sample. Its companies and figures are made up, and nothing is owed."
SIGNS = (
    "Amounts are in US dollars. A positive amount is paid to the participant, and a negative one"
    " is owed by it."
)
AVERAGES = (
    "An average price is the amount divided by the quantity, over the hours that have an amount."
    " Where sales and buy-backs offset each other, as in balancing, both are net figures, and their"
    " ratio can be far from any market price. Each line is rounded to the cent."
)

_PATTERNS = {"money": ",.2f", "quantity": ",.4f", "price": ",.4f"}


def dollars(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def long_day(day: date) -> str:
    return f"{day:%B} {day.day}, {day.year}"


def long_period(period: Period) -> str:
    return long_day(period.first_day) if period.kind == "day" else f"{period.first_day:%B %Y}"


def printed_rows(section: Section) -> list[tuple[str, list[str]]]:
    """Each row's style, and its cells as text."""
    patterns = [_PATTERNS.get(column.kind, "") for column in section.columns]
    return [(row.style, list(map(_printed, row.cells, patterns))) for row in section.rows]


def _printed(cell: Cell, pattern: str) -> str:
    return format(cell, pattern) if isinstance(cell, Decimal) else cell or ""
