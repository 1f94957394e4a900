"""Serves the nightly and backfill flows as Prefect deployments."""

import asyncio
from contextlib import suppress
from typing import Any

from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.backfill import backfill_flow
from flows.night_settings import NightSettings
from flows.nightly import nightly
from settlement import __version__
from settlement.cli.common import progress
from settlement.core.errors import SettlementError
from settlement.core.periods import MARKET_TIME_ZONE

DEPLOYMENT = "settlement"


def serve(settings: NightSettings, cron: str) -> None:
    """Runs until it is interrupted or terminated. Each flow run gets a process of its own."""
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise SettlementError(f"{cron!r} is not a cron schedule, such as '0 6 * * *'.") from None
    # Left unpaused, a night missed while this is down shows as late, and runs on its return.
    # Two at once, so that a long backfill does not hold up the night.
    runner = Runner(name=DEPLOYMENT, pause_on_shutdown=False, limit=2)
    common: dict[str, Any] = {
        "name": DEPLOYMENT,
        "version": __version__,
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    runner.add_flow(
        nightly,
        schedule=Cron(cron, timezone=MARKET_TIME_ZONE, slug="nightly"),
        parameters={"settings": settings.model_dump(mode="json")},
        **common,
    )
    runner.add_flow(
        backfill_flow, parameters={"source": settings.source, "rules": settings.rules}, **common
    )
    progress(f"Serving nightly/{DEPLOYMENT} at '{cron}' in New York, and backfill/{DEPLOYMENT}.")
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(runner.start())
