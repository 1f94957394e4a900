"""Disputes: a participant objects to some lines, both sides write, and an operator decides.

A decision moves no money. That takes a resettlement, or an adjustment in the books.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal

import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import NEW_YORK
from settlement.ledger import Connection, Row, tables, threads
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import NotFoundError, Run
from settlement.ledger.threads import MOST_MESSAGES, Author, Message
from settlement.ledger.tokens import Principal

MOST_LINES = 1000

Outcome = Literal["accepted", "rejected"]
Status = Literal["open", "accepted", "rejected"]

_messages = tables.declare(
    "dispute_messages", participant=tables.Text, number=tables.Integer, **threads.MESSAGE_COLUMNS
)

_AWAITED = """(
    SELECT CASE token.role WHEN 'operator' THEN 'participant' ELSE 'operator' END
    FROM dispute_messages message JOIN tokens token ON token.id = message.token_id
    WHERE (message.participant, message.number) = (dispute.participant, dispute.number)
        AND dispute.status = 'open'
    ORDER BY message.position DESC LIMIT 1
)"""
_WITH_AWAITED = f"SELECT *, {_AWAITED} AS awaits FROM disputes dispute"
_FILTER = """
(CAST(:participant AS text) IS NULL OR dispute.participant = :participant)
AND (CAST(:status AS text) IS NULL OR dispute.status = :status)
"""
_COUNT = sa.text(f"SELECT count(*) FROM disputes dispute WHERE {_FILTER}")
_SELECT = """
SELECT dispute.participant, dispute.number, dispute.status, run.period, run.version,
    dispute.resource, dispute.charge, dispute.period_start, covered.amount, dispute.expected_amount,
    (SELECT max(version) FROM runs WHERE period = run.period) AS latest_version,
    covered.latest_amount, dispute.opened_at, dispute.closed_at, covered.line_count, dispute.awaits,
    (
        SELECT sum(amount) FROM adjustments agreed
        WHERE (agreed.participant, agreed.dispute) = (dispute.participant, dispute.number)
    ) AS adjustment
FROM ({chosen}) AS dispute
JOIN runs run ON run.id = dispute.run_id
CROSS JOIN LATERAL (
    SELECT count(*) AS line_count, sum(amount) AS amount, sum(latest_amount) AS latest_amount
    FROM report_disputed_lines line
    WHERE (line.participant, line.dispute) = (dispute.participant, dispute.number)
) AS covered
"""
_ORDER = """
ORDER BY (dispute.awaits = CAST(:first AS text)) IS NOT TRUE,
    dispute.opened_at DESC, dispute.participant, dispute.number DESC
"""
_PAGE = f"""
SELECT * FROM ({_WITH_AWAITED}) AS dispute WHERE {_FILTER} {_ORDER} LIMIT :limit OFFSET :offset
"""
_LIST = sa.text(_SELECT.format(chosen=_PAGE) + _ORDER)
_ONE = "participant = :participant AND number = :number"
_GET = sa.text(_SELECT.format(chosen=f"{_WITH_AWAITED} WHERE {_ONE}"))

_EVERY_LINE = sa.select(tables.disputed_lines).order_by(
    *tables.disputed_lines.c["participant", "dispute", "period_start", "resource", "charge"]
)
_KEY = "resource, charge, period_start"
_NAMED = f"""unnest(
    CAST(:resources AS text[]), CAST(:charges AS text[]), CAST(:starts AS timestamptz[])
) AS named ({_KEY})"""
_OPEN_ON_LINES = sa.text(f"""
SELECT min(number) FROM {_NAMED} JOIN dispute_lines USING ({_KEY})
JOIN disputes USING (participant, number) WHERE participant = :participant AND status = 'open'
""")
_OPEN = sa.text(f"""
INSERT INTO disputes (participant, number, run_id, {_KEY}, amount, expected_amount)
SELECT participant,
    (SELECT coalesce(max(number), 0) + 1 FROM disputes WHERE participant = :participant),
    run_id, {_KEY}, amount, CAST(:expected AS numeric)
