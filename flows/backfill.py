"""The backfill flow: settles a range of days, and the months that they complete."""

from datetime import date

from prefect import flow

from flows.alerts import print_reasons
from flows.artifact import publish
from flows.hosting.runtime import failing_if_server_is_lost
from flows.hosting.workers import start_workers
from flows.tasks import Tasks
from settlement.nightly.backfill import run_backfill
from settlement.nightly.outcome import IncompleteError, Outcome
from settlement.pipeline.runner import check_locations


def backfill(
    first: date,
    last: date,
    source: str,
    rules: str | None = None,
    *,
    workers: int | None = None,
    dask: str | None = None,
    accept_losses: bool = False,
) -> Outcome:
    """Runs the flow, and returns what was recorded and what failed."""
    # Before the run begins, so that a mistaken address never becomes one of its parameters.
    source, rules = check_locations(source, rules, last)
    try:
        with failing_if_server_is_lost():
            return backfill_flow(first, last, source, rules, workers, dask, accept_losses)
    except IncompleteError as incomplete:
        return incomplete.outcome


@flow(
    name="backfill",
    flow_run_name="backfill {first} to {last}",
    persist_result=False,
    on_failure=[print_reasons],
)
def backfill_flow(
    first: date,
    last: date,
    source: str,
    rules: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    accept_losses: bool = False,
) -> Outcome:
    """Settles a range of market days, and the months that they complete.

    Args:
        first: The first market day.
        last: The last market day.
        source: The path of a folder of inputs, or of a sources file.
        rules: The path of a TOML overlay on the rulebook.
        workers: How many days to compute at once.
        dask: The address of a Dask scheduler to compute them on.
        accept_losses: Settle a period even if it has lost data, or its data is late.
    """
    with start_workers(workers, dask) as started:
        outcome = run_backfill(
            first, last, source, rules, Tasks(*started), accept_losses=accept_losses
        )
    publish("backfill", outcome)
    return outcome.concluded()
