"""Turns a document's amounts to run in its own direction, as a payables clerk reads them."""

from dataclasses import replace
from decimal import Decimal

from settlement.documents.model import Cell, Document, Row, Section
from settlement.documents.wording import PATTERNS


def in_own_direction(document: Document) -> Document:
    """What adds to the total is plain, and what takes from it is in parentheses."""
    sign = sign_of(document.total)
    plain, bracketed = ("credits to you", "charges")[::sign]
    note = (
        f"Amounts are in US dollars. Plain ones are {plain}, and those in parentheses are"
        f" {bracketed}."
    )
    return replace(
        document,
        summary=[_turned(section, sign) for section in document.summary],
        by_day=[_turned(section, sign) for section in document.by_day],
        signs=note,
    )


def sign_of(total: Decimal) -> int:
    return 1 if total > 0 else -1


def turned(amount: Decimal, sign: int, pattern: str = PATTERNS["money"], prefix: str = "") -> str:
    size = f"{prefix}{abs(amount):{pattern}}"
    return f"({size})" if amount * sign < 0 else size


def _turned(section: Section, sign: int) -> Section:
    def turn(cell: Cell, kind: str) -> Cell:
        if not isinstance(cell, Decimal) or kind not in ("money", "price"):
            return cell
        return turned(cell, sign, PATTERNS[kind])

    kinds = [column.kind for column in section.columns]
    return replace(
        section, rows=[Row(list(map(turn, row.cells, kinds)), row.style) for row in section.rows]
    )
