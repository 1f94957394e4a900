"""What `settlement status` says, for the operator's programs and for Prometheus."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from pydantic import BaseModel, Field

from settlement.holds.model import CODES, ListedHold
from settlement.nightly.status import STATES, Alert, Status
from settlement.portal.context import CurrentRequest, operator_only
from settlement.portal.links import API
from settlement.portal.paging import Page, Paging
from settlement.portal.views.status import current_status
from settlement.portal.waiving import waive_hold

router = APIRouter(tags=["Operator"], dependencies=[Depends(operator_only)])


@dataclass(frozen=True)
class StatusBody(Status):
    """The last three fields are the first names of `last_run_ended_at`, `action_required` and
    `alerts`."""

    last_night_ended_at: datetime | None
    needs_a_person: bool
    concerns: list[Alert]


@router.get(f"{API}/market/status")
def get_status(context: CurrentRequest) -> StatusBody:
    """What is late, failed, stale, blocked, unbilled and overdue."""
    status = current_status(context.snapshot.engine)
    return StatusBody(
        **vars(status),
        last_night_ended_at=status.last_run_ended_at,
        needs_a_person=status.action_required,
        concerns=status.alerts,
    )


@router.get(f"{API}/market/holds")
def list_holds(window: Paging) -> Page[ListedHold]:
    """Everything that stops invoices, in date order."""
    return window.of(get_status(window.context).holds)


class NewWaiver(BaseModel):
    id: str
    evidence: dict[str, Any] = Field(description="The hold's, as it was listed.")
    reason: str


@router.post(f"{API}/market/holds/waivers", status_code=204)
def add_waiver(context: CurrentRequest, new: NewWaiver) -> None:
    """Waives a hold, in the name of the token's label. If its evidence has changed, it is 409."""
    waive_hold(context, new.id, new.evidence, new.reason)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(context: CurrentRequest) -> Response:
    """The status, in Prometheus's text format."""
    status, registry = get_status(context), CollectorRegistry()

    def gauge(name: str, about: str, *labels: str) -> Gauge:
        return Gauge(f"settlement_{name}", about, labels, registry=registry)

    # Each pair's second name is the first release's.
    for name in ("action_required", "needs_a_person"):
        gauge(name, "1 while `settlement status` exits with 1").set(status.action_required)
    for name in ("alerts", "concerns"):
        alerts = gauge(name, "The rows of `settlement status`, by state", "state")
        for state in STATES:
            alerts.labels(state).set(sum(alert.state == state for alert in status.alerts))
    holds = gauge("holds", "The billing holds, by code", "code")
    for code in CODES:
        holds.labels(code).set(sum(hold.code == code for hold in status.holds))
    if ended := status.last_run_ended_at:
        for name in ("last_run_timestamp_seconds", "last_night_timestamp_seconds"):
            gauge(name, "When the last nightly run ended").set(ended.timestamp())
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
