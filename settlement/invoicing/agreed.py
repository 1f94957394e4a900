"""Write-offs and agreed amounts, as items of the next invoice."""

from datetime import date

import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.documents.wording import dollars
from settlement.ledger.invoices import item_frame

AGREED = "agreed_adjustment"

_UNBILLED = sa.text("""
SELECT participant, month AS period, amount, id AS adjustment, reason FROM report_adjustments
WHERE invoice IS NULL AND month NOT IN (SELECT month FROM closed_months)
""")
_OVERTAKEN = sa.text("""
SELECT participant, dispute, agreed.total, agreed.line_amount, sum(latest_amount), count(*)
FROM (
    SELECT participant, dispute, sum(amount) AS total,
        (array_agg(line_amount ORDER BY id DESC))[1] AS line_amount
    FROM adjustments WHERE dispute IS NOT NULL GROUP BY 1, 2
) AS agreed
JOIN report_disputed_lines line USING (participant, dispute)
JOIN runs disputed USING (period, version)
WHERE agreed.total <> 0 AND left(period, 7) NOT IN (SELECT month FROM closed_months)
GROUP BY 1, 2, 3, 4
HAVING agreed.line_amount <> sum(latest_amount) AND min(disputed.last_day) <= :closing_day
ORDER BY 1, 2
""")


def agreed_items(connection: sa.Connection, closing_day: date) -> pl.DataFrame:
    """All that are on no invoice, whatever their month. They bear no interest."""
    _refuse_paying_twice(connection, closing_day)
    fixed = {"kind": "adjustment", "resource": "", "service": "Adjustments", "charge": AGREED}
    return item_frame({**row, **fixed} for row in connection.execute(_UNBILLED).mappings())


def _refuse_paying_twice(connection: sa.Connection, closing_day: date) -> None:
    """An adjustment for a dispute stands in for a correction, which may come after all."""
    if overtaken := [
        f"Dispute {number} of {participant} was met by an adjustment of {dollars(total)}, and its"
        f" {'line has' if lines == 1 else 'lines have'} since gone from {dollars(then)} to"
        f" {dollars(now)}. Run `settlement books adjust"
        f" --participant {participant} --dispute {number} --reason TEXT` with `--amount {-total}`"
        " to take the adjustment back, or `--amount 0` to keep both."
        for participant, number, total, then, now, lines in connection.execute(
            _OVERTAKEN, {"closing_day": closing_day}
        )
    ]:
        raise SettlementError(f"Nothing was invoiced. {' '.join(overtaken)}")
