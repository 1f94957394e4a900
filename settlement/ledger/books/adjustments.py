"""Manual adjustments, such as write-offs."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger import Connection, Row, Writer, tables

_UNBILLED = sa.text("""
SELECT participant, month AS period, amount, id AS adjustment, reason FROM report_adjustments
WHERE invoice IS NULL AND month NOT IN (SELECT month FROM closed_months)
""")
_OVERTAKEN = sa.text("""
SELECT participant, dispute, adjusted.total, adjusted.line_amount, sum(latest_amount), count(*),
    min(disputed.last_day)
FROM (
    SELECT participant, dispute, sum(amount) AS total,
        (array_agg(line_amount ORDER BY id DESC))[1] AS line_amount
    FROM adjustments WHERE dispute IS NOT NULL GROUP BY 1, 2
) AS adjusted
JOIN report_disputed_lines line USING (participant, dispute)
JOIN runs disputed USING (period, version)
WHERE adjusted.total <> 0 AND left(period, 7) NOT IN (SELECT month FROM closed_months)
GROUP BY 1, 2, 3, 4
HAVING adjusted.line_amount <> sum(latest_amount)
ORDER BY 1, 2
""")


def unbilled_adjustments(connection: Connection) -> Sequence[Row]:
    """`participant, period, amount, adjustment, reason` of those in open months."""
    return connection.execute(_UNBILLED).all()


def overtaken_adjustments(connection: Connection) -> Sequence[Row]:
    """Disputes that were adjusted, and whose lines have changed since: the participant, the
    dispute, the adjustment, the lines' sum then and now, their count and first closing day."""
    return connection.execute(_OVERTAKEN).all()


def adjustments_for(connection: Connection, participant: str, dispute: int) -> Sequence[Row]:
    """Oldest first."""
    query = sa.select(tables.adjustments).filter_by(participant=participant, dispute=dispute)
    return connection.execute(query.order_by("id")).all()


def store_adjustment(connection: Writer, month: Period, **columns: Any) -> None:
    connection.execute(tables.adjustments.insert().values(month=str(month), **columns))
