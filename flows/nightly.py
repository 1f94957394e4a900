"""The nightly flow."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner
from prefect.utilities.timeout import timeout

from flows.alerts import ending_after, notify, notify_of_crash, print_reasons
from flows.artifact import publish, publish_error
from flows.hosting.runtime import hush_background_workers
from flows.hosting.workers import start_workers
from flows.tasks import Tasks
from settlement.core.periods import last_closed_day
from settlement.nightly.outcome import Outcome
from settlement.nightly.run import note_stop, reason_for, run_nightly
from settlement.nightly.settings import NightlySettings


def _run_name() -> str:
    through = flow_run.parameters.get("through") or last_closed_day(datetime.now(UTC))
    return f"nightly run for {through}"


@flow(
    name="nightly",
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[print_reasons],
    on_crashed=[notify_of_crash, print_reasons],
)
def nightly(settings: NightlySettings, through: date | None = None) -> Outcome:
    """Settles the last closed day, missed days and changed days, and then invoices and delivers.

    Args:
        settings: What `settlement schedule` was given.
        through: The last day to settle, if not the last closed one.
    """
    hush_background_workers()
    through = last_closed_day(datetime.now(UTC), through)
    try:
        outcome = run_nightly(settings, through, _NightlyTasks(settings=settings, through=through))
    except Exception as error:
        publish_error("nightly", reason_for(error, settings))
        raise
    publish("nightly", outcome)
    return outcome.concluded()


@dataclass(kw_only=True)
class _NightlyTasks(Tasks):
    settings: NightlySettings
    through: date
    pool: TaskRunner[Any] = field(init=False)
    workers: int = field(init=False)

    def alert(self, message: str) -> None:
        # Not left to a hook, which runs only if Prefect's server takes the new state.
        notify(self.settings.notify, message)

    @contextmanager
    def one_try(self) -> Iterator[None]:
        seconds, record = self.settings.timeout, partial(note_stop, self.settings, self.through)
        subject = f"Nightly run for {self.through}"
        # Each try has its own workers. One that is stuck then keeps the try from ending, and so
        # is caught by `ending_after`.
        with (
            ending_after(seconds, self.settings.notify, subject, record),
            start_workers() as workers,
            timeout(seconds),
        ):
            self.pool, self.workers = workers
            yield
