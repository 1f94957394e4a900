"""Which week a nightly run has to invoice.

As at NYISO, a week runs from Saturday to Friday, and the days that end a month go on that month's
invoice.
"""

from calendar import FRIDAY
from datetime import date
from typing import get_args

from settlement.core.periods import ONE_DAY, days_between
from settlement.holds.state import LedgerState
from settlement.ledger import Connection
from settlement.ledger.invoices import last_closing_day
from settlement.nightly.settings import Weekday
from settlement.nightly.uninvoiced import begins_before_the_ledger, uninvoiced_months


def week_ending(through: date, weekday: Weekday) -> date:
    """The Friday before the latest invoice day. The run for `through` is on the following day."""
    issue_day = _on_or_before(through + ONE_DAY, get_args(Weekday).index(weekday))
    return _on_or_before(issue_day - ONE_DAY, FRIDAY)


def days_to_invoice(connection: Connection, friday: date) -> list[date]:
    """The days through that Friday that no round has closed. A missed week is caught up."""
    closed, tried = last_closing_day(connection), LedgerState(connection).tried
    return days_between(
        closed + ONE_DAY if closed else min(tried, default=friday + ONE_DAY), friday
    )


def waits_for_a_month(connection: Connection, friday: date) -> bool:
    """A weekly invoice would bill an ended month's last days, and its monthly charges too early."""
    state = LedgerState(connection, due_through=friday, invoice_after=0)
    return not all(begins_before_the_ledger(state, month) for month in uninvoiced_months(state))


def _on_or_before(day: date, weekday: int) -> date:
    return day - (day.weekday() - weekday) % 7 * ONE_DAY
