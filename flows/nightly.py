"""The nightly flow: brings the ledger and the outbox up to the last closed day."""

import logging
from contextvars import copy_context
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from flows.alerts import ending_after, notify, notify_of_crash, print_reasons
from flows.artifact import publish, publish_refusal
from flows.hosting.runtime import hush_background_workers
from flows.night_settings import NightSettings
from flows.night_work import note_stop, work_through_night
from flows.outcome import IncompleteError, Outcome, say
from settlement.core.errors import OutageError, SettlementError
from settlement.ledger.postgres.database import open_ledger
from settlement.nightly.plan import closed_day


def _run_name() -> str:
    return f"night of {flow_run.parameters.get('through') or closed_day(datetime.now(UTC))}"


@flow(
    name="nightly",
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[print_reasons],
    on_crashed=[notify_of_crash, print_reasons],
)
def nightly(settings: NightSettings, through: date | None = None) -> Outcome:
    """Settles the last closed day, missed days and changed days, and writes their statements.

    Args:
        settings: What `settlement schedule` was given.
        through: The last day to settle, if not the last closed one.
    """
    hush_background_workers()
    tries = _Tries(settings, closed_day(datetime.now(UTC), through))
    try:
        return tries.run()
    except Exception as error:
        reason = tries.reason_for(error)
        # Here and not in a hook, which runs only if Prefect's server takes the new state.
        is_stopped = not isinstance(error, IncompleteError)
        also = f"\n{tries.outcome.reasons}" if is_stopped else ""
        notify(settings.notify, f"Night of {tries.through}: {reason}{also}".strip())
        if is_stopped:
            publish_refusal("nightly", reason)
            note_stop(settings, tries.through, reason)
        if isinstance(error, TimeoutError):
            raise OutageError(reason) from None
        raise


@dataclass
class _Tries:
    """Each try does all that it can, so late data holds up nothing but its own day."""

    settings: NightSettings
    through: date
    outcome: Outcome = field(default_factory=Outcome)
    retried: int = 0
    has_told: bool = False

    def run(self) -> Outcome:
        # Prefect's graph folds a task's inner tasks away, so the stages run as the flow's own.
        of_the_flow = copy_context()

        @task(
            name="night",
            task_run_name=f"night of {self.through}",
            cache_policy=NO_CACHE,
            retries=self.settings.retries,
            retry_delay_seconds=list(map(float, self.settings.waits)) or None,
            retry_condition_fn=self._before_retrying,
            timeout_seconds=self.settings.timeout,
        )
        def night() -> None:
            of_the_flow.run(self._try)

        night()
        return self.outcome

    def reason_for(self, error: BaseException) -> str:
        if isinstance(error, TimeoutError):
            return f"It was stopped after {self.settings.timeout:,} s (--timeout)."
        is_refusal = isinstance(error, SettlementError)
        return str(error) if is_refusal else f"It failed unexpectedly ({type(error).__name__})."

    def _try(self) -> None:
        self.outcome.forget_failures()
        may_retry = self.retried < self.settings.retries
        subject = f"Night of {self.through}"
        record = partial(note_stop, self.settings, self.through)
        with (
            ending_after(self.settings.timeout, self.settings.notify, subject, record),
            open_ledger() as engine,
        ):
            work_through_night(engine, self.settings, self.through, self.outcome, may_retry)
            if self.outcome.late and may_retry:
                raise IncompleteError(self.outcome)
            publish(engine, "nightly", self.outcome)
        self.outcome.concluded()

    def _before_retrying(self, task: Any, task_run: Any, state: Any) -> bool:
        """Prefect asks this while retries are left. Only what may mend itself gets one."""
        error, outcome = state.result(raise_on_failure=False), self.outcome
        if isinstance(error, OutageError | TimeoutError):
            say(self.reason_for(error), logging.WARNING)
        elif not (isinstance(error, IncompleteError) and outcome.late):
            return False
        if outcome.needs_a_person and not self.has_told:
            notify(self.settings.notify, f"Night of {self.through}: {outcome.reasons}")
            self.has_told = True
        say(f"Trying again in {self.settings.waits[self.retried]:,} s.")
        self.retried += 1
        return True
