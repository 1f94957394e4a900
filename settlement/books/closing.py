"""Closes a month's books, so nothing more is billed for it or dated in it; and reopens them."""

from collections.abc import Iterator
from datetime import date

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.holds.checks import listed, open_holds
from settlement.holds.state import LedgerState
from settlement.ledger import Connection, Writer
from settlement.ledger.books.adjustments import unbilled_adjustments
from settlement.ledger.books.periods import (
    closed_months,
    store_closing,
    store_reopening,
    unbilled_periods,
)
from settlement.ledger.books.stamps import RecordError, stamp, today
from settlement.ledger.runs import list_runs


def close_month(
    connection: Writer,
    month: Period,
    reason: str,
    dated: date | None = None,
    *,
    leave_unbilled: bool = False,
) -> list[str]:
    """Returns what the month is closed without."""
    stamped = stamp(reason, dated)
    if month in closed_months(connection):
        raise RecordError(f"{month} is closed already.")
    if min(today(), stamped["dated"]) <= month.last_day:
        raise RecordError(f"{month} can be closed only after its last day.")
    unbilled = list(_unbilled(connection, month))
    holds = [h for h in open_holds(LedgerState(connection)) if h.period.first_day in month.days]
    # A month may well be closed for its cash alone, with periods that were never settled.
    if (unbilled or any(hold.code != "unsettled" for hold in holds)) and not leave_unbilled:
        way_on = "Resolve that and invoice; or, if it is never to be billed, add --leave-unbilled."
        said = [" ".join([f"{month} was not closed.", *unbilled]), listed(holds), way_on]
        raise RecordError("\n".join(filter(None, said)))
    unbilled += [f"[{hold.id}] {hold.message}" for hold in holds if hold.code != "unsettled"]
    store_closing(connection, month, stamped)
    return unbilled + list(_unsettled(connection, month))


def reopen_month(connection: Writer, month: Period, reason: str, dated: date | None = None) -> None:
    """What changed while it was closed is then unbilled like any other."""
    stamped = stamp(reason, dated)
    if month not in closed_months(connection):
        raise RecordError(f"{month} is not closed.")
    store_reopening(connection, month, stamped)


def _unbilled(connection: Connection, month: Period) -> Iterator[str]:
    if own := [str(p) for p in unbilled_periods(connection) if p.first_day in month.days]:
        yield f"These periods are not invoiced as they now stand: {some(own)}."
    agreed = [row for row in unbilled_adjustments(connection) if row.period == str(month)]
    if waiting := sorted({row.participant for row in agreed if row.amount}):
        yield f"An adjustment is on no invoice yet, for {some(waiting)}."


def _unsettled(connection: Connection, month: Period) -> Iterator[str]:
    settled = {run.period for run in list_runs(connection, month, latest=True)}
    if missing := [str(p) for p in (*map(Period.day, month.days), month) if p not in settled]:
        yield f"Not settled, and not to be billed while it is closed: {some(missing)}."
