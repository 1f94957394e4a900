"""One try at a night: settle, invoice, send and back up."""

from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

import sqlalchemy as sa

from flows.hosting.workers import start_workers
from flows.night_settings import NightSettings
from flows.outcome import Outcome, say
from flows.settling import Settling
from flows.stages import Steps
from settlement.core.errors import OutageError, SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.invoicing.gate.causes import open_causes
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.backups.rotation import back_up_and_rotate
from settlement.ledger.oversight import Night, record_night
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.nightly.outbox import Outbox
from settlement.nightly.overdue import DAYS_TO_INVOICE_BY_HAND, DueMonth, unbilled_months
from settlement.nightly.plan import Plan, plan_night
from settlement.pipeline.runner import check_locations
from settlement.sources.locate import open_source


def work_through_night(
    engine: sa.Engine, settings: NightSettings, through: date, outcome: Outcome, may_retry: bool
) -> None:
    steps, outbox = Steps(), Outbox(Path(settings.outbox), settings.forms)
    plan = steps.run("plan", through, lambda: _plan(engine, settings, through, outbox))
    settling = Settling(engine, settings.source, settings.rules, "all", outcome, steps)
    with start_workers() as workers:
        settling.days(plan.days, workers)

    invoicing = settings.invoice_after is not None
    wait = DAYS_TO_INVOICE_BY_HAND if settings.invoice_after is None else settings.invoice_after
    with reading(engine) as connection:
        due = unbilled_months(connection, through, wait)
    # A month before `--since` is reported, but is not the night's to close.
    closing = [d.month for d in due if invoicing and not d.missing]
    closing = [month for month in closing if month.last_day >= plan.first_day]
    settling.months([*plan.months_to_check, *closing], lambda: outdated_months(engine))
    for month in due:
        if invoicing and not month.begins_early:
            _close(settling, month, may_invoice=month.month in closing)
        else:
            outcome.remark(month.report)

    statements, invoices = steps.run("fill outbox", through, lambda: outbox.fill(engine))
    if statements or invoices:
        say(f"Wrote {statements:,} statement(s) and {invoices:,} invoice(s) to {outbox.folder}.")
    _note_night(engine, settings, through, plan.first_day, None)
    # Once a night, or the tries of one bad night would push out the backups of good ones.
    if settings.backups and not (outcome.late and may_retry):
        folder, keep = Path(settings.backups), settings.keep_backups
        rotated = steps.run("back up", through, lambda: back_up_and_rotate(engine, folder, keep))
        say(f"Backed up to {rotated.written}; deleted {len(rotated.deleted)} older backup(s).")


def outdated_months(engine: sa.Engine) -> set[Period]:
    with reading(engine) as connection:
        return {c.period for c in open_causes(connection) if c.kind in ("stale", "history")}


def note_stop(settings: NightSettings, through: date, reason: str) -> None:
    """For `status`, if the ledger can be reached."""
    with suppress(SettlementError), open_ledger() as engine:
        _note_night(engine, settings, through, None, reason)


def _note_night(
    engine: sa.Engine,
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
    with reading(engine) as connection:
        record_night(connection, night)


def _plan(engine: sa.Engine, settings: NightSettings, through: date, outbox: Outbox) -> Plan:
    # A source that is out of reach fails each day, so that the gate knows them to be unchecked.
    check_locations(settings.source, settings.rules, through, may_return=True)
    outbox.prepare(engine, through)
    with reading(engine) as connection:
        return plan_night(
            connection, through, settings.look_back, settings.since, settings.invoice_after
        )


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
        issued = settling.steps.run(
            "invoice",
            month,
            lambda: issue_invoices(settling.engine, month, source=open_source(settling.source)),
        )
    except SettlementError as refusal:
        if isinstance(refusal, SourceUnreachableError):
            outcome.late.add(month)
        elif isinstance(refusal, OutageError):
            raise
        outcome.overdue[month] = f"{month} is overdue. {refusal}"
        return
    outcome.remark(f"{month} is closed, with {len(issued.numbers):,} invoice(s).")
    for notice in issued.notices:
        outcome.remark(notice)
