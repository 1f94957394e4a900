"""Periods that are withdrawn or unbilled, and months that are closed."""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger import Connection, Writer, tables
from settlement.ledger.books.stamps import RecordError
from settlement.ledger.runs import Run, list_runs

_JOURNAL = sa.text("""
SELECT concat_ws('|', invoice, issued_on, closing_day, participant, account, kind, month, charge,
    debit, credit, reference) COLLATE "C"
FROM report_journal
WHERE (issued_on BETWEEN :first AND :last OR closing_day BETWEEN :first AND :last)
    AND kind <> 'accrual'
ORDER BY 1
""")


def withdrawn_periods(connection: Connection) -> set[Period]:
    """Those that were withdrawn, and not resettled since."""
    runs = tables.newest_runs
    return set(
        map(Period.parse, connection.scalars(sa.select(runs.c.period).where(runs.c.is_withdrawn)))
    )


def closed_months(connection: Connection) -> set[Period]:
    return set(map(Period.parse, connection.scalars(sa.select(tables.closed_months.c.month))))


def binding_runs(connection: Connection) -> list[Run]:
    """The runs in effect; but for a closed month's monthly charges, the version that was billed.

    No other version will be paid, so a later month that looks back must not use one.
    """
    ids = set(connection.scalars(sa.select(tables.binding_runs.c.id)))
    return [run for run in list_runs(connection) if run.id in ids]


def require_open(connection: Connection, days: Iterable[date], rejected: str) -> None:
    """Rejects what would change the books of a closed month."""
    if closed := closed_months(connection) & set(map(Period.month_of, days)):
        month = min(closed)
        raise RecordError(
            f"{rejected}, as {month} is closed. To change its books, run"
            f" `settlement books reopen {month} --reason TEXT`."
        )


def unbilled_periods(connection: Connection, *, closed: bool = False) -> list[Period]:
    """Those settled, corrected, withdrawn or voided since they were last billed, in date order.

    They are of the open months; or else of the `closed` ones, which no invoice will bill.
    """
    view = tables.unbilled_periods
    query = sa.select(view.c.period).where(view.c.is_closed == closed)
    return sorted(map(Period.parse, connection.scalars(query)))


def closed_notice(month: Period) -> str:
    return (
        f"{month} is closed, so no correction to it is billed. To bill it, run"
        f" `settlement books reopen {month} --reason TEXT`."
    )


def journal_hash(connection: Connection, month: Period) -> str:
    """Of the entries that close in the month or are dated in it. Its format never changes."""
    rows = connection.scalars(_JOURNAL, {"first": month.first_day, "last": month.last_day})
    return hashlib.sha256("\n".join(rows).encode()).hexdigest()


def store_closing(connection: Writer, month: Period, stamp: Mapping[str, Any]) -> None:
    row = {"month": str(month), "action": "close", "journal_hash": journal_hash(connection, month)}
    connection.execute(tables.closings.insert().values(**row, **stamp))


def store_reopening(connection: Writer, month: Period, stamp: Mapping[str, Any]) -> None:
    connection.execute(tables.closings.insert().values(month=str(month), action="reopen", **stamp))


def store_withdrawals(connection: Writer, runs: Iterable[Run], stamp: Mapping[str, Any]) -> None:
    insert = tables.withdrawals.insert().values(**stamp)
    connection.execute(insert, [{"run_id": run.id} for run in runs])
