"""Sets up every connection in the same way, whatever the server's settings or pooler."""

import os
import socket
from functools import partial

import psycopg
import sqlalchemy as sa
from psycopg import sql

from settlement.core.errors import SettlementError
from settlement.ledger import Engine
from settlement.ledger.postgres.outages import NEEDS_UTF8
from settlement.system.settings import Settings

OLDEST_POSTGRES = 15

# A server that stops answering is given up after two minutes, not two hours.
_KEEPALIVES = {
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 6,
    "tcp_user_timeout": 120_000,
}

# COPY speaks text, so its formats must not follow the server's settings. PgBouncer carries these
# three from one of the server's connections to the next.
_FORMATS = "SET TIME ZONE 'UTC'; SET DateStyle = 'ISO'; SET client_encoding = 'UTF8'"

_SURROUNDINGS = """
SELECT pg_backend_pid(), current_schemas(false)::text[], ARRAY(
    SELECT nspname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relname IN ('alembic_version', 'run_frames') AND relkind IN ('r', 'p')
    GROUP BY nspname HAVING count(*) = 2 ORDER BY nspname
)
"""


def create_engine(url: sa.URL, settings: Settings, pool_size: int) -> Engine:
    name = {"fallback_application_name": f"settlement {os.getpid()} on {socket.gethostname()}"}
    defaults = {**_KEEPALIVES, **name, "client_encoding": "utf8"}
    engine = sa.create_engine(
        url,
        pool_size=pool_size,
        pool_pre_ping=True,
        connect_args={key: value for key, value in defaults.items() if key not in url.query},
        execution_options={"lock_seconds": settings.lock_seconds},
    )
    sa.event.listen(engine, "connect", partial(_set_up, settings), insert=True)
    sa.event.listen(engine, "handle_error", _leave_a_demoted_server)
    return engine


def limit_on_waits(seconds: float, *, is_local: bool) -> str:
    """A statement that sets `lock_timeout`, unless the server or the role has a shorter one."""
    limit = f"'{round(seconds * 1000)}ms'"
    return (
        f"SELECT set_config('lock_timeout', {limit}, {is_local})"
        f" WHERE current_setting('lock_timeout')::interval NOT BETWEEN '1ms' AND {limit}"
    )


def _set_up(settings: Settings, connection: psycopg.Connection, _: object) -> None:
    if (version := connection.info.server_version // 10_000) < OLDEST_POSTGRES:
        raise SettlementError(
            f"The database server is Postgres {version}, and the ledger needs {OLDEST_POSTGRES}"
            " or later."
        )
    connection.execute(_FORMATS)
    [(process, search_path, ledgers)] = connection.execute(_SURROUNDINGS)
    # A ledger that is already in such a database must still open, if only to be backed up.
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8" and not ledgers:
        raise SettlementError(f"The database's encoding is {encoding}. {NEEDS_UTF8}")
    # A pooler reports an invented process id when a client connects.
    is_pooled = process != connection.info.backend_pid
    if is_pooled:
        connection.prepare_threshold = None  # the next transaction may be another process's
    else:
        # For the queries outside `reading` and `writing`, which set it for themselves.
        connection.execute(limit_on_waits(settings.lock_seconds, is_local=False))
    schema = settings.database_schema or _ledger_schema(search_path, ledgers)
    if schema and not is_pooled:
        connection.execute(sql.SQL("SET search_path = {}").format(sql.Identifier(schema)))
    elif schema and search_path[:1] != [schema]:
        raise SettlementError(
            f"Through a pooler, the ledger's schema {schema!r} must be first on the user's"
            " search_path. Set that with ALTER ROLE, and have the pooler reconnect."
        )
    connection.commit()


def _ledger_schema(search_path: list[str], ledgers: list[str]) -> str | None:
    """Where the ledger is, or None if the database has none yet.

    Left to the search path, a schema that comes first would get the next migration's tables, hide
    the ledger's from a backup, or be given a second, empty ledger.
    """
    within_reach = [schema for schema in search_path if schema in ledgers]
    if len(within_reach) == 1:
        return within_reach[0]
    if not ledgers:
        return None
    fault = "more than one is" if within_reach else "none is open to this user and"
    raise SettlementError(
        f"The database has a ledger in schema {' and in '.join(map(repr, ledgers))}, and {fault}"
        " on the search_path. Set SETTLEMENT_DATABASE_SCHEMA to the schema to use."
    )


def _leave_a_demoted_server(context: sa.engine.ExceptionContext) -> None:
    """After a failover, only a new connection finds the server that can be written to."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
