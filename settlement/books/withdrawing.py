"""Withdraws a period. Its versions stay in the ledger, and resettling it brings it back."""

from dataclasses import dataclass
from datetime import date

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.holds.checks import open_holds
from settlement.holds.periods import stale
from settlement.holds.state import LedgerState
from settlement.ledger import Writer
from settlement.ledger.books.periods import (
    require_open,
    store_withdrawals,
    unbilled_periods,
    withdrawn_periods,
)
from settlement.ledger.books.stamps import RecordError, stamp
from settlement.ledger.recording import resolve_failures
from settlement.ledger.runs import Run, list_runs
from settlement.pipeline.days import carry_surplus


@dataclass(frozen=True)
class Withdrawn:
    runs: list[Run]
    notices: list[str]


def withdraw(
    connection: Writer,
    period: Period,
    reason: str,
    dated: date | None = None,
    *,
    with_days: bool = False,
) -> Withdrawn:
    """As in settling, a month means only its monthly charges, unless `with_days`."""
    stamped = stamp(reason, dated)
    require_open(connection, [period.first_day], f"{period} cannot be withdrawn")
    inside = list_runs(connection, period, latest=True)
    runs = [run for run in inside if with_days or run.period == period]
    if not runs:
        state = "withdrawn already" if period in withdrawn_periods(connection) else "not settled"
        days = " To withdraw its days, add --with-days." if inside else ""
        raise RecordError(f"{period} is {state}.{days}")
    store_withdrawals(connection, runs, stamped)
    for run in runs:
        resolve_failures(connection, run.period)
    carried = carry_surplus(connection, period.last_day)

    notices = []
    if len(runs) < len(inside):
        notices.append("Its days stay in effect. To withdraw them too, add --with-days.")
    if {run.period for run in runs} & set(unbilled_periods(connection)):
        notices.append("What was billed for it will be reversed on the next invoice.")
    if carried:
        days = some([str(recorded.run) for recorded in carried])
        notices.append(
            f"Its regulation surplus is no longer carried forward. New versions: {days}."
        )
    holds = open_holds(LedgerState(connection), [stale])
    return Withdrawn(runs, [*notices, *(f"Invoicing is now held: {hold}" for hold in holds)])
