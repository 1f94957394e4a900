"""What `settlement status` says, for the operator's programs and for Prometheus."""

from collections import Counter
from datetime import UTC, datetime

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from settlement.nightly.status import STATES, Status, status_of
from settlement.portal.links import API
from settlement.portal.visits import Visitor, operator_only

router = APIRouter(tags=["Operator"], dependencies=[Depends(operator_only)])


@router.get(f"{API}/market/status")
def get_status(visit: Visitor) -> Status:
    """What is late, failed, stale, blocked, unbilled and overdue."""
    return status_of(visit.snapshot.engine, datetime.now(UTC))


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
    if ended := status.last_night_ended_at:
        gauge("last_night_timestamp_seconds", "When a night last ended").set(ended.timestamp())
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
