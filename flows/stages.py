"""The stages of settling, as Prefect tasks."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.pipeline.checkpoints import Snapshot, program_digest
from settlement.pipeline.runner import DayJob
from settlement.rulebook.loader import load_rules
from settlement.sources.locate import open_source

T = TypeVar("T")


@dataclass(frozen=True)
class Computed:
    digest: str
    job: DayJob | None
    """Ready to record; None if the day is as its checkpoint says."""


def run_as_task(name: str, subject: object, work: Callable[[], T]) -> T:
    """The work is a closure, so Prefect has no frames to hash, copy or keep."""
    result: T = _named_task(name)(str(subject), work)
    return result


@cache
def _named_task(name: str) -> Task[[str, Callable[[], Any]], Any]:
    @task(name=name, task_run_name=f"{name} {{subject}}", cache_policy=NO_CACHE)
    def run(subject: str, work: Callable[[], Any]) -> Any:
        return work()

    return run


@task(name="compute", task_run_name="compute {day}", cache_policy=NO_CACHE, persist_result=False)
def compute(
    day: str,
    source: str,
    rules: str | None,
    opening_surplus: Decimal | None,
    checkpoint: str | None,
    program: str,
) -> Computed:
    """Every stage but the last. It may run on a Dask worker, which never touches the ledger."""
    if program != program_digest():
        raise SettlementError("A Dask worker has another version of ancillary-settlement.")
    period = Period.parse(day)
    snapshot = Snapshot(open_source(source), period, load_rules(period.first_day, rules))
    if snapshot.digest == checkpoint:
        return Computed(snapshot.digest, None)
    job = DayJob(period, snapshot, rules, opening_surplus)
    for stage in job.stages:
        run_as_task(stage.__name__, period, stage)
    return Computed(snapshot.digest, job)
