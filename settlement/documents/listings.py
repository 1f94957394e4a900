"""The sheets of a workbook that list amounts one to a row."""

from collections.abc import Sequence

import polars as pl

from settlement.core.listing import as_text
from settlement.documents.model import Cell, Column, Listing
from settlement.documents.sections import Entry, average_price, entries_of, label

_WHAT = (Column("resource", "text"), Column("charge", "text"))
_QUANTITY, _AMOUNT = Column("quantity", "quantity"), Column("amount", "money")
_ENTRY = (
    Column("period", "text"),
    *_WHAT,
    _QUANTITY,
    Column("unit", "text"),
    Column("average_price", "price"),
    _AMOUNT,
)


def line_listing(lines: pl.DataFrame) -> Listing:
    """Times are text: a cell's time has no offset to tell autumn's two one o'clocks apart."""
    columns = (
        Column("participant", "text"),
        *_WHAT,
        Column("period_start", "text"),
        _QUANTITY,
        _AMOUNT,
    )
    lines = lines.with_columns(*as_text(lines.select("period_start")))
    return Listing("Lines", columns, lines.select(column.heading for column in columns).rows())


def entry_listing(entries: Sequence[Entry]) -> Listing:
    return Listing("By resource and day", _ENTRY, [_cells(entry) for entry in entries])


def item_listing(items: pl.DataFrame) -> Listing:
    """The ratio of two differences is no price, so an adjustment shows none."""
    rows = [
        (kind, *_cells(entry, priced=kind == "charge"), corrects)
        for kind, entry, corrects in zip(
            items["kind"].to_list(), entries_of(items), items["corrects"].to_list(), strict=True
        )
    ]
    return Listing("Items", (Column("kind", "text"), *_ENTRY, Column("corrects", "text")), rows)


def _cells(entry: Entry, *, priced: bool = True) -> tuple[Cell, ...]:
    period, resource, charge, quantity, amount = entry
    price = average_price(quantity, amount) if priced else None
    return period, resource, charge, quantity, label(charge).unit, price, amount
