"""The nightly run: brings the ledger and the outbox up to the last closed day."""

import logging
import time
from contextlib import suppress
from datetime import UTC, date, datetime

from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.holds import periods
from settlement.holds.checks import HeldError, open_holds
from settlement.holds.state import DAYS_TO_INVOICE_BY_HAND, LedgerState
from settlement.ledger import Connection, Engine
from settlement.ledger.postgres.database import fetch, open_ledger, reading, writing_unlocked
from settlement.ledger.run_log import NightlyRun, record_nightly_run
from settlement.nightly import steps
from settlement.nightly.outcome import Outcome
from settlement.nightly.plan import NightlyPlan, complete_months
from settlement.nightly.runner import Runner
from settlement.nightly.settings import NightlySettings
from settlement.nightly.settling import Settling
from settlement.nightly.uninvoiced import (
    begins_before_the_ledger,
    overdue_message,
    uninvoiced_months,
)


def run_nightly(settings: NightlySettings, through: date, runner: Runner) -> Outcome:
    """Alerts if anything failed. It raises only what stopped it before its end."""
    outcome = Outcome()
    try:
        alerted = _with_retries(settings, through, runner, outcome)
    except Exception as error:
        reason = reason_for(error, settings)
        runner.alert(f"Nightly run for {through}: {reason}\n{outcome.reasons}".strip())
        note_stop(settings, through, reason)
        if isinstance(error, TimeoutError):
            raise OutageError(reason) from None
        raise
    for hold in outcome.holds:
        if not outcome.is_failed_by(hold):
            runner.say(f"Hold: {hold}")
    runner.say(outcome.summary)
    if outcome.reasons not in ("", alerted):
        runner.alert(f"Nightly run for {through}: {outcome.reasons}")
    return outcome


def reason_for(error: Exception, settings: NightlySettings) -> str:
    if isinstance(error, TimeoutError):
        return f"It was stopped after {settings.timeout:,} s (--timeout)."
    is_expected = isinstance(error, SettlementError)
    return str(error) if is_expected else f"It failed unexpectedly ({type(error).__name__})."


def note_stop(settings: NightlySettings, through: date, reason: str) -> None:
    """For `status`, if the ledger can be reached."""
    with suppress(SettlementError), open_ledger() as engine:
        _log_run(engine, settings, through, None, reason)


def _with_retries(
    settings: NightlySettings, through: date, runner: Runner, outcome: Outcome
) -> str:
    """Each try does all that it can, so late data holds up nothing but its own day.

    What waiting cannot fix is alerted at once. It returns that alert's reasons.
    """
    alerted = ""
    for wait in settings.waits:
        try:
            _try(settings, through, runner, outcome, is_last=False)
            if not outcome.late:
                return alerted
        except (OutageError, TimeoutError) as error:
            runner.say(reason_for(error, settings), logging.WARNING)
        if outcome.needs_a_person and not alerted:
            alerted = outcome.reasons
            runner.alert(f"Nightly run for {through}: {alerted}")
        runner.say(f"Trying again in {wait:,} s.")
        time.sleep(wait)
    _try(settings, through, runner, outcome, is_last=True)
    return alerted


def _try(
    settings: NightlySettings, through: date, runner: Runner, outcome: Outcome, *, is_last: bool
) -> None:
    outcome.forget_failures()
    with runner.one_try(), open_ledger() as engine:
        plan = runner.run(steps.plan, through, settings)
        settling = Settling(engine, settings.source, settings.rules, "all", runner, outcome)
        settling.days(plan.days)
        _bill_months(settling, plan, settings, through)

        statements, invoices = runner.run(
            steps.fill_outbox, through, settings.outbox, settings.forms
        )
        if statements or invoices:
            written = f"{statements:,} statement(s) and {invoices:,} invoice(s)"
            runner.say(f"Wrote {written} to {settings.outbox}.")
        _log_run(engine, settings, through, plan.first_day, None)
        with reading(engine) as connection:
            outcome.holds = open_holds(LedgerState(connection, due_through=through))
        outcome.first_day = plan.first_day
        # Once a nightly run, or the tries of one bad nightly run would push out the backups of good
        # ones.
        if settings.backups and (is_last or not outcome.late):
            done = runner.run(steps.back_up, through, settings.backups, settings.keep_backups)
            runner.say(f"Backed up to {done.written}; deleted {len(done.deleted)} older backup(s).")


def _bill_months(
    settling: Settling, plan: NightlyPlan, settings: NightlySettings, through: date
) -> None:
    engine, overdue, wait = settling.engine, settling.outcome.overdue, settings.invoice_after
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
            overdue[month] = message
        elif overdue:
            # Its invoice would bill the earlier month's days, without that month's own charges.
            overdue[month] = f"{month} is not invoiced: it waits for {min(overdue)}."
        else:
            _invoice(settling, month)


def _stale_months(connection: Connection) -> set[Period]:
    """Those that resettling can bring up to date."""
    state = LedgerState(connection)
    months = {hold.period for hold in open_holds(state, (periods.stale, periods.changed_history))}
    return months - {Period.month_of(period.first_day) for period in state.withdrawn}


def _invoice(settling: Settling, month: Period) -> None:
    """Invoices a month, or notes why it is overdue."""
    outcome = settling.outcome
    try:
        settling.remark(*settling.runner.run(steps.invoice, str(month), settling.source))
    except HeldError as error:
        ids = some([hold.id for hold in error.holds])
        outcome.overdue[month] = f"{month} is not invoiced: its invoices are held by {ids}."
        outcome.stopped_by += [hold.id for hold in error.holds]
    except SettlementError as error:
        if isinstance(error, SourceUnreachableError):
            outcome.late.add(month)
        elif isinstance(error, OutageError):
            raise
        outcome.overdue[month] = f"{month} is not invoiced. {error}"


def _log_run(
    engine: Engine,
    settings: NightlySettings,
    through: date,
    first_day: date | None,
    failure: str | None,
) -> None:
    night = NightlyRun(
        first_day=first_day,
        through=through,
        invoice_after=settings.invoice_after,
        failure=failure,
        ended_at=datetime.now(UTC),
    )
    with writing_unlocked(engine) as connection:
        record_nightly_run(connection, night)
