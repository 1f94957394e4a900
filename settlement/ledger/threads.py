"""The messages that a participant and the operator write on a dispute or a performance notice."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK
from settlement.ledger import Connection, tables
from settlement.ledger.tokens import Principal

LONGEST_MESSAGE = 4000
MOST_MESSAGES = 200

Author = Literal["participant", "operator"]

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")
MESSAGE_COLUMNS = {
    "position": tables.Integer,
    "token_id": tables.Integer,
    "text": tables.Text,
    "written_at": tables.Instant,
}


class MessageError(SettlementError):
    """The text cannot be stored."""


@dataclass(frozen=True)
class Message:
    author: Author
    text: str
    written_at: datetime


def messages_of(
    connection: Connection, table: sa.Table, thread: Mapping[str, object]
) -> list[Message]:
    """`thread` has the values of the columns that name it."""
    query = (
        sa.select(table.c.text, table.c.written_at, tables.tokens.c.participant)
        .where(*(table.c[name] == value for name, value in thread.items()))
        .join(tables.tokens, tables.tokens.c.id == table.c.token_id)
        .order_by(table.c.position)
    )
    return [
        Message("operator" if participant is None else "participant", text, at.astimezone(NEW_YORK))
        for text, at, participant in connection.execute(query)
    ]


def tidied(text: str) -> str:
    """As a message is stored."""
    return text.replace("\r\n", "\n").strip()


def write_message(
    connection: Connection,
    table: sa.Table,
    thread: Mapping[str, object],
    author: Principal,
    text: str,
    **facts: object,
) -> int:
    """Returns its position. A message that repeats the thread's last one, as after a double click,
    is not stored again."""
    text = tidied(text)
    if not text or len(text) > LONGEST_MESSAGE or _UNPRINTABLE.search(text):
        raise MessageError(f"Write 1 to {LONGEST_MESSAGE:,} characters of printable text.")
    # Writers take turns. Readers, and the settling of days, do not wait for them.
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(table.name))))
    new = {"token_id": author.token_id, "text": text, **facts}
    newest = sa.select(table).filter_by(**thread).order_by(table.c.position.desc()).limit(1)
    last = connection.execute(newest).mappings().first()
    if last and all(last[name] == value for name, value in new.items()):
        return int(last["position"])
    position = last["position"] + 1 if last else 1
    connection.execute(table.insert().values(**thread, **new, position=position))
    return position
