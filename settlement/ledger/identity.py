"""The ledger's own id."""

import sqlalchemy as sa

from settlement.ledger import Connection, tables

_ID = tables.declare("ledger_id", id=tables.Text)


def ledger_id(connection: Connection) -> str | None:
    """A ledger gets its id with its first run, and keeps it through every backup and restore."""
    found: str | None = connection.scalar(sa.select(_ID.c.id))
    return found
