"""The nightly flow: brings the ledger and the outbox up to the last closed day."""

import time
from datetime import UTC, date, datetime
from pathlib import Path

import sqlalchemy as sa
from prefect import flow

from flows.alerts import notify, notify_of_failure, print_reasons
from flows.artifact import publish, publishing_refusals
from flows.night_settings import NightSettings
from flows.outcome import Outcome, say
from flows.settling import Settling
from flows.stages import run_as_task
from flows.workers import start_workers
from settlement.core.periods import Period
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.postgres.database import DatabaseUnavailableError, open_ledger, reading
from settlement.nightly.outbox import Outbox
from settlement.nightly.plan import closed_day, months_to_invoice, plan_night
from settlement.pipeline.runner import check_locations
from settlement.sources.locate import open_source


@flow(
    name="nightly",
    persist_result=False,
    on_failure=[notify_of_failure, print_reasons],
    on_crashed=[notify_of_failure, print_reasons],
)
def nightly(settings: NightSettings, through: date | None = None) -> Outcome:
    """Settles the last closed day, missed days and changed days, and writes their statements.

    Args:
        settings: What `settlement schedule` was given.
        through: The last day to settle, if not the last closed one.
    """
    outcome, waits, has_told = Outcome(), settings.waits, False
    with publishing_refusals("nightly"):
        through = closed_day(datetime.now(UTC), through)
        check_locations(settings.source, settings.rules, through)
        while True:
            # Each try does all that it can, so late data holds up nothing but its own day.
            try:
                with open_ledger() as engine:
                    _try_night(engine, settings, through, outcome)
                    if not (outcome.late and waits):
                        publish(engine, "nightly", outcome)
                        break
            except DatabaseUnavailableError as error:
                if not waits:
                    raise
                say(str(error))
            if outcome.failed.keys() - outcome.late and not has_told:
                notify(settings.notify, outcome.reasons)  # waiting will not mend these
                has_told = True
            say(f"Trying again in {waits[0]:,} s.")
            time.sleep(waits.pop(0))
    return outcome.concluded()


def _try_night(engine: sa.Engine, settings: NightSettings, through: date, outcome: Outcome) -> None:
    outcome.forget_failures()
    outbox = Outbox(Path(settings.outbox), settings.forms)
    outbox.prepare(engine, through)
    settling = Settling(engine, settings.source, settings.rules, outcome, unattended=True)
    with reading(engine) as connection:
        plan = plan_night(connection, through, settings.look_back, settings.since)
    with start_workers() as workers:
        settling.days(plan.days, workers)

    closing: list[Period] = []
    if settings.invoice_after is not None:
        with reading(engine) as connection:
            closing = months_to_invoice(connection, plan.first_day, through, settings.invoice_after)
    settling.months([*plan.months_to_check, *closing], and_stale=True)
    for month in closing:
        if month in outcome.failed:
            break  # the next month's invoice would bill this one's days without its own charges
        with settling.attempting(month):
            _invoice(engine, month, settings.source, outcome)

    statements, invoices = run_as_task("fill outbox", through, lambda: outbox.fill(engine))
    if statements or invoices:
        say(f"Wrote {statements:,} statement(s) and {invoices:,} invoice(s) to {outbox.folder}.")


def _invoice(engine: sa.Engine, month: Period, source: str, outcome: Outcome) -> None:
    rates = open_source(source)
    issued = run_as_task("invoice", month, lambda: issue_invoices(engine, month, source=rates))
    outcome.remark(f"{month} is closed, with {len(issued.numbers):,} invoice(s).")
    for notice in issued.notices:
        outcome.remark(notice)
