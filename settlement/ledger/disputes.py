"""Disputes: a participant objects to a line, both sides write, and an operator decides.

A decision moves no money. That takes settling the period again, or an adjustment in the books.
"""

import re
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import NEW_YORK
from settlement.ledger.runs import NotFoundError, Run
from settlement.ledger.tokens import Holder

LONGEST_MESSAGE = 4000
MOST_MESSAGES = 200

Outcome = Literal["accepted", "rejected"]
Status = Literal["open", "accepted", "rejected"]

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")

_FILTER = """
(CAST(:participant AS text) IS NULL OR dispute.participant = :participant)
AND (CAST(:status AS text) IS NULL OR dispute.status = :status)
"""
_COUNT = sa.text(f"SELECT count(*) FROM disputes dispute WHERE {_FILTER}")
_SELECT = """
SELECT dispute.participant, dispute.number, dispute.status, run.period, run.version,
    dispute.resource, dispute.charge, dispute.period_start, dispute.amount,
    dispute.expected_amount, latest.version AS latest_version,
    -- A line that a later version leaves out, or that is withdrawn, came to zero.
    coalesce(line.amount, 0.00) AS latest_amount, dispute.opened_at, dispute.closed_at,
    (
        SELECT sum(amount) FROM adjustments agreed
        WHERE (agreed.participant, agreed.dispute) = (dispute.participant, dispute.number)
    ) AS adjustment
FROM disputes dispute
JOIN runs run ON run.id = dispute.run_id
JOIN newest_runs latest ON latest.period = run.period
LEFT JOIN lines line
    ON NOT latest.is_withdrawn
    AND (line.run_id, line.participant, line.resource, line.charge, line.period_start)
    = (latest.id, dispute.participant, dispute.resource, dispute.charge, dispute.period_start)
"""
_LIST = sa.text(
    f"{_SELECT} WHERE {_FILTER} ORDER BY dispute.opened_at DESC, dispute.participant,"
    " dispute.number DESC LIMIT :limit OFFSET :offset"
)
_ONE = "participant = :participant AND number = :number"
_GET = sa.text(f"{_SELECT} WHERE dispute.participant = :participant AND dispute.number = :number")
_LINE = """
participant = :participant AND resource = :resource AND charge = :charge
AND period_start = :period_start
"""
_OPEN_ON_LINE = sa.text(f"SELECT number FROM disputes WHERE {_LINE} AND status = 'open'")
_OPEN = sa.text(f"""
INSERT INTO disputes
    (participant, number, run_id, resource, charge, period_start, amount, expected_amount)
SELECT participant,
    (SELECT coalesce(max(number), 0) + 1 FROM disputes WHERE participant = :participant),
    run_id, resource, charge, period_start, amount, CAST(:expected AS numeric)
FROM lines WHERE run_id = :run AND {_LINE}
RETURNING number
""")
_CLOSE = sa.text(f"UPDATE disputes SET status = :outcome, closed_at = now() WHERE {_ONE}")
_MESSAGES = sa.text("""
SELECT token.role AS author, message.text, message.written_at
FROM dispute_messages message JOIN tokens token ON token.id = message.token_id
WHERE message.participant = :participant AND message.number = :number ORDER BY message.position
""")
_WRITE = sa.text(f"""
INSERT INTO dispute_messages (participant, number, position, token_id, text)
SELECT :participant, :number, count(*) + 1, :token, :text FROM dispute_messages WHERE {_ONE}
RETURNING position
""")
# Writers take turns. Readers, and the settling of days, do not wait for them.
_TAKE_TURN = sa.text("LOCK TABLE disputes IN SHARE ROW EXCLUSIVE MODE")


class MessageError(SettlementError):
    """The text cannot be stored."""


class DisputeStateError(SettlementError):
    """The dispute is not in a state that allows this."""


@dataclass(frozen=True)
class Dispute:
    """`amount` is the line in the disputed `version`; `latest_amount` is the line now.

    `adjustment` is what was agreed for it in place of a correction, as an item of an invoice.
    """

    participant: str
    number: int
    status: Status
    period: str
    version: int
    resource: str
    charge: str
    period_start: datetime
    amount: Decimal
    expected_amount: Decimal | None
    latest_version: int
    latest_amount: Decimal
    opened_at: datetime
    closed_at: datetime | None
    adjustment: Decimal | None


