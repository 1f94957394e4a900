"""The steps of the nightly run and the backfill as Prefect tasks, and the runner that uses them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner

from settlement.cli.common import progress
from settlement.nightly import steps
from settlement.nightly.runner import Runner
from settlement.pipeline import calculation
from settlement.sources.reader import read_source
from settlement.validation.validator import validate

_P = ParamSpec("_P")
_T = TypeVar("_T")


def _task(step: Callable[..., Any], name: str, subject: str) -> Task[..., Any]:
    # The ledger decides what is up to date. Prefect's cache would hash every frame.
    return task(name=name, task_run_name=f"{name} {subject}", cache_policy=NO_CACHE)(step)


def compute(
    day: date,
    source: str,
    rules: str | None,
    opening_surplus: Decimal | None,
    checkpoint: str | None,
    program: str,
) -> steps.Computed:
    """With a task for each stage."""
    return steps.compute(day, source, rules, opening_surplus, checkpoint, program, _as_task)


def _as_task(step: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    return TASKS[step](*arguments, **options)


TASKS: dict[Callable[..., Any], Task[..., Any]] = {
    steps.plan: _task(steps.plan, "plan", "{through}"),
    steps.compute: _task(compute, "compute", "{day}"),
    read_source: _task(read_source, "read", "{period}"),
    validate: _task(validate, "validate", "{reading.period}"),
    calculation.price: _task(calculation.price, "price", "{inputs.period}"),
    calculation.charge: _task(calculation.charge, "charge", "{sheet.period}"),
    steps.record: _task(steps.record, "record", "{day}"),
    steps.settle_month: _task(steps.settle_month, "settle month", "{month}"),
    steps.invoice: _task(steps.invoice, "invoice", "{closing}"),
    steps.fill_outbox: _task(steps.fill_outbox, "fill outbox", "{through}"),
    steps.mail: _task(steps.mail, "mail", "{through}"),
    steps.take_bills: _task(steps.take_bills, "bills", "{through}"),
    steps.back_up: _task(steps.back_up, "back up", "{through}"),
}


@dataclass
class Tasks(Runner):
    """Each task waits for the last that succeeded, which draws Prefect's graph."""

    pool: TaskRunner[Any]
    workers: int
    upstream: list[Any] = field(default_factory=list)

    def run(self, step: Callable[_P, _T], *arguments: _P.args, **options: _P.kwargs) -> _T:
        state = _as_task(step, *arguments, **options, wait_for=self.upstream, return_state=True)
        result: _T = state.result()
        self.upstream = [state]
        return result

    def start(
        self, step: Callable[_P, _T], *arguments: _P.args, **options: _P.kwargs
    ) -> Callable[[], _T]:
        parameters = signature(step).bind(*arguments, **options).arguments
        wait: Callable[[], _T] = self.pool.submit(TASKS[step], parameters, self.upstream).result
        return wait

    def say(self, message: str, level: int = logging.INFO) -> None:
        """To the terminal, and to the flow run's log."""
        progress(message)
        get_run_logger().log(level, "%s", message)

    def log_exception(self, message: str) -> None:
        get_run_logger().exception("%s", message)
