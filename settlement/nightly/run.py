"""The nightly run: settles through the last closed day, invoices, delivers and backs up."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime

from settlement.core.errors import OutageError, SettlementError
from settlement.holds.checks import open_holds
from settlement.holds.state import LedgerState
from settlement.ledger import Engine
from settlement.ledger.postgres.database import open_ledger, reading, writing_unlocked
from settlement.ledger.run_log import NightlyRun, record_nightly_run
from settlement.nightly import steps
from settlement.nightly.billing import invoice_what_is_due
from settlement.nightly.outcome import Outcome
from settlement.nightly.runner import Runner
from settlement.nightly.settings import NightlySettings
from settlement.nightly.settling import Settling
from settlement.system.settings import Settings


def run_nightly(settings: NightlySettings, through: date, runner: Runner) -> Outcome:
    """Alerts if anything failed. It raises only an error that stopped it before its end.

    The backup is taken last and once, however the run ended.
    """
    outcome = Outcome()
    try:
        alerted = _with_retries(settings, through, runner, outcome)
        if settings.bills:
            with runner.one_try():
                news = runner.run(steps.take_bills, through, settings.bills, settings)
            for message in (*news.messages, *news.alerts):
                runner.say(message)
            if news.alerts:
                runner.alert("\n".join(news.alerts))
    except Exception as error:
        reason = reason_for(error, settings)
        runner.alert(f"Nightly run for {through}: {reason}\n{outcome.reasons}".strip())
        note_stop(settings, through, reason)
        if failure := back_up(settings, through, runner):
            runner.say(failure, logging.ERROR)
        if isinstance(error, TimeoutError):
            raise OutageError(reason) from None
        raise
    for hold in outcome.holds:
        if not outcome.is_failed_by(hold):
            runner.say(f"Hold: {hold}")
    runner.say(outcome.summary)
    if outcome.reasons not in ("", alerted):
        runner.alert(f"Nightly run for {through}: {outcome.reasons}")
    if failure := back_up(settings, through, runner, settings.waits):
        outcome.errors.append(failure)
        runner.alert(f"Nightly run for {through}: {failure}")
        note_stop(settings, through, failure)
    return outcome


def back_up(
    settings: NightlySettings, through: date, runner: Runner, waits: Sequence[int] = ()
) -> str | None:
    """Returns why no backup was taken, if one was asked for. It waits out an outage."""
    if settings.backups is None:
        return None
    try:
        with runner.one_try():
            done = runner.run(steps.back_up, through, settings.backups, settings.keep_backups)
    except Exception as error:
        failure = f"No backup was taken. {reason_for(error, settings)}"
        if not (waits and isinstance(error, OutageError)):
            return failure
        runner.say(f"{failure} Trying again in {waits[0]:,} s.", logging.WARNING)
        time.sleep(waits[0])
        return back_up(settings, through, runner, waits[1:])
    runner.say(f"Backed up to {done.written}; deleted {len(done.deleted)} older backup(s).")
    return None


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
            _try(settings, through, runner, outcome)
            if not outcome.is_worth_retrying:
                return alerted
        except (OutageError, TimeoutError) as error:
            runner.say(reason_for(error, settings), logging.WARNING)
        if outcome.is_action_required and not alerted:
            alerted = outcome.reasons
            runner.alert(f"Nightly run for {through}: {alerted}")
        runner.say(f"Trying again in {wait:,} s.")
        time.sleep(wait)
    _try(settings, through, runner, outcome)
    return alerted


def _try(settings: NightlySettings, through: date, runner: Runner, outcome: Outcome) -> None:
    outcome.forget_failures()
    with runner.one_try(), open_ledger() as engine:
        plan = runner.run(steps.plan, through, settings)
        settling = Settling(engine, settings.source, settings.rules, "all", runner, outcome)
        settling.days(plan.days)
        invoice_what_is_due(settling, plan, settings, through)
        try:
            _fill_outbox(settings, through, runner)
        except SettlementError:
            _mail(settling, through)  # a full outbox holds up no email
            raise
        _mail(settling, through)
        _log_run(engine, settings, through, plan.first_day, None)
        with reading(engine) as connection:
            outcome.holds = open_holds(LedgerState(connection, due_through=through))
        outcome.first_day = plan.first_day


def _fill_outbox(settings: NightlySettings, through: date, runner: Runner) -> None:
    statements, invoices = runner.run(steps.fill_outbox, through, settings.outbox, settings.forms)
    if statements or invoices:
        written = f"{statements:,} statement(s) and {invoices:,} invoice(s)"
        runner.say(f"Wrote {written} to {settings.outbox}.")


def _mail(settling: Settling, through: date) -> None:
    if not Settings().is_mail_on:
        return
    try:
        mailed = settling.runner.run(steps.mail, through)
    except OutageError:
        raise
    except SettlementError as error:
        settling.outcome.errors.append(f"No mail was sent. {error}")
        return
    if sent := mailed.count("delivered"):
        settling.runner.say(f"Emailed {sent:,} message(s).")
    settling.remark(*mailed.notices)
    settling.outcome.errors += mailed.failures
    settling.outcome.is_mail_deferred = mailed.is_worth_retrying


def _log_run(
    engine: Engine,
    settings: NightlySettings,
    through: date,
    first_day: date | None,
    failure: str | None,
) -> None:
    logged = NightlyRun(
        first_day=first_day,
        through=through,
        invoice_after=settings.invoice_after,
        failure=failure,
        ended_at=datetime.now(UTC),
    )
    with writing_unlocked(engine) as connection:
        record_nightly_run(connection, logged)
