"""Closes a month's books, so nothing more is billed for it or dated in it; and reopens them."""

from collections.abc import Iterator
from datetime import date

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.holds.checks import listed, open_holds
from settlement.holds.state import LedgerState
from settlement.ledger import Connection, Writer
from settlement.ledger.books.adjustments import unbilled_adjustments
from settlement.ledger.books.bank_lines import list_bank_lines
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
    """Returns notices of what the closed month leaves unbilled or unmatched."""
    stamped = stamp(reason, dated)
    if month in closed_months(connection):
        raise RecordError(f"{month} is closed already.")
    if min(today(), stamped["dated"]) <= month.last_day:
        raise RecordError(f"{month} can be closed only after its last day.")
    unbilled = list(_unbilled(connection, month))
    holds = [h for h in open_holds(LedgerState(connection)) if month.holds(h.period)]
    # A month may well be closed for its cash alone, with periods that were never settled.
    if (unbilled or any(hold.code != "unsettled" for hold in holds)) and not leave_unbilled:
        advice = "Resolve that and invoice. If it should never be billed, add --leave-unbilled."
        said = [" ".join([f"{month} was not closed.", *unbilled]), listed(holds), advice]
        raise RecordError("\n".join(filter(None, said)))
    unbilled += [f"[{hold.id}] {hold.message}" for hold in holds if hold.code != "unsettled"]
    store_closing(connection, month, stamped)
    return [*unbilled, *_unsettled(connection, month), *_unmatched(connection, month)]


def reopen_month(connection: Writer, month: Period, reason: str, dated: date | None = None) -> None:
    """The next invoice then bills whatever changed while the month was closed."""
    stamped = stamp(reason, dated)
    if month not in closed_months(connection):
        raise RecordError(f"{month} is not closed.")
    store_reopening(connection, month, stamped)


def _unbilled(connection: Connection, month: Period) -> Iterator[str]:
    if own := [str(p) for p in unbilled_periods(connection) if month.holds(p)]:
        yield f"These periods have amounts that are not invoiced: {some(own)}."
    adjustments = [row for row in unbilled_adjustments(connection) if row.period == str(month)]
    if waiting := sorted({row.participant for row in adjustments if row.amount}):
        yield f"An adjustment is not invoiced yet for {some(waiting)}."


def _unmatched(connection: Connection, month: Period) -> Iterator[str]:
    waiting = list_bank_lines(connection, waiting_only=True)["line", "dated"].rows()
    if lines := [str(line) for line, dated in waiting if dated in month.days]:
        yield (
            f"Bank line {some(lines)} of {month} is unidentified or held, and so is not in its"
            " journal. `settlement books match --date` can record it in a later month."
        )


def _unsettled(connection: Connection, month: Period) -> Iterator[str]:
    settled = {run.period for run in list_runs(connection, month, latest=True)}
    if missing := [str(p) for p in (*map(Period.day, month.days), month) if p not in settled]:
        yield (
            "These periods are not settled, and cannot be billed while it is closed:"
            f" {some(missing)}."
        )