FROM lines
WHERE (run_id, participant, {_KEY}) = (:run, :participant, :resource, :charge, :period_start)
RETURNING number
""")
_COVER = sa.text(f"""
INSERT INTO dispute_lines (participant, number, run_id, {_KEY}, amount)
SELECT participant, :number, run_id, {_KEY}, amount
FROM unnest(
    CAST(:runs AS bigint[]), CAST(:resources AS text[]), CAST(:charges AS text[]),
    CAST(:starts AS timestamptz[])
) AS named (run_id, {_KEY})
JOIN lines USING (run_id, {_KEY}) WHERE participant = :participant
""")
_ADJUSTED_ELSEWHERE = sa.text(f"""
SELECT dispute FROM adjustments
WHERE participant = :participant AND dispute IN (
    SELECT other.number FROM dispute_lines own JOIN dispute_lines other USING (participant, {_KEY})
    WHERE participant = :participant AND own.number = :number AND other.number <> :number
)
GROUP BY dispute HAVING sum(amount) <> 0 ORDER BY dispute
""")
_CLOSE = sa.text(f"UPDATE disputes SET status = :outcome, closed_at = now() WHERE {_ONE}")
# Writers take turns. Readers, and the settling of days, do not wait for them.
_TAKE_TURN = sa.text("LOCK TABLE disputes IN SHARE ROW EXCLUSIVE MODE")


class DisputeLinesError(SettlementError):
    """These lines cannot be one dispute."""


class DisputeStateError(SettlementError):
    """The dispute is not in a state that allows this."""


class RepeatedRequestError(DisputeStateError):
    """The same request has been carried out already, as after a double click."""

    def __init__(self, message: str, number: int) -> None:
        super().__init__(message)
        self.number = number


@dataclass(frozen=True)
class Dispute:
    """`amount` is the sum of its lines as they were disputed, and `latest_amount` their sum now.

    `period`, `version`, `resource`, `charge`, `period_start` and `latest_version` are those of the
    first line. `adjustment` is what was agreed in place of a correction, as an item of an invoice.
    `awaits` is the side whose turn it is to reply, while the dispute is open.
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
    line_count: int
    awaits: Author | None


@dataclass(frozen=True)
class DisputedLine:
    """`latest_amount` is zero if `latest_version` has no such line, or is withdrawn."""

    period: str
    version: int
    resource: str
    charge: str
    period_start: datetime
    amount: Decimal
    latest_version: int
    latest_amount: Decimal
    is_withdrawn: bool


@dataclass(frozen=True)
class Thread:
    """The first message is the reason. The last of a closed dispute is the decision."""

    dispute: Dispute
    messages: list[Message]
    lines: list[DisputedLine]


def count_disputes(connection: Connection, participant: str | None, status: Status | None) -> int:
    return int(connection.scalar(_COUNT, {"participant": participant, "status": status}))


def list_disputes(
    connection: Connection,
    participant: str | None,
    status: Status | None,
    *,
    limit: int,
    offset: int = 0,
    first: Author | None = None,
) -> list[Dispute]:
    """Those that await `first`, and then the newest. With no `participant`, everyone's."""
    wanted = {"participant": participant, "status": status, "limit": limit, "offset": offset}
    rows = connection.execute(_LIST, wanted | {"first": first}).mappings()
    return [Dispute(**_local(row)) for row in rows]


def load_thread(connection: Connection, participant: str, number: int) -> Thread:
    dispute = _get(connection, participant, number)
    own = _EVERY_LINE.filter_by(participant=participant, dispute=number)
    lines = own.with_only_columns(
        *(tables.disputed_lines.c[field.name] for field in fields(DisputedLine))
    )
    return Thread(
        dispute,
        threads.messages_of(connection, _messages, {"participant": participant, "number": number}),
        [DisputedLine(**_local(row)) for row in connection.execute(lines).mappings()],
    )


def disputed_lines(connection: Connection, participant: str | None = None) -> pl.DataFrame:
    """The rows of `report_disputed_lines`."""
    whose = {} if participant is None else {"participant": participant}
    return fetch_frame(connection, _EVERY_LINE.filter_by(**whose))


def open_dispute_on(connection: Connection, *lines: LineKey) -> int | None:
    """The earliest open dispute that has any of these lines, which are one participant's."""
    number: int | None = connection.scalar(_OPEN_ON_LINES, _named(lines))
    return number


def openly_disputed(connection: Connection, participant: str) -> Sequence[Row]:
    """`resource, charge, period_start` of the lines in an open dispute, and its `number`."""
    query = """
    SELECT line.resource, line.charge, line.period_start, number
    FROM disputes JOIN dispute_lines line USING (participant, number)
    WHERE participant = :participant AND status = 'open'
    """
    return connection.execute(sa.text(query), {"participant": participant}).all()


def adjusted_elsewhere(connection: Connection, participant: str, number: int) -> list[int]:
    """The other disputes that share a line with this one, and whose adjustments are in effect."""
    own = {"participant": participant, "number": number}
    return list(connection.scalars(_ADJUSTED_ELSEWHERE, own))


