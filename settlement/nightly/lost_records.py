"""The entries in the books that a restore lost, and that someone must record again."""

from collections.abc import Sequence

from settlement.documents.wording import dollars
from settlement.ledger import Connection
from settlement.ledger.books.lost import BookRecord, book_records

_CASH = ("payment", "reversal")


def still_missing(connection: Connection, lost: Sequence[BookRecord]) -> list[BookRecord]:
    """Those for which no equivalent entry has been made since."""
    entries, missing = book_records(connection) if lost else [], []
    for record in lost:
        later = (each for each in entries if each.recorded_at > record.recorded_at)
        if again := next((each for each in later if _essence(each) == _essence(record)), None):
            entries.remove(again)
        else:
            missing.append(record)
    return missing


def described(record: BookRecord) -> str:
    subject, whose, amount = record.subject, record.participant, record.amount
    if record.record in _CASH and amount is not None:
        way = "received from" if amount < 0 else "sent to"
        way = way if record.record == "payment" else "for"
        what = f"{record.kind} of {dollars(abs(amount))} {way} {whose}"
        what += f" (reference {subject})" if subject else ""
    elif record.record == "adjustment" and amount is not None:
        what = f"adjustment of {dollars(amount)} for {whose} in {subject}"
    else:
        what = f"{record.kind} of {'invoice ' if record.record == 'void' else ''}{subject}"
    return f"the {what}, dated {record.dated}"


def _essence(record: BookRecord) -> tuple[object, ...]:
    """A payment may be recorded again under another reference."""
    subject = None if record.record in _CASH else record.subject
    return record.record, subject, record.participant, record.amount
