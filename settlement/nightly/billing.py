"""The part of a nightly run that settles monthly charges and issues invoices."""

from datetime import date

from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.holds import periods
from settlement.holds.checks import HeldError, open_holds
from settlement.holds.state import DAYS_TO_INVOICE_BY_HAND, LedgerState
from settlement.ledger import Connection
from settlement.ledger.postgres.database import fetch, reading
from settlement.nightly import steps
from settlement.nightly.plan import NightlyPlan, complete_months
from settlement.nightly.settings import NightlySettings
from settlement.nightly.settling import Settling
from settlement.nightly.uninvoiced import (
    begins_before_the_ledger,
    billing_period,
    overdue_message,
    uninvoiced_months,
)
from settlement.nightly.weeks import days_to_invoice, waits_for_a_month, week_ending


def invoice_what_is_due(
    settling: Settling, plan: NightlyPlan, settings: NightlySettings, through: date
) -> None:
    _bill_months(settling, plan, settings, through)
    if settings.invoice_weekly:
        _bill_week(settling, plan, week_ending(through, settings.invoice_weekly))


def _bill_week(settling: Settling, plan: NightlyPlan, friday: date) -> None:
    week = Period.day(friday)
    with reading(settling.engine) as connection:
        if friday < plan.first_day or not days_to_invoice(connection, friday):
            return
        is_waiting = waits_for_a_month(connection, friday)
    if is_waiting:
        settling.remark(f"{billing_period(week)} will be invoiced after the month that has ended.")
    else:
        _invoice(settling, week)


def _bill_months(
    settling: Settling, plan: NightlyPlan, settings: NightlySettings, through: date
) -> None:
    engine, left, wait = settling.engine, settling.outcome.uninvoiced, settings.invoice_after
    with reading(engine) as connection:
        after = DAYS_TO_INVOICE_BY_HAND if wait is None else wait
        state = LedgerState(connection, due_through=through, invoice_after=after)
        due = {month: overdue_message(state, month) for month in uninvoiced_months(state)}
        own = [m for m in due if wait is not None and not begins_before_the_ledger(state, m)]
        # A month before `--since` is reported, but is not this run's to invoice.
        closing = [month for month in own if month.last_day >= plan.first_day]
        complete = complete_months(connection, closing)
    settling.months([*plan.months_to_check, *complete], lambda: fetch(engine, _stale_months))
    for month, message in due.items():
        if month not in own:
            settling.remark(message)
        elif month not in closing:
            left[month] = message
        elif left:
            # Its invoice would bill the earlier month's days, without its monthly charges.
            left[month] = f"{month} is not invoiced: it waits for {min(left)}."
        else:
            _invoice(settling, month)


def _stale_months(connection: Connection) -> set[Period]:
    """Those that resettling can bring up to date."""
    state = LedgerState(connection)
    months = {hold.period for hold in open_holds(state, (periods.stale, periods.changed_history))}
    return months - {Period.month_of(period.first_day) for period in state.withdrawn}


def _invoice(settling: Settling, closing: Period) -> None:
    """Invoices a month or a week, or notes why it could not."""
    outcome, failure = settling.outcome, f"{billing_period(closing)} is not invoiced"
    try:
        settling.remark(*settling.runner.run(steps.invoice, str(closing), settling.source))
    except HeldError as error:
        ids = [hold.id for hold in error.holds]
        outcome.uninvoiced[closing] = f"{failure}: its invoices are held by {some(ids)}."
        outcome.stopped_by += ids
    except SettlementError as error:
        if isinstance(error, SourceUnreachableError):
            outcome.late.add(closing)
        elif isinstance(error, OutageError):
            raise
        outcome.uninvoiced[closing] = f"{failure}. {error}"
