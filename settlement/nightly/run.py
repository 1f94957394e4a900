"""The nightly run: brings the ledger and the outbox up to the last closed day."""

import logging
import time
from contextlib import suppress
from datetime import UTC, date, datetime

from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.invoicing.gate.causes import open_causes
from settlement.ledger import Engine
from settlement.ledger.oversight import Night, record_night
from settlement.ledger.postgres.database import fetch, open_ledger, writing_unlocked
from settlement.nightly import steps
from settlement.nightly.outcome import Outcome
from settlement.nightly.overdue import DAYS_TO_INVOICE_BY_HAND, DueMonth, unbilled_months
from settlement.nightly.plan import Plan
from settlement.nightly.runner import Runner
from settlement.nightly.settings import NightSettings
from settlement.nightly.settling import Settling


def run_night(settings: NightSettings, through: date, runner: Runner) -> Outcome:
    """Alerts if anything failed. It raises only what stopped it before its end."""
    outcome = Outcome()
    try:
        _with_retries(settings, through, runner, outcome)
    except Exception as error:
        reason = reason_for(error, settings)
        runner.alert(f"Night of {through}: {reason}\n{outcome.reasons}".strip())
        note_stop(settings, through, reason)
        if isinstance(error, TimeoutError):
            raise OutageError(reason) from None
        raise
    runner.say(outcome.summary)
    if outcome.reasons:
        runner.alert(f"Night of {through}: {outcome.reasons}")
    return outcome


def reason_for(error: Exception, settings: NightSettings) -> str:
    if isinstance(error, TimeoutError):
        return f"It was stopped after {settings.timeout:,} s (--timeout)."
    is_expected = isinstance(error, SettlementError)
    return str(error) if is_expected else f"It failed unexpectedly ({type(error).__name__})."


def note_stop(settings: NightSettings, through: date, reason: str) -> None:
    """For `status`, if the ledger can be reached."""
    with suppress(SettlementError), open_ledger() as engine:
        _note_night(engine, settings, through, None, reason)


def _with_retries(settings: NightSettings, through: date, runner: Runner, outcome: Outcome) -> None:
    """Each try does all that it can, so late data holds up nothing but its own day."""
    has_alerted = False
    for wait in settings.waits:
        try:
            _try(settings, through, runner, outcome, is_last=False)
            if not outcome.late:
                return
        except (OutageError, TimeoutError) as error:
            runner.say(reason_for(error, settings), logging.WARNING)
        if outcome.needs_a_person and not has_alerted:
            runner.alert(f"Night of {through}: {outcome.reasons}")
            has_alerted = True
        runner.say(f"Trying again in {wait:,} s.")
        time.sleep(wait)
    _try(settings, through, runner, outcome, is_last=True)


def _try(
    settings: NightSettings, through: date, runner: Runner, outcome: Outcome, *, is_last: bool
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
        _note_night(engine, settings, through, plan.first_day, None)
        # Once a night, or the tries of one bad night would push out the backups of good ones.
        if settings.backups and (is_last or not outcome.late):
            done = runner.run(steps.back_up, through, settings.backups, settings.keep_backups)
            runner.say(f"Backed up to {done.written}; deleted {len(done.deleted)} older backup(s).")


def _bill_months(settling: Settling, plan: Plan, settings: NightSettings, through: date) -> None:
    engine, invoicing = settling.engine, settings.invoice_after is not None
    wait = DAYS_TO_INVOICE_BY_HAND if settings.invoice_after is None else settings.invoice_after
    due = fetch(engine, unbilled_months, through, wait)
    # A month before `--since` is reported, but is not the night's to close.
    closing = [d.month for d in due if invoicing and not d.missing]
    closing = [month for month in closing if month.last_day >= plan.first_day]
    settling.months([*plan.months_to_check, *closing], lambda: outdated_months(engine))
    for month in due:
        if invoicing and not month.begins_early:
            _close(settling, month, may_invoice=month.month in closing)
        else:
            settling.remark(month.report)


def outdated_months(engine: Engine) -> set[Period]:
    return {c.period for c in fetch(engine, open_causes) if c.kind in ("stale", "history")}


def _close(settling: Settling, due: DueMonth, *, may_invoice: bool) -> None:
    """Invoices a month, or says why it is overdue."""
    month, outcome = due.month, settling.outcome
    if outcome.overdue and not due.missing:
        # Its invoice would bill the earlier month's days, without that month's own charges.
        outcome.overdue[month] = f"{month} is overdue: it waits for {min(outcome.overdue)}."
        return
    if not may_invoice:
        outcome.overdue[month] = due.report
        return
    try:
        settling.remark(*settling.runner.run(steps.invoice, str(month), settling.source))
    except SettlementError as refusal:
        if isinstance(refusal, SourceUnreachableError):
            outcome.late.add(month)
        elif isinstance(refusal, OutageError):
            raise
        outcome.overdue[month] = f"{month} is overdue. {refusal}"


def _note_night(
    engine: Engine,
    settings: NightSettings,
    through: date,
    first_day: date | None,
    failure: str | None,
) -> None:
    night = Night(
        first_day=first_day,
        through=through,
        invoice_after=settings.invoice_after,
        failure=failure,
        ended_at=datetime.now(UTC),
    )
    with writing_unlocked(engine) as connection:
        record_night(connection, night)
