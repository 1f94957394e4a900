"""The steps of a nightly run and a backfill. Each opens the ledger itself, and takes only days,
paths and settings, or what the step before it gave."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.backups.rotation import Rotated, back_up_and_rotate
from settlement.ledger.postgres.database import fetch, open_ledger
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import get_run
from settlement.nightly.outbox import Outbox
from settlement.nightly.plan import Plan, plan_night
from settlement.nightly.settings import NightSettings
from settlement.pipeline import runner
from settlement.pipeline.checkpoints import Snapshot, program_digest, save_checkpoint
from settlement.pipeline.completeness.watch import Vigilance, Watch
from settlement.pipeline.days import record_day
from settlement.rulebook.loader import load_rules
from settlement.sources.locate import open_source


@dataclass(frozen=True)
class Computed:
    digest: str
    """Of the files, rules and program that it came from."""
    opening_surplus: Decimal | None
    """As assumed. If that proves wrong, recording computes the charges again."""
    result: Result | None
    """None if the day is as its checkpoint says."""


@dataclass(frozen=True)
class Settled:
    recorded: list[Recorded]
    """The period's own run, and then any that it changed."""
    remarks: list[str]


def plan(through: date, settings: NightSettings) -> Plan:
    # A source that is out of reach fails each day, so that the gate knows them to be unchecked.
    runner.check_locations(settings.source, settings.rules, through, may_return=True)
    with open_ledger() as engine:
        Outbox(Path(settings.outbox), settings.forms).prepare(engine, through)
        return fetch(
            engine, plan_night, through, settings.look_back, settings.since, settings.invoice_after
        )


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
    files = Snapshot(open_source(source), period, in_effect)
    if files.digest == checkpoint:
        return Computed(files.digest, opening_surplus, None)
    result = runner.compute(period, files, in_effect, opening_surplus, run)
    return Computed(files.digest, opening_surplus, result)


def record(
    day: date,
    computed: Computed,
    source: str,
    rules: str | None,
    vigilance: Vigilance,
    coming: Sequence[date],
) -> Settled:
    with open_ledger() as engine:
        if computed.result is None:
            return Settled([Recorded(fetch(engine, get_run, Period.day(day)), is_new=False)], [])
        watch = Watch(engine, source, rules, vigilance, coming)
        watch.review(computed.result)
        recorded = record_day(engine, computed.result, computed.opening_surplus)
    save_checkpoint(recorded[0].run, computed.digest)
    return Settled(recorded, watch.remarks)


def settle_month(month: str, source: str, rules: str | None, vigilance: Vigilance) -> Settled:
    with open_ledger() as engine:
        watch = Watch(engine, source, rules, vigilance)
        recorded = runner.settle(
            engine, Period.parse(month), open_source(source), rules, watch.review
        )
    return Settled(recorded, watch.remarks)


def invoice(month: str, source: str) -> list[str]:
    """Returns what there is to say of the invoices."""
    with open_ledger() as engine:
        issued = issue_invoices(engine, Period.parse(month), source=open_source(source))
    return [f"{month} is closed, with {len(issued.numbers):,} invoice(s).", *issued.notices]


def fill_outbox(through: date, folder: str, forms: Sequence[str]) -> tuple[int, int]:
    with open_ledger() as engine:
        return Outbox(Path(folder), forms).fill(engine)


def back_up(through: date, folder: str, keep: int) -> Rotated:
    with open_ledger() as engine:
        return back_up_and_rotate(engine, Path(folder), keep)
