"""The threads of poor performers' notices. The notices themselves are in each month's run."""

from dataclasses import asdict, dataclass
from datetime import date

import sqlalchemy as sa

from settlement.ledger import Connection, tables, threads
from settlement.ledger.threads import Message, MessageError
from settlement.ledger.tokens import Principal

_messages = tables.declare(
    "notice_messages",
    **tables.all_of(tables.Text, "participant", "month", "resource", "service"),
    **threads.MESSAGE_COLUMNS,
    recovery_on=tables.Date,
)


@dataclass(frozen=True)
class NoticeKey:
    participant: str
    month: str
    resource: str
    service: str


def recovery_dates(connection: Connection) -> dict[NoticeKey, date]:
    """Of the notices that are acknowledged: the last date that the supplier gave."""
    query = sa.select(*_messages.c["participant", "month", "resource", "service", "recovery_on"])
    rows = connection.execute(
        query.where(_messages.c.recovery_on.is_not(None)).order_by(_messages.c.position)
    )
    return {NoticeKey(*key): day for *key, day in rows}


def notice_messages(connection: Connection, notice: NoticeKey) -> list[Message]:
    return threads.messages_of(connection, _messages, asdict(notice))


def answer_notice(
    connection: Connection,
    author: Principal,
    notice: NoticeKey,
    text: str,
    recovery_on: date | None,
) -> None:
    """The supplier's first message gives the cause, with the date of recovery."""
    if author.is_operator and recovery_on:
        raise MessageError("Only the supplier gives the date of recovery.")
    if not (author.is_operator or recovery_on or notice in recovery_dates(connection)):
        raise MessageError("Give the date by which the unit will perform normally again.")
    position = threads.write_message(
        connection, _messages, asdict(notice), author, text, recovery_on=recovery_on
    )
    if position > threads.MOST_MESSAGES:
        raise MessageError(f"A notice holds at most {threads.MOST_MESSAGES} messages.")
