"""Options that the `books` commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.core.errors import SettlementError
from settlement.core.periods import parse_day

if TYPE_CHECKING:
    from settlement.ledger import Connection, Writer

ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="The reason, for the log.")]
DateOption = Annotated[
    str | None, typer.Option("--date", metavar="DAY", help="The record's date, if not today.")
]
AsOfOption = Annotated[
    str | None, typer.Option("--as-of", metavar="DAY", help="At the end of this day, not today.")
]
MonthArgument = Annotated[str, typer.Argument(metavar="MONTH", help="A month (2019-05).")]


def day_or_none(text: str | None) -> date | None:
    return None if text is None else parse_day(text)


def parse_numbers(texts: list[str], what: str) -> list[int]:
    """Numbers, and ranges such as 1-40."""
    numbers: set[int] = set()
    for text in texts:
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text, re.ASCII)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= 10_000:
            raise SettlementError(f"{text!r} is not {what}'s number, or a range such as 1-40.")
        numbers.update(span)
    return sorted(numbers)


@contextmanager
def reading_books() -> Iterator["Connection"]:
    from settlement.ledger.postgres.database import open_ledger, reading

    with open_ledger() as engine, reading(engine) as connection:
        yield connection


@contextmanager
def writing_books() -> Iterator["Writer"]:
    from settlement.ledger.postgres.database import open_ledger, writing

    with open_ledger() as engine, writing(engine) as connection:
        yield connection
