"""Months that have ended and are not invoiced."""

from datetime import date

from settlement.core.periods import ONE_DAY, Period, days_between
from settlement.holds.checks import open_holds
from settlement.holds.state import CATCH_UP, LedgerState
from settlement.holds.unsettled import unsettled
from settlement.ledger.invoices import first_due_dates, last_closing_day
from settlement.system.settings import settle_command


def uninvoiced_months(state: LedgerState) -> list[Period]:
    """The months that are due, and whose monthly charges were never billed.

    A month is invoiced once. Corrections to it go on the next invoice.
    """
    # A month with nothing in it counts too, once the past year has anything before it.
    recent = min((day for day in state.tried if state.through - day <= CATCH_UP), default=date.max)
    months = set(map(Period.month_of, (*state.tried, *days_between(recent, state.through))))
    due_by = state.through - state.days_to_invoice * ONE_DAY
    ended = sorted(month for month in months - state.exempt if month.last_day <= due_by)
    billed = set(first_due_dates(state.connection, list(map(str, ended)))["period"])
    billed -= set(map(str, state.withdrawn))  # a sample's invoice is not the month's
    closed = last_closing_day(state.connection) or date.min
    # Once later days are invoiced, a month that was waived or begun part way is no longer due.
    awaited = {*state.in_effect, *(hold.period for hold in open_holds(state, [unsettled]))}
    return [m for m in ended if str(m) not in billed and (m.last_day > closed or m in awaited)]


def begins_before_the_ledger(state: LedgerState, month: Period) -> bool:
    """Whether it lacks only the days before the ledger's first, so that nothing has gone wrong."""
    missing = [day for day in month.days if Period.day(day) not in state.in_effect]
    return bool(missing) and missing[-1] < state.tried[0]


def billing_period(closing: Period) -> str:
    """A nightly run's invoices close with a month, or with the last day of a week."""
    return str(closing) if closing.kind == "month" else f"The week ending {closing}"


def overdue_message(state: LedgerState, month: Period) -> str:
    if not begins_before_the_ledger(state, month):
        return (
            f"{month} is not invoiced. `settlement invoice {month}` invoices it, or says why not."
        )
    backfill = settle_command(f"{month.first_day} {state.tried[0] - ONE_DAY}", "backfill")
    return (
        f"{month} is not invoiced: the ledger begins part way through it. Run {backfill} or"
        f" `settlement invoice --through {month.last_day}`. Otherwise its days go on the next"
        " invoice, with no monthly charges."
    )
