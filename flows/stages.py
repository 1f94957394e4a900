"""The stages of settling, as Prefect tasks that know what they follow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.pipeline.checkpoints import Snapshot, program_digest
from settlement.pipeline.runner import DayJob
from settlement.rulebook.loader import load_rules
from settlement.sources.locate import open_source

T = TypeVar("T")


@dataclass
class Steps:
    """Runs work as tasks. Each depends on the last that succeeded, which draws Prefect's graph."""

    upstream: list[State[Any]] = field(default_factory=list)

    def run(self, name: str, subject: object, work: Callable[[], T]) -> T:
        """The work is a closure, so Prefect has no frames to hash, copy or keep."""
        done: list[T] = []
        state = _named_task(name)(
            str(subject), lambda: done.append(work()), wait_for=self.upstream, return_state=True
        )
        state.result()  # raises what the work raised
        self.upstream = [state]
        return done.pop()


@cache
def _named_task(name: str) -> Task[[str, Callable[[], None]], None]:
    @task(name=name, task_run_name=f"{name} {{subject}}", cache_policy=NO_CACHE)
    def run(subject: str, work: Callable[[], None]) -> None:
        work()

    return run


class Computed:
    """Not a dataclass, whose fields Prefect would search for other tasks' results."""

    def __init__(self, digest: str, job: DayJob | None, steps: Steps) -> None:
        self.digest, self.steps = digest, steps
        self.job = job
        """Ready to record; None if the day is as its checkpoint says."""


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
    period, steps = Period.parse(day), Steps()
    snapshot = Snapshot(open_source(source), period, load_rules(period.first_day, rules))
    if snapshot.digest == checkpoint:
        return Computed(snapshot.digest, None, steps)
    job = DayJob(period, snapshot, rules, opening_surplus)
    for stage in job.stages:
        steps.run(stage.__name__, period, stage)
    return Computed(snapshot.digest, job, steps)
