"""Write-offs and agreed amounts, as items of the next invoice."""

from datetime import date

import polars as pl

from settlement.core.errors import SettlementError
from settlement.documents.wording import dollars
from settlement.ledger import Connection
from settlement.ledger.books.adjustments import overtaken_adjustments, unbilled_adjustments
from settlement.ledger.invoices import item_frame

AGREED = "agreed_adjustment"


def agreed_items(connection: Connection, closing_day: date) -> pl.DataFrame:
    """All that are on no invoice, whatever their month. They bear no interest."""
    _refuse_paying_twice(connection, closing_day)
    fixed = {"kind": "adjustment", "resource": "", "service": "Adjustments", "charge": AGREED}
    return item_frame(row._asdict() | fixed for row in unbilled_adjustments(connection))


def _refuse_paying_twice(connection: Connection, closing_day: date) -> None:
    """An adjustment for a dispute stands in for a correction, which may come after all."""
    if overtaken := [
        f"Dispute {number} of {participant} was met by an adjustment of {dollars(total)}, and its"
        f" {'line has' if lines == 1 else 'lines have'} since gone from {dollars(then)} to"
        f" {dollars(now)}. Run `settlement books adjust"
        f" --participant {participant} --dispute {number} --reason TEXT` with `--amount {-total}`"
        " to take the adjustment back, or `--amount 0` to keep both."
        for participant, number, total, then, now, lines in overtaken_adjustments(
            connection, closing_day
        )
    ]:
        raise SettlementError(f"Nothing was invoiced. {' '.join(overtaken)}")
