"""What a statement or an invoice says, apart from how any one format lays it out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple, Self

from settlement.system.settings import Settings

Cell = str | Decimal | None

# Invisible, and able to make the amount that follows a name read backwards.
_DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")


class DocumentColumn(NamedTuple):
    heading: str
    kind: Literal["text", "code", "quantity", "price", "money"]
    """`text` takes the width that is left over; a `code` is short, such as a unit or a date."""


class Row(NamedTuple):
    cells: Sequence[Cell]
    style: Literal["line", "heading", "subtotal", "total"] = "line"
    """A `heading` has one cell, which spans the table."""


@dataclass(frozen=True)
class Section:
    title: str
    columns: Sequence[DocumentColumn]
    rows: Sequence[Row]
    note: str = ""


@dataclass(frozen=True)
class Listing:
    """A further sheet of a workbook: plain rows, with no totals to upset a filter."""

    name: str
    columns: Sequence[DocumentColumn]
    rows: Sequence[Sequence[Cell | int]]
    printed_widths: Sequence[int] = ()
    """For a sheet that is read on paper: only this many columns print, and their text wraps."""


@dataclass(frozen=True)
class Party:
    name: str
    details: Sequence[str]

    @classmethod
    def of(cls, name: str, *details: str | None) -> Self:
        lines = [line for text in details for line in (text or "").splitlines() if line]
        return cls(" ".join(_DIRECTION_CONTROLS.sub("", name).split()), lines)

    @classmethod
    def issuer(cls, settings: Settings) -> Self:
        return cls.of(settings.issuer_name, settings.issuer_address, settings.issuer_contact)


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    reference: str
    """Tells this document from all others, on every page."""
    issuer: Party
    recipient: Party
    facts: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    total_label: str
    total: Decimal
    """Signed, as a workbook shows it beside `total_label`."""
    direction: str = ""
    """Which way the total runs. A page shows this in place of the sign."""
    applied: Decimal = Decimal(0)
    """The part of the total that is paid already. A page's headline figure is the rest."""
    who_pays: str
    remittance: Sequence[str] = ()
    cover_note: Sequence[str] = ()
    """Paragraphs to the recipient, which only a workbook shows."""
    summary: Sequence[Section]
    by_day: Sequence[Section]
    """Left out of a workbook, whose `listings` hold the same in a form that can be filtered."""
    notices: Sequence[str] = ()
    signs: str = ""
    """The first note, which says what the signs of the amounts mean."""
    notes: Sequence[str]
    listings: Sequence[Listing] = ()

    @property
    def headline(self) -> Decimal:
        return abs(self.total - self.applied)

    @property
    def all_notes(self) -> list[str]:
        return list(filter(None, [self.signs, *self.notes]))

    @property
    def sections(self) -> list[Section]:
        return [*self.summary, *self.by_day]
