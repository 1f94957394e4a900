"""Opens the ledger's database and keeps its schema current."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from settlement.core.errors import LockTimeoutError, SettlementError
from settlement.ledger import Connection, Engine, Writer
from settlement.ledger.postgres import catalog, roles
from settlement.ledger.postgres.connections import create_engine, limit_on_waits
from settlement.ledger.postgres.embedded import EmbeddedPostgres
from settlement.ledger.postgres.outages import DatabaseUnavailableError as DatabaseUnavailableError
from settlement.ledger.postgres.outages import as_errors
from settlement.system.assets import asset_folder
from settlement.system.database_urls import parse_database_url
from settlement.system.settings import Settings

_P = ParamSpec("_P")
_T = TypeVar("_T")

# Held by whoever migrates, records or invoices, so that these happen one at a time.
_WRITER_LOCK = 0x4E5949534F

_WRITER = sa.text("""
SELECT pid, usename, application_name, host(client_addr), coalesce(xact_start, backend_start)
FROM pg_locks LEFT JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND granted AND (classid::bigint << 32 | objid::bigint) = :lock
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
""")


@contextmanager
def open_ledger(settings: Settings | None = None, *, pool_size: int = 5) -> Iterator[Engine]:
    """An engine on a migrated database. Inside, a lost server becomes a plain error."""
    settings = settings or Settings()
    with open_database(settings, pool_size=pool_size) as engine:
        migrate(engine)
        if settings.portal_role:
            _admit_portal(engine, settings.portal_role)
        yield engine


@contextmanager
def open_database(settings: Settings | None = None, *, pool_size: int = 5) -> Iterator[Engine]:
    """Like `open_ledger`, but leaves the database at whatever revision it is."""
    settings = settings or Settings()
    engine = create_engine(database_url(settings), settings, pool_size)
    try:
        with as_errors():
            yield engine
    finally:
        engine.dispose()


def database_url(settings: Settings) -> sa.URL:
    """The configured server, or else the embedded one, started."""
    if settings.database_url is None:
        server = EmbeddedPostgres(settings.home)
        server.start()
        return server.url
    url = parse_database_url(settings.database_url.get_secret_value())
    if url is None or url.get_backend_name() != "postgresql":
        raise SettlementError(
            "SETTLEMENT_DATABASE_URL must look like postgresql://user:password@host/database,"
            " with any other @ written as %40."
        )
    return url


@contextmanager
def writing(engine: Engine) -> Iterator[Writer]:
    """A transaction that is the ledger's only writer until it ends."""
    has_lock = False
    try:
        with writing_unlocked(engine) as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITER_LOCK)))
            has_lock = True
            yield Writer(connection)
    except LockTimeoutError:
        if has_lock:
            raise
        raise LockTimeoutError(_blocked_by_writer(engine)) from None


def writing_unlocked(engine: Engine) -> AbstractContextManager[Connection]:
    """A transaction for what changes no amount: tokens, sessions, disputes and the run log."""
    return _transaction(engine, "READ COMMITTED")


def reading(engine: Engine) -> AbstractContextManager[Connection]:
    """A read-only transaction that sees the ledger as it stood at one moment."""
    return _transaction(engine, "REPEATABLE READ, READ ONLY")


def fetch(
    engine: Engine,
    query: Callable[Concatenate[Connection, _P], _T],
    *arguments: _P.args,
    **options: _P.kwargs,
) -> _T:
    """One read, in a transaction of its own."""
    with reading(engine) as connection:
        return query(connection, *arguments, **options)


def server_time(connection: Connection) -> datetime:
    now: datetime = connection.execute(sa.select(sa.func.clock_timestamp())).scalar_one()
    return now


@contextmanager
def _transaction(engine: Engine, mode: str) -> Iterator[Connection]:
    seconds = engine.get_execution_options().get("lock_seconds") or Settings().lock_seconds
    with as_errors(), engine.begin() as connection:
        limit = limit_on_waits(seconds, is_local=True)
        connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {mode}; {limit}")
        yield connection


def _blocked_by_writer(engine: Engine) -> str:
    with reading(engine) as connection:
        holder = connection.execute(_WRITER, {"lock": _WRITER_LOCK}).first()
    message = "Timed out waiting for the ledger's writer lock (SETTLEMENT_LOCK_SECONDS)."
    if holder is None:
        return f"{message} It is free again now."
    pid, user, program, address, since = holder
    # Postgres hides another user's address and times.
    known = [
        f"user {user}",
        program and f"program {program!r}",
        address and f"from {address}",
        since and f"since {since:%Y-%m-%d %H:%M:%S %Z}",
    ]
    return (
        f"{message} Postgres process {pid} holds it: {', '.join(filter(None, known))}."
        f" Let it finish; or, if it is stuck, run SELECT pg_terminate_backend({pid})."
    )


def known_revisions() -> list[str]:
    return list(_migrations())


def ledger_tables(revision: str) -> set[str]:
    """The tables that the migrations up to that one make."""
    scripts = [path.read_text("utf-8") for name, path in _migrations().items() if name <= revision]
    return {table for script in scripts for table in re.findall(r"CREATE TABLE (\w+) \(", script)}


def _migrations() -> dict[str, Path]:
    paths = sorted((asset_folder("sql") / "versions").glob("[0-9]*.py"))
    return {path.name[:4]: path for path in paths}


def migrate(engine: Engine) -> None:
    with reading(engine) as connection:
        if _is_current(connection):
            return
    with writing(engine) as connection:
        if not _is_current(connection):
            upgrade(connection)
            # A backup made without rights to the sequences may once have been restored here.
            catalog.set_sequences(connection, {})


def _admit_portal(engine: Engine, role: str) -> None:
    """Checked on every opening, since a migration or a restore adds tables without the grants."""
    with reading(engine) as connection:
        if not roles.lacking_rights(connection, role):
            return
    with writing(engine) as connection:
        roles.grant_portal(connection, role)


def upgrade(connection: Writer, revision: str = "head") -> None:
    # Alembic is slow to import, and seldom needed.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(asset_folder("sql")).replace("%", "%%"))
    command.upgrade(config, revision)


def current_revision(connection: Connection) -> str | None:
    if connection.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision


def reject_newer(revision: str | None, subject: str = "The database") -> None:
    known = known_revisions()
    if revision is not None and revision not in known:
        raise SettlementError(
            f"{subject} is at revision {revision}, newer than this program's {known[-1]}."
            " Upgrade ancillary-settlement. Nothing was changed."
        )


def _is_current(connection: Connection) -> bool:
    revision = current_revision(connection)
    reject_newer(revision)
    return revision == known_revisions()[-1]
