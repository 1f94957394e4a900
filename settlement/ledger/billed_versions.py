"""Which version of each period a round of invoices billed, and which had been billed before."""

import sqlalchemy as sa

from settlement.ledger import Connection

_VERSIONS = sa.text("""
WITH own AS (SELECT coalesce((SELECT billing_id FROM invoices WHERE number = :number), 2^62) AS id)
SELECT period,
    (array_agg(version ORDER BY billing_id DESC) FILTER (WHERE billing_id < own.id))[1],
    max(version) FILTER (WHERE billing_id = own.id)
FROM own, billed_runs JOIN runs ON runs.id = run_id
WHERE NOT is_reversal AND period = ANY(:periods)
    AND (billing_id = own.id OR billing_id IN (SELECT id FROM standing_billings))
GROUP BY period
""")


def billed_versions(
    connection: Connection, periods: list[str], number: int | None = None
) -> dict[str, tuple[int | None, int | None]]:
    """By period: the version billed before that invoice, and the one that it billed. With no
    `number`, the first is the last version billed so far."""
    rows = connection.execute(_VERSIONS, {"number": number, "periods": periods})
    return {period: (before, after) for period, before, after in rows}
