"""The record of deliveries: each document on each channel, from when it is due until it is sent."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from settlement.ledger import Connection, Row, Writer, tables
from settlement.system.people import recorded_by

Channel = Literal["folder", "outbox", "email"]
"""`folder` is where a command that issues invoices writes them."""
Subscription = Literal["outbox", "email", "statement email"]
DeliveryKind = Literal["invoice", "statement", "reminder", "dispute", "cancellation"]
DeliveryState = Literal["pending", "failed", "delivered", "skipped"]
DUE: tuple[DeliveryState, ...] = ("pending", "failed")
OF_INVOICES: tuple[DeliveryKind, ...] = ("invoice", "reminder", "cancellation")
"""The kinds whose `number` is an invoice's."""

_CHANNELS = tables.declare("delivery_channels", name=tables.Text, opened_at=tables.Instant)
_DELIVERIES = tables.declare(
    "deliveries",
    **tables.all_of(tables.Integer, "id", "number", "position"),
    **tables.all_of(tables.Text, "token", "channel", "kind", "participant", "state"),
    **tables.all_of(tables.Text, "destination", "detail", "recorded_by"),
    **tables.all_of(tables.Instant, "queued_at", "updated_at"),
)
_OF = _DELIVERIES.c
_LISTED = sa.select(
    _DELIVERIES,
    *tables.runs.c["period", "version"],
    sa.exists().where(tables.voids.c.credit_note == _OF.number).label("is_credit_note"),
).outerjoin(tables.runs, (_OF.kind == "statement") & (tables.runs.c.id == _OF.number))

_LAST_STATEMENTS = sa.text("""
SELECT DISTINCT ON (period) period, number AS run_id, queued_at
FROM (
    SELECT number, max(queued_at) AS queued_at FROM deliveries
    WHERE kind = 'statement' AND channel = :channel GROUP BY number
) AS queued
JOIN runs ON id = number
ORDER BY period, queued_at DESC
""")
_UNANNOUNCED_MESSAGES = sa.text("""
SELECT participant, number, position FROM dispute_messages message
WHERE written_at >= (SELECT opened_at FROM delivery_channels WHERE name = 'email')
    AND NOT EXISTS (
        SELECT FROM deliveries note
        WHERE (note.kind, note.participant, note.number, note.position)
            = ('dispute', message.participant, message.number, message.position)
    )
ORDER BY written_at
""")


@dataclass(frozen=True, kw_only=True)
class Delivery:
    id: int
    token: str
    channel: Channel
    kind: DeliveryKind
    participant: str
    number: int
    """Of the invoice or the dispute. For a statement, it is the run's id."""
    position: int | None
    """Of a dispute's message."""
    period: str | None
    version: int | None
    is_credit_note: bool
    state: DeliveryState
    destination: str | None
    """The folder or the addresses."""
    detail: str | None
    """Why it failed or was skipped."""
    recorded_by: str
    queued_at: datetime
    updated_at: datetime

    @property
    def document(self) -> str:
        return {
            "invoice": f"{'credit note' if self.is_credit_note else 'invoice'} {self.number}",
            "statement": f"statement {self.period} version {self.version}",
            "reminder": f"reminder for invoice {self.number}",
            "dispute": f"dispute {self.number} message {self.position}",
            "cancellation": f"cancellation of invoice {self.number}",
        }[self.kind]


def list_deliveries(
    connection: Connection,
    participant: str | None = None,
    *,
    channel: Channel | None = None,
    kinds: Collection[DeliveryKind] | None = None,
    numbers: Collection[int] | None = None,
    states: Collection[DeliveryState] | None = None,
    last: int | None = None,
) -> list[Delivery]:
    """In the order they were queued. With `last`, only that many of the newest.

    Given a `participant`, it lists no one else's.
    """
    query = _LISTED.where(
        _OF.participant.is_not(None) if participant is None else _OF.participant == participant
    )
    chosen = {"channel": channel and [channel], "kind": kinds, "number": numbers, "state": states}
    for name, values in chosen.items():
        if values is not None:
            query = query.where(_OF[name].in_(values))
    found = connection.execute(query.order_by(_OF.id.desc()).limit(last)).mappings()
    return [Delivery(**row) for row in found][::-1]


def undelivered_invoices(connection: Connection) -> list[Delivery]:
    """The invoices, credit notes and cancellations that someone must see to.

    One that has only to be copied to the outbox, and is in a folder already, can wait.
    """
    kinds: list[DeliveryKind] = ["invoice", "cancellation"]
    due = list_deliveries(connection, kinds=kinds, states=DUE)
    numbers = {each.number for each in due}
    delivered = list_deliveries(connection, kinds=kinds, numbers=numbers, states=["delivered"])
    written = {(each.kind, each.number) for each in delivered}
    return [
        each
        for each in due
        if each.channel == "email"
        or each.state == "failed"
        or (each.kind, each.number) not in written
    ]


def open_channels(connection: Connection) -> set[Subscription]:
    return set(connection.scalars(sa.select(_CHANNELS.c.name)))


def open_channel(connection: Writer, name: Subscription) -> bool:
    """Whether it was closed until now."""
    if name in open_channels(connection):
        return False
    connection.execute(_CHANNELS.insert().values(name=name))
    return True


def close_channels(connection: Writer, *names: Subscription) -> None:
    connection.execute(_CHANNELS.delete().where(_CHANNELS.c.name.in_(names)))


def queue(
    connection: Writer,
    channel: Channel,
    kind: DeliveryKind,
    documents: Iterable[Mapping[str, Any]],
    **shared: str | None,
) -> None:
    """Each of `documents` has a `number` and a `participant`. `shared` are other columns."""
    if rows := list(documents):
        common = {"channel": channel, "kind": kind, "recorded_by": recorded_by(), **shared}
        connection.execute(_DELIVERIES.insert().values(common), rows)


def claim(connection: Connection, deliveries: Collection[Delivery]) -> list[Delivery]:
    """Those that are still due. Until this transaction ends, no other process can claim them."""
    still_due = _among(deliveries) & _OF.state.in_(DUE)
    query = sa.select(_OF.id).where(still_due).order_by(_OF.id).with_for_update()
    claimed = set(connection.scalars(query))
    return [each for each in deliveries if each.id in claimed]


def mark(
    connection: Connection,
    deliveries: Collection[Delivery],
    state: DeliveryState,
    detail: str | None = None,
    destination: str | None = None,
) -> None:
    """One that has been delivered or skipped stays as it is."""
    changes = {
        "state": state,
        "detail": detail and detail.replace("\0", ""),
        "recorded_by": recorded_by(),
        "updated_at": sa.func.clock_timestamp(),
        **({"destination": destination} if destination else {}),
    }
    if deliveries:
        update = _DELIVERIES.update().where(_among(deliveries), _OF.state.in_(DUE))
        connection.execute(update.values(changes))


def last_statements(connection: Connection, channel: Channel) -> dict[str, Row]:
    """For each period, the `run_id` that was last queued or skipped, and its `queued_at`."""
    return {row.period: row for row in connection.execute(_LAST_STATEMENTS, {"channel": channel})}


def unannounced_messages(connection: Connection) -> list[dict[str, Any]]:
    """The dispute messages written since mail was turned on that have no note queued."""
    return [dict(row) for row in connection.execute(_UNANNOUNCED_MESSAGES).mappings()]


def _among(deliveries: Collection[Delivery]) -> sa.ColumnElement[bool]:
    ids = [each.id for each in deliveries]
    return _OF.id == sa.any_(sa.literal(ids, sa.ARRAY(sa.BigInteger)))
