"""Keeps what an operator has done to the deployments, and keeps late runs from piling up."""

from datetime import UTC, datetime

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled

DEPLOYMENT = "settlement"


def deployment_of(flow: str) -> DeploymentResponse | None:
    with get_client(sync_client=True) as client:
        try:
            return client.read_deployment_by_name(f"{flow}/{DEPLOYMENT}")
        except ObjectNotFound:
            return None


def is_paused(deployment: DeploymentResponse | None) -> bool:
    return deployment is not None and deployment.paused


def is_switched_off(deployment: DeploymentResponse | None) -> bool:
    """Prefect's UI has a switch for the schedule, beside the one that pauses the deployment."""
    schedules = deployment.schedules if deployment else []
    return bool(schedules) and not any(schedule.active for schedule in schedules)


def cancel_late_runs(flow: str) -> None:
    """Cancels all but the newest run that the schedule made and that is due, or all if it is
    paused. One nightly run settles every missed day. Runs that a person started are left."""
    if (deployment := deployment_of(flow)) is None:
        return
    waiting = {
        "state": {"type": {"any_": ["SCHEDULED"]}},
        "expected_start_time": {"before_": datetime.now(UTC)},
    }
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment.id]}}),
            flow_run_filter=FlowRunFilter.model_validate(waiting),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        )
        late = [run for run in runs if "auto-scheduled" in run.tags]
        is_stopped = is_paused(deployment) or is_switched_off(deployment)
        reason = "The schedule is paused." if is_stopped else "A later run covers the same days."
        for run in late if is_stopped else late[1:]:
            client.set_flow_run_state(run.id, Cancelled(message=reason))
