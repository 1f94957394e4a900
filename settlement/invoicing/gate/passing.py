"""Whether the ledger is fit to be invoiced through a closing day."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period, days_between
from settlement.ledger.invoices import last_closing_day
from settlement.ledger.runs import list_runs, stale_months

_REFUSED = "Nothing was invoiced"


@dataclass(frozen=True)
class Waiver:
    causes: tuple[str, ...]
    reason: str


def pass_gate(
    connection: sa.Connection, closing: Period, waiver: Waiver | None, *, dry_run: bool
) -> list[str]:
    """Refuses a period with a gap or a stale month. Returns notices of what else is left out.

    `closing` is a month, or else the last day of a period that begins after the last closing day.
    """
    last = closing.last_day
    settled = {run.period for run in list_runs(connection, latest=True)}
    closed = last_closing_day(connection)
    opened = closed + ONE_DAY if closed else min(settled, default=closing).first_day
    first = closing.first_day if closing.kind == "month" else min(opened, last)

    def unsettled(start: date, end: date) -> list[str]:
        return [str(day) for day in days_between(start, end) if Period.day(day) not in settled]

    if missing := unsettled(first, last):
        raise SettlementError(
            f"{_REFUSED}: of the days from {first} to {last}, these are not settled:"
            f" {some(missing, 31)}."
            f" Run `settlement backfill {missing[0]} {missing[-1]} --source SRC`."
        )
    if stale := [
        f"{month} is stale, as {some(corrected)} changed after it was settled."
        f" Run `settlement settle {month} --source SRC`."
        for month, corrected in stale_months(connection).items()
        if month.first_day <= last
    ]:
        raise SettlementError(f"{_REFUSED}: {' '.join(stale)}")
    if closing not in settled:
        raise SettlementError(
            f"{_REFUSED}: the monthly services of {closing} are not settled. Run `settlement settle"
            f" {closing} --source SRC`, or bill its days alone with"
            f" `settlement invoice --through {last}`."
        )

    months = {Period.month_of(period.first_day) for period in settled}
    ended = [str(month) for month in sorted(months - settled) if month.last_day <= last]
    left_out = {
        "These earlier days are not settled": unsettled(opened, first - ONE_DAY),
        "The monthly services of these months are not settled": ended,
    }
    return [
        f"{what}, and are left for a later invoice: {some(which)}."
        for what, which in left_out.items()
        if which
    ]