@dataclass(frozen=True)
class Message:
    author: Literal["participant", "operator"]
    text: str
    written_at: datetime


@dataclass(frozen=True)
class Thread:
    """The first message is the reason. The last of a closed dispute is the decision."""

    dispute: Dispute
    messages: list[Message]


def count_disputes(
    connection: sa.Connection, participant: str | None, status: Status | None
) -> int:
    return int(connection.scalar(_COUNT, {"participant": participant, "status": status}))


def list_disputes(
    connection: sa.Connection,
    participant: str | None,
    status: Status | None,
    *,
    limit: int,
    offset: int = 0,
) -> list[Dispute]:
    """Newest first. With no `participant`, everyone's."""
    wanted = {"participant": participant, "status": status, "limit": limit, "offset": offset}
    return [Dispute(**_local(row)) for row in connection.execute(_LIST, wanted).mappings()]


def load_thread(connection: sa.Connection, participant: str, number: int) -> Thread:
    dispute = _get(connection, participant, number)
    messages = connection.execute(_MESSAGES, {"participant": participant, "number": number})
    return Thread(dispute, [Message(**_local(row)) for row in messages.mappings()])


def open_dispute_on(connection: sa.Connection, line: LineKey) -> int | None:
    number: int | None = connection.scalar(_OPEN_ON_LINE, vars(line))
    return number


def open_dispute(
    connection: sa.Connection,
    author: Holder,
    run: Run,
    line: LineKey,
    reason: str,
    expected_amount: Decimal | None = None,
) -> int:
    """The new dispute's number. A line has at most one open dispute."""
    connection.execute(_TAKE_TURN)
    if earlier := open_dispute_on(connection, line):
        raise DisputeStateError(f"Dispute {earlier} on this line is still open. Write there.")
    number: int | None = connection.scalar(
        _OPEN, {"run": run.id, "expected": expected_amount, **vars(line)}
    )
    if number is None:
        raise NotFoundError(f"{run} has no such line.")
    _write(connection, author, line.participant, number, reason)
    return number


def add_message(
    connection: sa.Connection, author: Holder, participant: str, number: int, text: str
) -> None:
    _require_open(connection, participant, number)
    if _write(connection, author, participant, number, text) > MOST_MESSAGES:
        raise DisputeStateError(f"A dispute holds at most {MOST_MESSAGES} messages.")


def close_dispute(
    connection: sa.Connection,
    author: Holder,
    participant: str,
    number: int,
    outcome: Outcome,
    text: str,
) -> None:
    _require_open(connection, participant, number)
    _write(connection, author, participant, number, text)
    connection.execute(_CLOSE, {"participant": participant, "number": number, "outcome": outcome})


def _get(connection: sa.Connection, participant: str, number: int) -> Dispute:
    found = connection.execute(_GET, {"participant": participant, "number": number})
    if row := found.mappings().first():
        return Dispute(**_local(row))
    raise NotFoundError(f"There is no dispute {number}.")


def _require_open(connection: sa.Connection, participant: str, number: int) -> None:
    connection.execute(_TAKE_TURN)
    if _get(connection, participant, number).status != "open":
        raise DisputeStateError(f"Dispute {number} is closed.")


def _write(
    connection: sa.Connection, author: Holder, participant: str, number: int, text: str
) -> int:
    """The message's position. A refusal rolls back the caller's transaction."""
    text = text.replace("\r\n", "\n").strip()
    if not text or len(text) > LONGEST_MESSAGE or _UNPRINTABLE.search(text):
        raise MessageError(f"Write 1 to {LONGEST_MESSAGE:,} characters of printable text.")
    message = {"participant": participant, "number": number, "token": author.token_id, "text": text}
    return int(connection.scalar(_WRITE, message))


def _local(row: sa.RowMapping) -> dict[str, Any]:
    return {
        name: value.astimezone(NEW_YORK) if isinstance(value, datetime) else value
        for name, value in row.items()
    }
