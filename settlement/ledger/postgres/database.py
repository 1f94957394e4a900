"""Opens the ledger's database and keeps its schema current."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.ledger.postgres.embedded import EmbeddedPostgres
from settlement.system.assets import asset_folder
from settlement.system.database_urls import parse_database_url
from settlement.system.settings import Settings

# Held by whoever migrates, records or invoices, so that these happen one at a time.
_WRITER_LOCK = 0x4E5949534F


class DatabaseUnavailableError(SettlementError):
    """The server cannot be reached, or went away. Whatever was being written was rolled back."""


@contextmanager
def open_ledger(settings: Settings | None = None, *, pool_size: int = 5) -> Iterator[sa.Engine]:
    """An engine on a migrated database. Inside, a lost server becomes a plain refusal."""
    with open_database(settings, pool_size=pool_size) as engine:
        migrate(engine)
        yield engine


@contextmanager
def open_database(settings: Settings | None = None, *, pool_size: int = 5) -> Iterator[sa.Engine]:
    """Like `open_ledger`, but leaves the database at whatever revision it is."""
    engine = sa.create_engine(
        database_url(settings or Settings()), pool_size=pool_size, pool_pre_ping=True
    )
    sa.event.listen(engine, "connect", _set_formats)
    try:
        yield engine
    except (sa.exc.OperationalError, psycopg.OperationalError) as error:
        reason = str(getattr(error, "orig", error)).strip().splitlines()[0]
        raise DatabaseUnavailableError(f"The database is not available: {reason}") from None
    except (sa.exc.DBAPIError, psycopg.Error) as error:
        cause = getattr(error, "orig", error)
        if isinstance(cause, psycopg.errors.InsufficientPrivilege):
            reason = cause.diag.message_primary or ""
            raise SettlementError(f"The database user needs more rights: {reason}.") from None
        if str(cause).startswith("invalid connection option"):
            raise SettlementError(f"SETTLEMENT_DATABASE_URL has an {str(cause).strip()}.") from None
        raise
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
def writing(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that is the ledger's only writer until it ends."""
    with engine.execution_options(isolation_level="READ COMMITTED").begin() as connection:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITER_LOCK)))
        yield connection


@contextmanager
def reading(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that sees the ledger as it stood at one moment."""
    with engine.execution_options(isolation_level="REPEATABLE READ").begin() as connection:
        yield connection


def known_revisions() -> list[str]:
    return sorted(path.name[:4] for path in (asset_folder("sql") / "versions").glob("[0-9]*.py"))


def migrate(engine: sa.Engine) -> None:
    with engine.connect() as connection:
        if _is_current(connection):
            return
    with writing(engine) as connection:
        if not _is_current(connection):
            upgrade(connection)


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    # Alembic is slow to import, and seldom needed.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(asset_folder("sql")).replace("%", "%%"))
    command.upgrade(config, revision)


def current_revision(connection: sa.Connection) -> str | None:
    if connection.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision


def refuse_newer(revision: str | None, subject: str = "The database") -> None:
    known = known_revisions()
    if revision is not None and revision not in known:
        raise SettlementError(
            f"{subject} is at revision {revision}, newer than this program's {known[-1]}."
            " Upgrade ancillary-settlement. Nothing was changed."
        )


def _is_current(connection: sa.Connection) -> bool:
    revision = current_revision(connection)
    refuse_newer(revision)
    return revision == known_revisions()[-1]


def _set_formats(connection: psycopg.Connection, _: object) -> None:
    """COPY speaks text, so its formats must not follow the server's settings."""
    connection.execute("SET TIME ZONE 'UTC'; SET DateStyle = 'ISO'; SET client_encoding = 'UTF8'")
    connection.commit()
