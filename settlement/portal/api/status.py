"""What `settlement status` says, for the operator's programs and for Prometheus."""

from collections import Counter

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from settlement.holds.model import CODES, ListedHold
from settlement.nightly.status import STATES, Status
from settlement.portal.links import API
from settlement.portal.paging import Page, Paging
from settlement.portal.views.status import current_status
from settlement.portal.visits import Visitor, operator_only

router = APIRouter(tags=["Operator"], dependencies=[Depends(operator_only)])


@router.get(f"{API}/market/status")
def get_status(visit: Visitor) -> Status:
    """What is late, failed, stale, blocked, unbilled and overdue."""
    return current_status(visit.snapshot.engine)


@router.get(f"{API}/market/holds")
def list_holds(window: Paging) -> Page[ListedHold]:
    """Everything that stops invoices, in date order."""
    return window.of(get_status(window.visit).holds)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(visit: Visitor) -> Response:
    """The status, in Prometheus's text format."""
    status, registry = get_status(visit), CollectorRegistry()

    def gauge(name: str, about: str, *labels: str) -> Gauge:
        return Gauge(f"settlement_{name}", about, labels, registry=registry)

    gauge("needs_a_person", "1 while `settlement status` exits with 1").set(status.needs_a_person)
    concerns = gauge("concerns", "The rows of `settlement status`, by state", "state")
    counts = Counter(concern.state for concern in status.concerns)
    for state in STATES:
        concerns.labels(state).set(counts[state])
    holds = gauge("holds", "The billing holds, by code", "code")
    for code in CODES:
        holds.labels(code).set(sum(hold.code == code for hold in status.holds))
    if ended := status.last_night_ended_at:
        gauge("last_night_timestamp_seconds", "When a night last ended").set(ended.timestamp())
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
