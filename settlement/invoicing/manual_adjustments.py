"""Manual adjustments, such as write-offs, as items of the next invoice."""

import polars as pl

from settlement.ledger import Connection
from settlement.ledger.books.adjustments import unbilled_adjustments
from settlement.ledger.invoices import item_frame

MANUAL_ADJUSTMENT = "agreed_adjustment"


def manual_adjustment_items(connection: Connection) -> pl.DataFrame:
    """All that are not invoiced yet, whatever their month. They bear no interest."""
    fixed = {
        "kind": "adjustment",
        "resource": "",
        "service": "Adjustments",
        "charge": MANUAL_ADJUSTMENT,
    }
    return item_frame(row._asdict() | fixed for row in unbilled_adjustments(connection))
