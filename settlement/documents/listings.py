"""The sheets of a workbook that list amounts one to a row."""

from collections.abc import Callable, Sequence

import polars as pl

from settlement.core.listing import as_text
from settlement.documents.model import Cell, DocumentColumn, Listing
from settlement.documents.sections import LineTotal, average_price, entries_of, label

_ENTRY = (
    DocumentColumn("period", "text"),
    DocumentColumn("resource", "text"),
    DocumentColumn("charge", "text"),
    DocumentColumn("quantity", "quantity"),
    DocumentColumn("unit", "text"),
    DocumentColumn("average_price", "price"),
    DocumentColumn("amount", "money"),
)


def entry_listing(entries: Sequence[LineTotal]) -> Listing:
    return Listing("By resource and day", _ENTRY, [_cells(entry) for entry in entries])


def item_listing(items: pl.DataFrame) -> Listing:
    """The ratio of two differences is no price, so an adjustment shows none."""
    rows = [
        (kind, *_cells(entry, priced=kind == "charge"), corrects)
        for kind, entry, corrects in zip(
            items["kind"].to_list(), entries_of(items), items["corrects"].to_list(), strict=True
        )
    ]
    return Listing(
        "Items", (DocumentColumn("kind", "text"), *_ENTRY, DocumentColumn("corrects", "text")), rows
    )


def _cells(entry: LineTotal, *, priced: bool = True) -> tuple[Cell, ...]:
    period, resource, charge, quantity, amount = entry
    price = average_price(quantity, amount) if priced else None
    return period, resource, charge, quantity, label(charge).unit, price, amount


def frame_listing(name: str, frame: pl.DataFrame, heading: Callable[[str], str] = str) -> Listing:
    """Any frame. Times are text, because a cell's time has no offset to tell apart the two
    1 a.m. hours in the fall."""

    def column(name: str, dtype: pl.DataType) -> DocumentColumn:
        if isinstance(dtype, pl.Decimal):
            return DocumentColumn(heading(name), "money" if dtype.scale <= 2 else "quantity")
        return DocumentColumn(heading(name), "text")

    cells = frame.with_columns(*as_text(frame.select(pl.selectors.temporal())))
    return Listing(name, [column(*each) for each in frame.schema.items()], cells.rows())
