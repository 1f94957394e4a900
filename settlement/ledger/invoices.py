"""Reads issued invoices, their items and documents, and the journal."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl
import sqlalchemy as sa

from schemas.columns import MONEY
from schemas.results import ITEM_TYPES
from settlement.core.periods import Period
from settlement.ledger import Connection, Row, tables
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import NotFoundError
from settlement.ledger.tables import (
    adjustments,
    billed_runs,
    documents,
    invoice_status,
    invoices,
    items,
    lost_invoices,
    runs,
    standing_billings,
    standing_invoices,
)

INVOICE_TYPES = pl.Schema(
    {
        "number": pl.Int64(),
        **dict.fromkeys(("participant", "name"), pl.String()),
        **dict.fromkeys(("closing_day", "issued_on", "due_on"), pl.Date()),
        **dict.fromkeys(("charges", "adjustments", "interest", "total", "paid", "open"), MONEY),
        "status": pl.String(),
    }
)
ITEM_ORDER = (
    *("participant", "kind", "period", "resource", "charge"),
    *("interest_on", "corrects", "accrued_from", "adjustment"),
)

_INVOICES_PER_BATCH = 20


def list_invoices(
    connection: Connection,
    participant: str | None = None,
    *,
    closing_in: Period | None = None,
    numbers: Collection[int] | None = None,
) -> pl.DataFrame:
    """Issued invoices in number order, with the columns of `INVOICE_TYPES`."""
    listed = tables.listed_invoices
    query = sa.select(listed, *invoice_status.c["paid", "open", "status"]).where(
        invoice_status.c.number == listed.c.number, _within(listed.c.closing_day, closing_in)
    )
    if participant is not None:
        query = query.where(listed.c.participant == participant)
    if numbers is not None:
        query = query.where(listed.c.number.in_([n for n in numbers if _is_number(n)]))
    return fetch_frame(connection, query.order_by(listed.c.number))


def load_document(
    connection: Connection, number: int, form: str, participant: str | None = None
) -> bytes:
    """A document as it was issued. Given a `participant`, another's invoice is not found."""
    query = (
        sa.select(documents.c.content)
        .join(invoices, invoices.c.number == documents.c.invoice)
        .where(invoices.c.number == number, documents.c.form == form)
    )
    if participant is not None:
        query = query.where(invoices.c.participant == participant)
    content: bytes | None = connection.scalar(query) if _is_number(number) else None
    if content is None:
        raise NotFoundError(f"There is no invoice {number} as {form}.")
    return content


def document_batches(connection: Connection, numbers: Collection[int]) -> Iterator[Sequence[Row]]:
    """`number, participant, form, content` of the invoices' documents, a few at a time."""
    query = sa.select(*invoices.c["number", "participant"], *documents.c["form", "content"])
    query = query.where(invoices.c.number == documents.c.invoice)
    wanted = sorted(filter(_is_number, numbers))
    for start in range(0, len(wanted), _INVOICES_PER_BATCH):
        batch = wanted[start : start + _INVOICES_PER_BATCH]
        yield connection.execute(query.where(invoices.c.number.in_(batch))).all()


def load_journal(
    connection: Connection,
    closing_in: Period | None = None,
    issued_in: Period | None = None,
    *,
    keep_accruals: bool = False,
) -> pl.DataFrame:
    """Each invoice's debits and credits, ending with its total; then cash, and then accruals."""
    view = tables.accrual_journal if keep_accruals else tables.journal
    query = sa.select(view).where(
        _within(view.c.closing_day, closing_in), _within(view.c.issued_on, issued_in)
    )
    is_accrual = pl.col("kind").str.starts_with("accrual")
    entry = ("issued_on", "participant", "reference")
    return fetch_frame(connection, query).sort(
        is_accrual,
        "invoice",
        *entry,
        "kind",
        "month",
        "account",
        "charge",
        "debit",
        "credit",
        nulls_last=True,
    )


def last_number(connection: Connection) -> int:
    """The last that was used, even by an invoice that is lost."""
    lasts = (sa.select(sa.func.max(each.c.number)) for each in (invoices, lost_invoices))
    return max(connection.scalar(last) or 0 for last in lasts)


def last_closing_day(connection: Connection) -> date | None:
    """A round that is wholly void does not count."""
    day: date | None = connection.scalar(sa.select(sa.func.max(standing_billings.c.closing_day)))
    return day


def first_due_dates(connection: Connection, periods: Collection[str]) -> pl.DataFrame:
    """`period, first_due_on`: when each period's first bill fell due, among those in effect."""
    query = (
        sa.select(runs.c.period, sa.func.min(standing_billings.c.due_on).label("first_due_on"))
        .join_from(billed_runs, runs, runs.c.id == billed_runs.c.run_id)
        .join(standing_billings, standing_billings.c.id == billed_runs.c.billing_id)
        .where(runs.c.period.in_(periods))
        .group_by(runs.c.period)
    )
    return fetch_frame(connection, query)


def item_frame(rows: pl.DataFrame | Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """With the columns of `InvoiceItems`, null where not given. An item of zero is left out."""
    given = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(list(rows), ITEM_TYPES)
    return given.filter(pl.col("amount") != 0).select(
        (pl.col(name) if name in given else pl.lit(None)).cast(kind).alias(name)
        for name, kind in ITEM_TYPES.items()
    )


def load_items(connection: Connection, number: int) -> pl.DataFrame:
    query = (
        sa.select(invoices.c.participant, items, adjustments.c.reason)
        .join_from(items, invoices, invoices.c.number == items.c.invoice)
        .outerjoin(adjustments, adjustments.c.id == items.c.adjustment)
        .where(items.c.invoice == number)
    )
    return item_frame(fetch_frame(connection, query)).sort(ITEM_ORDER)


def billed_totals(connection: Connection, periods: Collection[str]) -> pl.DataFrame:
    """What has been billed for these periods' lines, with the columns of `resource_totals`."""
    key = (items.c.period, standing_invoices.c.participant, items.c.resource, items.c.charge)
    is_known = sa.func.count(items.c.quantity) == sa.func.count()
    quantity = sa.case((is_known, sa.func.sum(items.c.quantity))).label("quantity")
    query = (
        sa.select(*key, quantity, sa.func.sum(items.c.amount).label("amount"))
        .join_from(items, standing_invoices, standing_invoices.c.number == items.c.invoice)
        .where(items.c.period.in_(periods), items.c.kind != "interest")
        .where(items.c.adjustment.is_(None))
        .group_by(*key)
    )
    return fetch_frame(connection, query)


def _within(day: sa.ColumnElement[date], period: Period | None) -> sa.ColumnElement[bool]:
    return day.between(period.first_day, period.last_day) if period else sa.true()


def _is_number(number: int) -> bool:
    """Postgres raises an error on one too large for the column."""
    return 0 < number < 2**31
