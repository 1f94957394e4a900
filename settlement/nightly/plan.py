"""Which days and months a nightly run has to settle."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from settlement.core.periods import ONE_DAY, Period, days_between
from settlement.holds.checks import open_holds
from settlement.holds.state import CATCH_UP, LedgerState
from settlement.ledger import Connection
from settlement.ledger.run_log import last_nightly_run
from settlement.ledger.runs import list_runs
from settlement.nightly.settings import Weekday
from settlement.nightly.uninvoiced import uninvoiced_months
from settlement.nightly.weeks import days_to_invoice, week_ending


@dataclass(frozen=True)
class NightlyPlan:
    first_day: date
    """The first day that the nightly run is responsible for."""
    days: list[date]
    months_to_check: list[Period]
    """Every month that is not closed, as its own tables may come or change long after its days."""


def plan_nightly_run(
    connection: Connection,
    through: date,
    look_back: int,
    since: date | None = None,
    invoice_after: int | None = None,
    invoice_weekly: Weekday | None = None,
) -> NightlyPlan:
    """Every unsettled or held day from `since`, all of the last `look_back` days, and every day
    of a month or a week that is about to be invoiced.

    Without `since`, it begins with the first day of the past year that was settled or tried.
    """
    state = LedgerState(connection, due_through=through, invoice_after=invoice_after)
    first_day = since or min([through, *(day for day in state.tried if day >= through - CATCH_UP)])
    # The window reaches back over missed runs, or a correction could slip out of it unseen.
    before = last_nightly_run(connection, whole=True)
    window_start = min(through, before.through + ONE_DAY if before else through)
    window_start -= timedelta(days=look_back)
    closing = [] if invoice_after is None else uninvoiced_months(state)
    to_bill = {day for month in closing for day in month.days}
    if invoice_weekly:
        to_bill.update(days_to_invoice(connection, week_ending(through, invoice_weekly)))
    done = state.in_effect.keys() - state.failures.keys() - {h.period for h in open_holds(state)}
    return NightlyPlan(
        first_day,
        days=[
            day
            for day in days_between(first_day, through)
            if Period.day(day) not in state.exempt
            if day >= window_start or day in to_bill or Period.day(day) not in done
        ],
        months_to_check=sorted(
            month
            for month in {*state.in_effect, *state.failures} - state.exempt
            if month.kind == "month" and month.last_day <= through
            if month.last_day >= first_day or month in state.failures
            if state.withdrawn.isdisjoint(map(Period.day, month.days))
        ),
    )


def complete_months(connection: Connection, months: Iterable[Period]) -> list[Period]:
    """Those whose days are all settled."""

    def settled_days(month: Period) -> int:
        return sum(run.period.kind == "day" for run in list_runs(connection, month, latest=True))

    return sorted(month for month in months if settled_days(month) == len(month.days))
