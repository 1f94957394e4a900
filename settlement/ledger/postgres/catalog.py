"""What Postgres's own catalog says the ledger holds, so that no list of tables need be kept."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from psycopg import sql

from settlement.ledger import Connection, Writer
from settlement.ledger.postgres.bulk import driver

_TABLES = """
SELECT relname, array_agg(attname::text ORDER BY attnum)
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
    AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> 'alembic_version'
    AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
GROUP BY relname ORDER BY relname
"""
_FOREIGN_KEYS = """
SELECT relname, conname, pg_get_constraintdef(pg_constraint.oid)
FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
WHERE contype = 'f' AND relname = ANY(:tables) AND pg_table_is_visible(conrelid)
"""
_SEQUENCES = """
SELECT sequencename, last_value, numbered.relname, attname
FROM pg_sequences
JOIN pg_namespace ON nspname = schemaname
JOIN pg_class own ON own.relname = sequencename AND own.relnamespace = pg_namespace.oid
LEFT JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = own.oid AND deptype = 'i'
LEFT JOIN pg_class numbered ON numbered.oid = refobjid AND has_table_privilege(refobjid, 'SELECT')
LEFT JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
WHERE schemaname = current_schema()
"""


def table_columns(connection: Connection) -> dict[str, list[str]]:
    """Each table's columns, except those that Postgres computes."""
    return dict(connection.execute(sa.text(_TABLES)).all())


def sequence_values(connection: Connection) -> dict[str, int | None]:
    """The last number that each sequence gave out, or that the table it numbers has used.

    To a role without rights to a sequence, Postgres shows it as never used.
    """
    values = {}
    for name, last, table, column in connection.execute(sa.text(_SEQUENCES)).all():
        values[name] = last
        if table:
            highest = sa.select(sa.func.max(sa.column(column, sa.BigInteger)))
            values[name] = _greatest(last, connection.scalar(highest.select_from(sa.table(table))))
    return values


def set_sequences(connection: Writer, values: dict[str, int | None]) -> None:
    """Moves each sequence on to its value here, and in any case past its table's rows."""
    mine = sa.text(
        "SELECT setval(quote_ident(:name), :value)"
        " WHERE has_sequence_privilege(quote_ident(:name), 'UPDATE')"
    )
    for name, used in sequence_values(connection).items():
        if value := _greatest(values.get(name), used):
            connection.execute(mine, {"name": name, "value": value})


def _greatest(*numbers: int | None) -> int | None:
    return max((number for number in numbers if number is not None), default=None)


def has_rows(connection: Connection, table: str) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().select_from(sa.table(table)))))


def column_list(columns: list[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, columns))


def execute(connection: Connection, template: sql.SQL, *parts: str | sql.Composable) -> None:
    """Runs a statement whose placeholders are names, or SQL that is already composed."""
    pieces = (sql.Identifier(part) if isinstance(part, str) else part for part in parts)
    driver(connection).execute(template.format(*pieces))


@contextmanager
def unguarded(connection: Writer, tables: list[str]) -> Iterator[None]:
    """Lets tables be filled in any order, past the triggers that seal them.

    It needs only the tables' owner, and no other transaction sees the triggers disabled. Putting
    the foreign keys back checks every row.
    """
    keys = connection.execute(sa.text(_FOREIGN_KEYS), {"tables": tables}).all()
    for table, name, _ in keys:
        execute(connection, sql.SQL("ALTER TABLE {} DROP CONSTRAINT {}"), table, name)
    for table in tables:
        execute(connection, sql.SQL("ALTER TABLE {} DISABLE TRIGGER USER"), table)
    yield
    for table in tables:
        execute(connection, sql.SQL("ALTER TABLE {} ENABLE TRIGGER USER"), table)
    for table, name, definition in keys:
        restored = sql.SQL("ALTER TABLE {} ADD CONSTRAINT {} {}")
        execute(connection, restored, table, name, sql.SQL(definition))
