"""The dates that a round of invoices bears."""

from datetime import date

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.billings import issued_after
from settlement.ledger.books.periods import closed_months
from settlement.ledger.books.stamps import today

_REJECTED = "Nothing was invoiced"


def issue_date(connection: Connection, closing: Period, asked: date | None) -> date:
    """Today in New York, or the date asked for. No invoice in effect may be dated later."""
    day = asked or today()
    if asked and not closing.last_day <= asked <= today():
        raise SettlementError(
            f"{_REJECTED}: the date must be from the closing day, {closing.last_day}, to today."
        )
    if later := issued_after(connection, day):
        raise SettlementError(
            f"{_REJECTED}: {day} is before the last invoices' date, {later[-1].issued_on}. Dated"
            f" later are: {some([str(invoice.number) for invoice in later], 10)}. If that is a"
            " mistake, void them with `settlement books void`."
        )
    return day


def reject_closed_dates(connection: Connection, closing_day: date, issued_on: date) -> None:
    """Either date would add to the journal of a closed month."""
    closed = closed_months(connection)
    for what, day in (("close on", closing_day), ("be dated", issued_on)):
        if (month := Period.month_of(day)) in closed:
            raise SettlementError(
                f"{_REJECTED}: {month} is closed, so no invoice can {what} {day}. Choose a later"
                f" day, or run `settlement books reopen {month} --reason TEXT`."
            )


def is_later_than(day: date, months: int, after: date) -> bool:
    """Whether `day` comes more than so many calendar months after another."""
    whole_months = (day.year - after.year) * 12 + day.month - after.month
    return (whole_months, day.day) > (months, after.day)
