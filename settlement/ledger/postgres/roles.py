"""The rights of a role that serves the portal: it reads the ledger, and cannot change an amount."""

import sqlalchemy as sa
from psycopg import sql

from settlement.core.errors import SettlementError
from settlement.ledger import Connection, Writer
from settlement.ledger.postgres import catalog

_PORTAL_WRITES = {
    "sessions": ("INSERT", "DELETE"),
    "disputes": ("INSERT", "UPDATE"),
    "dispute_lines": ("INSERT",),
    "dispute_messages": ("INSERT",),
    "notice_messages": ("INSERT",),
    "waivers": ("INSERT",),
}

_EXISTS = sa.text("SELECT EXISTS (SELECT FROM pg_roles WHERE rolname = :role)")
# Only an owner can grant, so for anyone else nothing is lacking.
_LACKING = sa.text("""
SELECT relname, privilege
FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege
WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
    AND relkind IN ('r', 'p', 'v') AND pg_has_role(relowner, 'USAGE')
    AND NOT has_table_privilege(CAST(:role AS name), pg_class.oid, privilege)
""")


def lacking_rights(connection: Connection, role: str) -> list[tuple[str, str]]:
    """Each table or view with a privilege on it that the portal needs, and `role` lacks."""
    if not connection.scalar(_EXISTS, {"role": role}):
        raise SettlementError(
            f"SETTLEMENT_PORTAL_ROLE is {role!r}, and the database has no such role. Create it, as"
            " docs/operator/deployment.md shows."
        )
    return [
        (table, privilege)
        for table, privilege in connection.execute(_LACKING, {"role": role})
        if privilege in ("SELECT", *_PORTAL_WRITES.get(table, ()))
    ]


def grant_portal(connection: Writer, role: str) -> None:
    schema = connection.execute(sa.select(sa.func.current_schema())).scalar_one()
    catalog.execute(connection, sql.SQL("GRANT USAGE ON SCHEMA {} TO {}"), schema, role)
    for table, privilege in lacking_rights(connection, role):
        catalog.execute(
            connection, sql.SQL("GRANT {} ON {} TO {}"), sql.SQL(privilege), table, role
        )
