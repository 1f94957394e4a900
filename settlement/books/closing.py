"""Closes a month's books, so nothing more is billed for it or dated in it; and reopens them."""

import hashlib
from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger.books import tables
from settlement.ledger.books.periods import closed_months, unbilled_periods
from settlement.ledger.books.stamps import RecordError, stamp, today
from settlement.ledger.runs import list_runs, stale_months

_JOURNAL = sa.text("""
SELECT concat_ws('|', invoice, issued_on, closing_day, participant, account, kind, month, charge,
    debit, credit, reference) COLLATE "C"
FROM report_journal
WHERE (issued_on BETWEEN :first AND :last OR closing_day BETWEEN :first AND :last)
    AND kind <> 'accrual'
ORDER BY 1
""")


def close_month(
    connection: sa.Connection,
    month: Period,
    reason: str,
    dated: date | None = None,
    *,
    leave_unbilled: bool = False,
) -> list[str]:
    """Returns what the month is closed without. Call inside `writing`."""
    stamped = stamp(reason, dated)
    if month in closed_months(connection):
        raise RecordError(f"{month} is closed already.")
    if min(today(), stamped["dated"]) <= month.last_day:
        raise RecordError(f"{month} can be closed only after its last day.")
    unbilled = list(_unbilled(connection, month))
    if unbilled and not leave_unbilled:
        raise RecordError(
            f"{month} was not closed. {' '.join(unbilled)} Invoice first; or, if that is never to"
            " be billed, close with --leave-unbilled."
        )
    closing = {"action": "close", "journal_hash": journal_hash(connection, month)}
    connection.execute(tables.closings.insert().values(month=str(month), **closing, **stamped))
    return unbilled + list(_unsettled(connection, month))


def reopen_month(
    connection: sa.Connection, month: Period, reason: str, dated: date | None = None
) -> None:
    """Call inside `writing`. What changed while it was closed is then unbilled like any other."""
    stamped = stamp(reason, dated)
    if month not in closed_months(connection):
        raise RecordError(f"{month} is not closed.")
    connection.execute(
        tables.closings.insert().values(month=str(month), action="reopen", **stamped)
    )


def journal_hash(connection: sa.Connection, month: Period) -> str:
    """Of the entries that close in the month or are dated in it. The form never changes."""
    rows = connection.scalars(_JOURNAL, {"first": month.first_day, "last": month.last_day})
    return hashlib.sha256("\n".join(rows).encode()).hexdigest()


def _unbilled(connection: sa.Connection, month: Period) -> Iterator[str]:
    if own := [str(p) for p in unbilled_periods(connection) if p.first_day in month.days]:
        yield f"These periods are not invoiced as they now stand: {some(own)}."
    if month in stale_months(connection):
        yield "Its monthly services are stale."
    agreed = tables.listed_adjustments
    query = sa.select(agreed.c.participant).filter_by(month=str(month), invoice=None)
    if waiting := sorted(set(connection.scalars(query.where(agreed.c.amount != 0)))):
        yield f"An adjustment is on no invoice yet, for {some(waiting)}."


def _unsettled(connection: sa.Connection, month: Period) -> Iterator[str]:
    """A month may well be closed for its cash alone, so this stops nothing."""
    settled = {run.period for run in list_runs(connection, month, latest=True)}
    if missing := [str(p) for p in (*map(Period.day, month.days), month) if p not in settled]:
        yield f"Not settled, and not to be billed while it is closed: {some(missing)}."
