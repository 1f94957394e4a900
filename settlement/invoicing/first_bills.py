"""When each period was first billed to each participant, which its corrections refer back to."""

from collections.abc import Sequence

import polars as pl
import sqlalchemy as sa

_TYPES = pl.Schema(
    {
        **dict.fromkeys(("participant", "period"), pl.String()),
        "corrects": pl.Int64(),
        **dict.fromkeys(("first_issued_on", "first_due_on"), pl.Date()),
    }
)
_FIRST_BILLS = sa.text("""
WITH first_round AS (
    SELECT DISTINCT ON (period) period, billing_id, issued_on, due_on
    FROM billed_runs JOIN runs ON runs.id = run_id
    JOIN standing_billings billing ON billing.id = billing_id
    WHERE period = ANY(:periods) AND NOT is_reversal
    ORDER BY period, billing_id
), own AS (
    SELECT invoices.participant, period, bool_or(kind = 'charge') AS was_charged,
        min(standing.number) FILTER (WHERE kind = 'charge') AS charged_on,
        min(standing.number) AS first_on
    FROM (
        SELECT DISTINCT invoice, period, kind FROM invoice_items
        WHERE period = ANY(:periods) AND kind <> 'interest' AND adjustment IS NULL
    ) AS item
    JOIN invoices ON number = invoice
    LEFT JOIN standing_invoices standing USING (number)
    GROUP BY 1, 2
)
SELECT known.participant, first_round.period,
    coalesce(charged_on, in_round.number, first_on),
    coalesce(charged.issued_on, first_round.issued_on),
    coalesce(charged.due_on, first_round.due_on)
FROM first_round
CROSS JOIN known_participants known
LEFT JOIN own ON (own.participant, own.period) = (known.participant, first_round.period)
LEFT JOIN standing_invoices charged ON charged.number = charged_on
LEFT JOIN standing_invoices in_round
    ON (in_round.participant, in_round.billing_id) = (known.participant, first_round.billing_id)
WHERE charged_on IS NOT NULL OR was_charged IS NOT TRUE
""")


def first_bills(connection: sa.Connection, periods: Sequence[str]) -> pl.DataFrame:
    """`participant, period, corrects, first_issued_on, first_due_on`. None where it is void.

    A participant that had no amount in the period's first round was billed nothing on that date.
    Then `corrects` is its invoice of that round, or else its first with an item for the period.
    """
    if not periods:
        return _TYPES.to_frame()
    found = connection.execute(_FIRST_BILLS, {"periods": list(periods)})
    return pl.DataFrame([tuple(row) for row in found], _TYPES, orient="row")
