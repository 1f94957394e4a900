"""What has been sent, and what has not."""

from dataclasses import dataclass
from datetime import datetime

from settlement.core.periods import NEW_YORK
from settlement.ledger import Engine
from settlement.ledger.deliveries import DUE, Channel, DeliveryState, list_deliveries
from settlement.ledger.postgres.database import reading

NEWEST = 1000


@dataclass(frozen=True)
class DeliveryRecord:
    """One document on one channel. `detail` says why it failed or was skipped."""

    document: str
    participant: str
    channel: Channel
    state: DeliveryState
    destination: str | None
    detail: str | None
    updated_at: datetime


def deliveries_of(engine: Engine, participant: str | None) -> list[DeliveryRecord]:
    """The failed, then the pending, then the newest of the rest."""
    with reading(engine) as connection:
        due = list_deliveries(connection, participant, states=DUE)
        done = list_deliveries(
            connection, participant, states=("delivered", "skipped"), last=NEWEST
        )
    return [
        DeliveryRecord(
            each.document,
            each.participant,
            each.channel,
            each.state,
            each.destination,
            each.detail,
            each.updated_at.astimezone(NEW_YORK),
        )
        for each in (*sorted(due, key=lambda each: each.state != "failed"), *reversed(done))
    ]
