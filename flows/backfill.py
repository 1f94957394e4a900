"""The backfill flow: settles a range of days, and the months that they complete."""

from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa
from prefect import flow, task

from settlement import pipeline
from settlement.cli.common import progress
from settlement.errors import SettlementError
from settlement.ledger.database import open_ledger, reading
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import find_run
from settlement.periods import Period, days_between
from settlement.sources.files import Source
from settlement.sources.locate import open_source


@dataclass
class Outcome:
    recorded: list[Recorded] = field(default_factory=list)
    failed: dict[Period, str] = field(default_factory=dict)


@flow(name="backfill", flow_run_name="backfill {first} to {last}")
def backfill(first: date, last: date, source: str, rules: str | None = None) -> Outcome:
    outcome, inputs = Outcome(), open_source(source)
    days = days_between(first, last)
    with open_ledger() as engine:
        for period in [*map(Period.day, days), *sorted(set(map(Period.month_of, days)))]:
            if period.kind == "month" and not _is_complete(engine, period):
                continue
            try:
                recorded = _settle(engine, period, inputs, rules)
            except SettlementError as refusal:
                outcome.failed[period] = str(refusal)
                progress(f"{period}: refused")
                continue
            outcome.recorded += recorded
            for item in recorded:
                news = f"{item.run.line_count:,} lines" if item.is_new else "unchanged"
                progress(f"{item.run}: {news}")
    return outcome


def _settle(engine: sa.Engine, period: Period, source: Source, rules: str | None) -> list[Recorded]:
    if period.kind == "month":
        return task(name="settle month")(lambda: pipeline.settle(engine, period, source, rules))()
    job = pipeline.DayJob(engine, period, source, rules)
    for stage in job.stages:
        task(name=stage.__name__, task_run_name=f"{stage.__name__} {period}")(lambda s=stage: s())()
    return job.recorded


def _is_complete(engine: sa.Engine, month: Period) -> bool:
    with reading(engine) as connection:
        return all(find_run(connection, Period.day(day)) for day in month.days)
