"""The transactions of bank files, what became of each, and payers' aliases."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
import sqlalchemy as sa

from settlement.ledger import Connection, Row, Writer, tables
from settlement.ledger.books.stamps import stamp
from settlement.ledger.postgres.bulk import fetch_frame

WAITING = ("unidentified", "held")


def all_bank_lines(connection: Connection) -> Sequence[Row]:
    """Each with the `status, participant, payment, reason` of its last decision."""
    lines, listed = tables.bank_lines, tables.listed_bank_lines
    decision = listed.c["status", "participant", "payment", "reason"]
    query = sa.select(lines, *decision).where(listed.c.line == lines.c.id).order_by(lines.c.id)
    return connection.execute(query).all()


def list_bank_lines(connection: Connection, *, waiting_only: bool = False) -> pl.DataFrame:
    """The rows of `report_bank_lines`; or just those that wait for `books match`."""
    listed = tables.listed_bank_lines
    is_wanted = listed.c.status.in_(WAITING) if waiting_only else sa.true()
    return fetch_frame(connection, sa.select(listed).where(is_wanted).order_by(listed.c.line))


def store_bank_lines(
    connection: Writer, lines: Sequence[Mapping[str, Any]], decisions: Sequence[Mapping[str, Any]]
) -> None:
    for table, rows in ((tables.bank_lines, lines), (tables.bank_decisions, decisions)):
        if rows:
            connection.execute(table.insert(), rows)


def payer_aliases(connection: Connection) -> dict[str, str]:
    """The participant that each alias stands for."""
    aliases = tables.payer_aliases
    query = sa.select(*aliases.c["alias", "participant"]).order_by(aliases.c.id)
    latest: dict[str, str | None] = dict(connection.execute(query).all())
    return {alias: participant for alias, participant in sorted(latest.items()) if participant}


def store_alias(connection: Writer, alias: str, participant: str | None, reason: str) -> None:
    """Without a participant, the alias is removed."""
    by = {name: value for name, value in stamp(reason).items() if name != "dated"}
    insert = tables.payer_aliases.insert().values(alias=alias, participant=participant, **by)
    connection.execute(insert)