def open_dispute(
    connection: Connection,
    author: Principal,
    lines: Sequence[tuple[Run, LineKey]],
    reason: str,
    expected_amount: Decimal | None = None,
) -> int:
    """The new dispute's number. `expected_amount` is for all the lines together.

    A line has at most one open dispute. An error rolls back the caller's transaction.
    """
    _require_one_subject(lines)
    lines = sorted(lines, key=lambda line: _place(line[1]))
    (run, first), keys = lines[0], [key for _, key in lines]
    connection.execute(_TAKE_TURN)
    if earlier := open_dispute_on(connection, *keys):
        said = load_thread(connection, first.participant, earlier)
        is_alike = set(map(_place, said.lines)) == set(map(_place, keys))
        is_alike &= said.dispute.expected_amount == expected_amount
        which = "one of these lines" if keys[1:] else "this line"
        problem = f"Dispute {earlier} on {which} is still open. Write there."
        if is_alike and [message.text for message in said.messages] == [threads.tidied(reason)]:
            raise RepeatedRequestError(problem, earlier)
        raise DisputeStateError(problem)
    number: int | None = connection.scalar(
        _OPEN, {"run": run.id, "expected": expected_amount, **vars(first)}
    )
    covered = _named(keys) | {"number": number, "runs": [run.id for run, _ in lines]}
    if number is None or connection.execute(_COVER, covered).rowcount != len(lines):
        raise NotFoundError("There is no such line.")
    _write(connection, author, first.participant, number, reason)
    return number


def add_message(
    connection: Connection, author: Principal, participant: str, number: int, text: str
) -> None:
    _require_open(connection, participant, number)
    if _write(connection, author, participant, number, text) > MOST_MESSAGES:
        raise DisputeStateError(f"A dispute holds at most {MOST_MESSAGES} messages.")


def close_dispute(
    connection: Connection,
    author: Principal,
    participant: str,
    number: int,
    outcome: Outcome,
    text: str,
) -> None:
    connection.execute(_TAKE_TURN)
    said = load_thread(connection, participant, number)
    if said.dispute.status == outcome and said.messages[-1].text == threads.tidied(text):
        raise RepeatedRequestError(f"Dispute {number} is closed.", number)
    _require_open(connection, participant, number)
    _write(connection, author, participant, number, text)
    connection.execute(_CLOSE, {"participant": participant, "number": number, "outcome": outcome})


def _place(line: LineKey | DisputedLine) -> tuple[datetime, str, str]:
    # In New York's time, the two 1 a.m. hours in the fall would be equal.
    return line.period_start.astimezone(UTC), line.resource, line.charge


def _named(lines: Sequence[LineKey]) -> dict[str, object]:
    [participant] = {line.participant for line in lines}
    starts, resources, charges = map(list, zip(*map(_place, lines), strict=True))
    return {
        "participant": participant,
        "resources": resources,
        "charges": charges,
        "starts": starts,
    }


def _require_one_subject(lines: Sequence[tuple[Run, LineKey]]) -> None:
    if not 1 <= len(lines) <= MOST_LINES:
        raise DisputeLinesError(f"A dispute has 1 to {MOST_LINES:,} lines.")
    if len({_place(key) for _, key in lines}) < len(lines):
        raise DisputeLinesError("A line is named twice.")
    # An adjustment is for one month, and months are closed one by one.
    if len({run.period.first_day.replace(day=1) for run, _ in lines}) > 1:
        raise DisputeLinesError("A dispute's lines must be of one month. Open one for each month.")


def _get(connection: Connection, participant: str, number: int) -> Dispute:
    found = connection.execute(_GET, {"participant": participant, "number": number})
    if row := found.mappings().first():
        return Dispute(**_local(row))
    raise NotFoundError(f"There is no dispute {number}.")


def _require_open(connection: Connection, participant: str, number: int) -> None:
    connection.execute(_TAKE_TURN)
    if _get(connection, participant, number).status != "open":
        raise DisputeStateError(f"Dispute {number} is closed.")


def _write(
    connection: Connection, author: Principal, participant: str, number: int, text: str
) -> int:
    thread = {"participant": participant, "number": number}
    return threads.write_message(connection, _messages, thread, author, text)


def _local(row: sa.RowMapping) -> dict[str, Any]:
    return {
        name: value.astimezone(NEW_YORK) if isinstance(value, datetime) else value
        for name, value in row.items()
    }
