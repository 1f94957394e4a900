"""Stores a round of invoices, and fetches what the next one must know of those before."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl
import sqlalchemy as sa

from schemas.results import InvoiceItems
from settlement.ledger import Connection, Row, Writer, tables
from settlement.ledger.postgres.bulk import copy_in
from settlement.ledger.runs import Run, list_runs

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
_VOIDED_LATER = sa.text("""
SELECT number, void.dated FROM report_invoices JOIN voids void ON invoice = number
WHERE issued_on <= :day AND :day < void.dated AND participant = ANY(:participants) ORDER BY number
""")

# Every table that a round of invoices is worked out from, or that can hold one.
_APPEND_ONLY = (
    *("runs", "billings", "payments", "adjustments", "voids", "withdrawals", "closings"),
    *("lost_invoices", "waivers"),
)
_BILLING_STATE = sa.text(f"""
SELECT {", ".join(f"(SELECT count(*) FROM {table})" for table in _APPEND_ONLY)},
    ARRAY(SELECT (id, kind)::text FROM failures WHERE resolved_at IS NULL ORDER BY 1),
    ARRAY(SELECT unread_files::text FROM unread_files ORDER BY 1)
""")


def billing_state(connection: Connection) -> object:
    """It differs after any change to the ledger that could change or stop a round of invoices."""
    return tuple(connection.execute(_BILLING_STATE).one())


def first_bills(connection: Connection, periods: Sequence[str]) -> pl.DataFrame:
    """`participant, period, corrects, first_issued_on, first_due_on`. None where it is void.

    A participant that had no amount in the period's first round was billed nothing on that date.
    Then `corrects` is its invoice of that round, or else its first with an item for the period.
    """
    if not periods:
        return _TYPES.to_frame()
    found = connection.execute(_FIRST_BILLS, {"periods": list(periods)})
    return pl.DataFrame([tuple(row) for row in found], _TYPES, orient="row")


def billed_versions(
    connection: Connection, periods: list[str], number: int | None = None
) -> dict[str, tuple[int | None, int | None]]:
    """By period: the version billed before that invoice, and the one that it billed. With no
    `number`, the first is the last version billed so far."""
    rows = connection.execute(_VERSIONS, {"number": number, "periods": periods})
    return {period: (before, after) for period, before, after in rows}


def unbilled_runs(connection: Connection, closing_day: date) -> dict[int, Row]:
    """The `period`, `is_withdrawn` and `was_billed` of those in open months, by run id."""
    view = tables.unbilled_periods
    query = sa.select(view).where(view.c.last_day <= closing_day, ~view.c.is_closed)
    return {row.run_id: row for row in connection.execute(query)}


def issued_after(connection: Connection, day: date) -> Sequence[Row]:
    """`number, issued_on` of the standing invoices that are dated later."""
    dated = tables.standing_invoices.c
    query = sa.select(dated.number, dated.issued_on).where(dated.issued_on > day)
    return connection.execute(query.order_by(dated.number)).all()


def voided_after(connection: Connection, day: date, participants: Collection[str]) -> Sequence[Row]:
    """`number, dated` of their invoices that were issued by that day, and voided later."""
    return connection.execute(_VOIDED_LATER, {"day": day, "participants": list(participants)}).all()


def voided_before(connection: Connection, number: int) -> set[int]:
    voids = tables.voids.c
    return set(connection.scalars(sa.select(voids.invoice).where(voids.credit_note < number)))


def billing_of(connection: Connection, number: int) -> tuple[Row, list[Run]]:
    """The round that issued an invoice, and the runs that it billed."""
    its_id = sa.select(tables.invoices.c.billing_id).filter_by(number=number).scalar_subquery()
    billing = connection.execute(sa.select(tables.billings).filter_by(id=its_id)).one()
    billed = sa.select(tables.billed_runs.c.run_id).filter_by(billing_id=its_id, is_reversal=False)
    ids = set(connection.scalars(billed))
    return billing, [run for run in list_runs(connection) if run.id in ids]


def store_billing(
    connection: Writer,
    billing: Mapping[str, Any],
    invoices: Sequence[Mapping[str, Any]],
    runs: Sequence[Run],
    withdrawn: Sequence[Run],
) -> None:
    """The runs are marked as billed even if they changed nobody's amounts."""
    insert = tables.billings.insert().values(**billing).returning(tables.billings.c.id)
    billing_id = connection.execute(insert).scalar_one()
    billed = [{"run_id": run.id, "is_reversal": run in withdrawn} for run in (*runs, *withdrawn)]
    for table, rows in ((tables.billed_runs, billed), (tables.invoices, invoices)):
        if rows:
            connection.execute(table.insert().values(billing_id=billing_id), rows)


def store_items(connection: Writer, items: pl.DataFrame) -> None:
    """`InvoiceItems`, each with the number of its `invoice`."""
    InvoiceItems.validate(items.drop("invoice"))
    copy_in(connection, tables.items, items.select(tables.items.c.keys()))


def store_documents(connection: Writer, number: int, documents: Mapping[str, bytes]) -> None:
    rows = [
        {"form": form, "hash": hashlib.sha256(content).hexdigest(), "content": content}
        for form, content in documents.items()
    ]
    connection.execute(tables.documents.insert().values(invoice=number), rows)


def store_void(connection: Writer, number: int, credit_note: int, stamp: Mapping[str, Any]) -> None:
    insert = tables.voids.insert().values(invoice=number, credit_note=credit_note, **stamp)
    connection.execute(insert)
