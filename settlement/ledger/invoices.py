"""The tables of invoices, and what is read from them. The migrations in `sql/` define them."""

from collections.abc import Collection, Iterator
from datetime import date

import polars as pl
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from schemas.columns import MONEY, QUANTITY
from settlement.core.periods import Period
from settlement.ledger.books.tables import lost_invoices
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import NotFoundError
from settlement.ledger.summaries import Rows
from settlement.ledger.tables import Money, runs, table

INVOICE_TYPES = pl.Schema(
    {
        "number": pl.Int64(),
        **dict.fromkeys(("participant", "name"), pl.String()),
        **dict.fromkeys(("closing_day", "issued_on", "due_on"), pl.Date()),
        **dict.fromkeys(("charges", "adjustments", "interest", "total"), MONEY),
    }
)
ITEM_TYPES = pl.Schema(
    {
        **dict.fromkeys(("participant", "kind", "period", "resource"), pl.String()),
        **dict.fromkeys(("service", "charge"), pl.String()),
        "quantity": QUANTITY,
        "amount": MONEY,
        "corrects": pl.Int64(),
        "principal": MONEY,
        "accrued_from": pl.Date(),
    }
)
ITEM_ORDER = ("participant", "kind", "period", "resource", "charge", "corrects", "accrued_from")

_INVOICES_PER_BATCH = 20


_DATES = dict.fromkeys(("closing_day", "issued_on", "due_on"), sa.Date)
_WHO = {"number": sa.Integer, "participant": sa.Text, "name": sa.Text}
_TOTALS = dict.fromkeys(("charges", "adjustments", "interest", "total"), Money)

billings = table("billings", id=sa.BigInteger, **_DATES, interest_terms=JSONB)
billed_runs = table("billed_runs", run_id=sa.BigInteger, billing_id=sa.BigInteger)
invoices = table("invoices", **_WHO, billing_id=sa.BigInteger, **_TOTALS)
items = table("invoice_items", invoice=sa.Integer, period=sa.Text)
documents = table(
    "invoice_documents", invoice=sa.Integer, form=sa.Text, hash=sa.Text, content=sa.LargeBinary
)
participants = table(
    "report_participants", participant=sa.Text, name=sa.Text, address=sa.Text, email=sa.Text
)
_listed = table("report_invoices", **_WHO, **_DATES, **_TOTALS)
_journal = table(
    "report_journal",
    invoice=sa.Integer,
    issued_on=sa.Date,
    closing_day=sa.Date,
    **dict.fromkeys(("participant", "account", "kind", "month", "charge"), sa.Text),
    debit=Money,
    credit=Money,
)


def list_invoices(
    connection: sa.Connection,
    participant: str | None = None,
    *,
    closing_in: Period | None = None,
    numbers: Collection[int] | None = None,
) -> pl.DataFrame:
    """Issued invoices in number order, with the columns of `INVOICE_TYPES`."""
    query = sa.select(_listed).where(_within(_listed.c.closing_day, closing_in))
    if participant is not None:
        query = query.where(_listed.c.participant == participant)
    if numbers is not None:
        query = query.where(_listed.c.number.in_([n for n in numbers if _is_number(n)]))
    return fetch_frame(connection, query.order_by(_listed.c.number))


def load_document(
    connection: sa.Connection, number: int, form: str, participant: str | None = None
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


def document_batches(connection: sa.Connection, numbers: Collection[int]) -> Iterator[Rows]:
    """`number, participant, form, content` of the invoices' documents, a few at a time."""
    query = sa.select(*invoices.c["number", "participant"], *documents.c["form", "content"])
    query = query.where(invoices.c.number == documents.c.invoice)
    wanted = sorted(filter(_is_number, numbers))
    for start in range(0, len(wanted), _INVOICES_PER_BATCH):
        batch = wanted[start : start + _INVOICES_PER_BATCH]
        yield connection.execute(query.where(invoices.c.number.in_(batch))).all()


def load_journal(
    connection: sa.Connection, closing_in: Period | None = None, issued_in: Period | None = None
) -> pl.DataFrame:
    """Each invoice's debits and credits, ending with its receivable or payable."""
    query = sa.select(_journal).where(
        _within(_journal.c.closing_day, closing_in), _within(_journal.c.issued_on, issued_in)
    )
    return fetch_frame(connection, query).sort("invoice", "kind", "month", "account", "charge")


def last_number(connection: sa.Connection) -> int:
    """The last that was used, even by an invoice that is lost."""
    lasts = (sa.select(sa.func.max(each.c.number)) for each in (invoices, lost_invoices))
    return max(connection.scalar(last) or 0 for last in lasts)


def last_closing_day(connection: sa.Connection) -> date | None:
    day: date | None = connection.scalar(sa.select(sa.func.max(billings.c.closing_day)))
    return day


def last_issue_date(connection: sa.Connection) -> date | None:
    day: date | None = connection.scalar(sa.select(sa.func.max(billings.c.issued_on)))
    return day


def first_due_dates(connection: sa.Connection, periods: Collection[str]) -> pl.DataFrame:
    """`period, first_due_on`: when each period's first bill fell due."""
    query = (
        sa.select(runs.c.period, sa.func.min(billings.c.due_on).label("first_due_on"))
        .join_from(billed_runs, runs, runs.c.id == billed_runs.c.run_id)
        .join(billings, billings.c.id == billed_runs.c.billing_id)
        .where(runs.c.period.in_(periods))
        .group_by(runs.c.period)
    )
    return fetch_frame(connection, query)


def original_invoices(connection: sa.Connection, periods: Collection[str]) -> pl.DataFrame:
    """`participant, period, corrects`: the invoice that a correction of each period links to.

    That is the participant's invoice from the period's first billing. If it had none then, it is
    the first with an item for the period.
    """
    first_billing = sa.func.min(billed_runs.c.billing_id).over(partition_by=runs.c.period)
    covered = (
        sa.select(runs.c.period, billed_runs.c.billing_id, first_billing.label("first_billing_id"))
        .join_from(billed_runs, runs, runs.c.id == billed_runs.c.run_id)
        .where(runs.c.period.in_(periods))
        .subquery()
    )
    has_item = sa.exists().where(
        items.c.invoice == invoices.c.number, items.c.period == covered.c.period
    )
    query = (
        sa.select(
            invoices.c.participant,
            covered.c.period,
            sa.func.min(invoices.c.number).label("corrects"),
        )
        .join_from(covered, invoices, invoices.c.billing_id == covered.c.billing_id)
        .where((covered.c.billing_id == covered.c.first_billing_id) | has_item)
        .group_by(invoices.c.participant, covered.c.period)
    )
    return fetch_frame(connection, query)


def _within(day: sa.ColumnElement[date], period: Period | None) -> sa.ColumnElement[bool]:
    return day.between(period.first_day, period.last_day) if period else sa.true()


def _is_number(number: int) -> bool:
    """Postgres raises an error on one too large for the column."""
    return 0 < number < 2**31
