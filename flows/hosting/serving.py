"""Serves the nightly and backfill flows as Prefect deployments."""

import asyncio
import os
import threading
import time
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.runner.server import start_webserver
from prefect.schedules import Cron
from prefect.settings import PREFECT_RUNNER_SERVER_ENABLE, temporary_settings
from prefect.types.entrypoint import EntrypointType

from flows.alerts import notify
from flows.backfill import backfill_flow
from flows.hosting.deployments import (
    DEPLOYMENT,
    cancel_late_runs,
    deployment_of,
    is_paused,
    is_switched_off,
)
from flows.hosting.runtime import PrefectDownError, failing_if_server_is_lost, server_answers
from flows.nightly import nightly
from settlement import __version__
from settlement.cli.common import progress
from settlement.core.errors import SettlementError
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.nightly.settings import NightlySettings

POLL_SECONDS = 10
MISSES_BEFORE_ALERT = 3


def serve(settings: NightlySettings, cron: str) -> None:
    """Runs until it is interrupted or terminated. Each flow run gets a process of its own."""
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise SettlementError(f"{cron!r} is not a cron schedule, such as '0 6 * * *'.") from None
    current = _Current(_deployed(settings, cron))
    progress(f"Serving nightly/{DEPLOYMENT} at '{cron}' in New York, and backfill/{DEPLOYMENT}.")
    threading.Thread(target=_watch_server, args=[settings.notify], daemon=True).start()
    if PREFECT_RUNNER_SERVER_ENABLE.value():
        threading.Thread(target=start_webserver, args=[current], daemon=True).start()
    with (
        suppress(KeyboardInterrupt, TerminationSignal),
        temporary_settings({PREFECT_RUNNER_SERVER_ENABLE: False}),
    ):
        while not _runs_until_told_to_stop(current.runner):
            current.runner = _deployed_again(settings, cron)


@dataclass
class _Current:
    """A runner that has lost its server cannot start again, but its health check must go on."""

    runner: Runner

    def __getattr__(self, name: str) -> Any:
        return getattr(self.runner, name)


def _deployed(settings: NightlySettings, cron: str) -> Runner:
    # Left unpaused, a nightly run missed while this is down shows as late, and runs on its return.
    # Two at once, so that a long backfill does not hold up the nightly run.
    runner = Runner(name=DEPLOYMENT, pause_on_shutdown=False, limit=2)
    common: dict[str, Any] = {
        "name": DEPLOYMENT,
        "version": __version__,
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    # Prefect resumes a deployment that is served again, unless it is told not to.
    before = deployment_of(nightly.name)
    is_active = not is_switched_off(before)
    if is_paused(before) or not is_active:
        progress(
            f"nightly/{DEPLOYMENT} is paused in Prefect, and stays paused until you resume it."
        )
    runner.add_flow(
        nightly,
        schedule=Cron(cron, timezone=MARKET_TIME_ZONE, slug="nightly", active=is_active),
        paused=is_paused(before),
        parameters={"settings": settings.model_dump(mode="json")},
        **common,
    )
    runner.add_flow(
        backfill_flow,
        parameters={"source": settings.source, "rules": settings.rules},
        paused=is_paused(deployment_of(backfill_flow.name)),
        **common,
    )
    cancel_late_runs(nightly.name)
    return runner


def _deployed_again(settings: NightlySettings, cron: str) -> Runner:
    """Waits for the server, however long that takes."""
    while True:
        time.sleep(POLL_SECONDS)
        with suppress(PrefectDownError), failing_if_server_is_lost():
            if server_answers():
                return _deployed(settings, cron)


def _runs_until_told_to_stop(runner: Runner) -> bool:
    try:
        # As the runner gives up, it prints each failed request's traceback to standard output.
        with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
            asyncio.run(runner.start())
    except Exception as error:
        progress(f"The runner has stopped ({type(error).__name__}), and will start again.")
        return False
    return True


def _watch_server(slug: str | None) -> None:
    """Alerts when Prefect's server is down, since no nightly run can start and report it."""
    misses = 0
    while True:
        time.sleep(POLL_SECONDS)
        if server_answers():
            if misses >= MISSES_BEFORE_ALERT:
                progress("Prefect's server answers again. A missed nightly run starts now.")
            misses = 0
            # Runs also become late while the runner is busy. A failure is retried in a moment.
            with suppress(Exception):
                cancel_late_runs(nightly.name)
        elif (misses := misses + 1) == MISSES_BEFORE_ALERT:
            message = (
                "Prefect's server does not answer. Nightly runs cannot start until it is back."
            )
            progress(message)
            notify(slug, message)
