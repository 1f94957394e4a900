"""The steps of a nightly run and a backfill. Each opens the ledger itself, and takes only days,
paths and settings, or what the step before it gave."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from settlement.bills.unattended import BillNews, take_in_bills
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.periods import ONE_DAY, Period
from settlement.delivery.mail import Mailed, send_mail
from settlement.delivery.mail_queue import MailQueue
from settlement.invoicing.hold_policy import HoldPolicy
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger import Engine
from settlement.ledger.backups.rotation import Rotated, back_up_and_rotate
from settlement.ledger.deliveries import close_channels
from settlement.ledger.failures import failed_periods
from settlement.ledger.postgres.database import fetch, open_ledger, reading, writing
from settlement.ledger.recording import Recorded
from settlement.ledger.reviews import list_unread_files
from settlement.ledger.runs import get_run, list_runs
from settlement.nightly.outbox import Outbox
from settlement.nightly.plan import NightlyPlan, plan_nightly_run
from settlement.nightly.settings import NightlySettings
from settlement.nightly.uninvoiced import billing_period
from settlement.pipeline import runner
from settlement.pipeline.changes import what_moved
from settlement.pipeline.checkpoints import (
    SourceSnapshot,
    checkpoint_of,
    program_digest,
    save_checkpoint,
)
from settlement.pipeline.completeness.check import CompletenessCheck, Strictness
from settlement.pipeline.days import record_day
from settlement.rulebook.loader import load_rules
from settlement.sources.locate import open_source
from settlement.system.settings import Settings


@dataclass
class Computed:
    digest: str
    """Of the files, rules and program that it came from."""
    opening_surplus: Decimal | None
    """As assumed. If that proves wrong, recording computes the charges again."""
    result: Result | None
    """None if the day is as its checkpoint says, and once it is recorded."""


@dataclass(frozen=True)
class SettledPeriod:
    recorded: list[Recorded]
    """The period's own run, and then any that it changed."""
    remarks: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    """What a correction moved."""


def plan(through: date, settings: NightlySettings) -> NightlyPlan:
    # A source that is out of reach fails each day, so that each has a billing hold.
    runner.check_locations(settings.source, settings.rules, through, may_return=True)
    with open_ledger() as engine:
        Outbox(Path(settings.outbox), settings.forms).prepare(engine, through)
        _follow_mail_settings(engine)
        return fetch(
            engine,
            plan_nightly_run,
            through,
            settings.look_back,
            settings.since,
            settings.invoice_after,
            settings.invoice_weekly,
        )


def _follow_mail_settings(engine: Engine) -> None:
    """Before anything is settled, so that this run's statements do not count as history."""
    settings = Settings()
    if settings.is_mail_on:
        with writing(engine) as connection:
            MailQueue(connection, settings).turn_on()
            if not settings.mail_statements:
                close_channels(connection, "statement email")


def compute(
    day: date,
    source: str,
    rules: str | None,
    opening_surplus: Decimal | None,
    checkpoint: str | None,
    program: str,
    run: Callable[..., Any] = operator.call,
) -> Computed:
    """It may run on a Dask worker, which never touches the ledger."""
    if program != program_digest():
        raise SettlementError("A Dask worker has another version of ancillary-settlement.")
    period, in_effect = Period.day(day), load_rules(day, rules)
    files = SourceSnapshot(open_source(source), period, in_effect)
    if files.digest == checkpoint:
        return Computed(files.digest, opening_surplus, None)
    result = runner.compute(period, files, in_effect, opening_surplus, run)
    return Computed(files.digest, opening_surplus, result)


def record(
    day: date,
    computed: Computed,
    source: str,
    rules: str | None,
    strictness: Strictness,
    coming: Sequence[date],
) -> SettledPeriod:
    with open_ledger() as engine:
        if computed.result is None:
            return SettledPeriod([Recorded(fetch(engine, get_run, Period.day(day)), is_new=False)])
        check = CompletenessCheck(engine, source, rules, strictness, coming)
        check.review(computed.result)
        recorded = record_day(
            engine, computed.result, computed.opening_surplus, is_unattended=strictness == "all"
        )
        return _settled(engine, recorded, check, computed.digest)


def settle_month(
    month: str, source: str, rules: str | None, strictness: Strictness
) -> SettledPeriod:
    period = Period.parse(month)
    with open_ledger() as engine:
        with reading(engine) as connection:
            runs = {run.period: run for run in list_runs(connection, latest=True)}
            own = None if period in failed_periods(connection) else runs.get(period)
        # A month also rests on its days, on earlier ones, and on other months' history.
        basis = [
            r
            for p, r in runs.items()
            if p != period and (p.kind == "month" or p.last_day <= period.last_day)
        ]
        files = SourceSnapshot(
            open_source(source), period, load_rules(period.first_day, rules), basis
        )
        if own and checkpoint_of(own) == files.digest:
            return SettledPeriod([Recorded(own, is_new=False)])
        check = CompletenessCheck(engine, source, rules, strictness)
        recorded = runner.settle(
            engine, period, files, rules, check.review, is_unattended=strictness == "all"
        )
        return _settled(engine, recorded, check, files.digest)


def _settled(
    engine: Engine, recorded: list[Recorded], check: CompletenessCheck, digest: str
) -> SettledPeriod:
    own = recorded[0]
    with reading(engine) as connection:
        # A skipped file's content is not in the digest.
        if own.run.period not in dict(list_unread_files(connection)):
            save_checkpoint(own.run, digest)
        changes = what_moved(connection, own.run) if own.is_new else []
    return SettledPeriod(
        recorded,
        [
            f"{own.run.period} was settled despite missing input. {problem}"
            for problem in check.missing
        ],
        changes,
    )


def invoice(closing: str, source: str) -> list[str]:
    """Closes with a month, or with the last day of a week. Returns the remarks for the log."""
    period = Period.parse(closing)
    notices: list[str] = []
    with open_ledger() as engine:
        issued = issue_invoices(
            engine,
            period,
            source=open_source(source),
            policy=HoldPolicy(is_strict=True),
            announce=notices.extend,
        )
    return [
        f"{billing_period(period)} is closed, with {len(issued.numbers):,} invoice(s).",
        *notices,
        *issued.notices,
    ]


def fill_outbox(through: date, folder: str, file_formats: Sequence[str]) -> tuple[int, int]:
    with open_ledger() as engine:
        return Outbox(Path(folder), file_formats).fill(engine)


def mail(through: date) -> Mailed:
    with open_ledger() as engine:
        return send_mail(engine)


def take_bills(through: date, folder: str, settings: NightlySettings) -> BillNews:
    how = settings.source, settings.rules, settings.alert_over, through + ONE_DAY
    with open_ledger() as engine:
        return take_in_bills(engine, Path(folder), *how)


def back_up(through: date, folder: str, keep: int) -> Rotated:
    with open_ledger() as engine:
        return back_up_and_rotate(engine, Path(folder), keep)
