"""Loads a backup into an empty database, in one transaction."""

import secrets
import zipfile
from pathlib import Path

import psycopg
import sqlalchemy as sa
from psycopg import sql

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.ledger import Engine, Writer
from settlement.ledger.backups.archive import (
    DamagedBackupError,
    Manifest,
    SavedTable,
    blocks_of,
    lacking_tables,
    open_checked,
    unpacked_bytes,
)
from settlement.ledger.postgres import catalog
from settlement.ledger.postgres.bulk import driver
from settlement.ledger.postgres.database import current_revision, reject_newer, upgrade, writing
from settlement.system.progress import Progress, showing


def restore(engine: Engine, path: Path) -> tuple[Manifest, list[str]]:
    """The backup's manifest, and the tables in it that were left out as not the ledger's."""
    with path.open("rb") as file:
        try:
            archive, manifest = open_checked(file)
        except DamagedBackupError as damage:
            raise SettlementError(f"{path} is {damage}. Nothing was restored.") from None
        reject_newer(manifest.revision, "The backup")
        if lacking := lacking_tables(manifest.revision, [table.name for table in manifest.tables]):
            raise SettlementError(
                f"{path} does not fit: it is not a whole ledger, as it lacks {some(lacking)}."
                " Nothing was restored."
            )
        try:
            with writing(engine) as connection:
                return manifest, _restore(connection, archive, manifest)
        except (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.UndefinedColumn) as error:
            reason = error.diag.message_primary
            raise SettlementError(f"{path} does not fit: {reason}. Nothing was restored.") from None


def _restore(connection: Writer, archive: zipfile.ZipFile, manifest: Manifest) -> list[str]:
    connection.exec_driver_sql("SET LOCAL row_security = off")  # hidden rows are still rows
    revision = current_revision(connection)
    reject_newer(revision)
    tables = catalog.table_columns(connection)
    if filled := [table for table in tables if catalog.has_rows(connection, table)]:
        raise SettlementError(
            f"The database is not empty: {', '.join(filled[:3])} has rows. Restore into a new"
            " database, or a new SETTLEMENT_HOME. Nothing was changed."
        )
    if revision is None or revision <= manifest.revision:
        return _load_and_upgrade(connection, archive, manifest)
    # Any command migrates an empty database, and migrations do not run backwards. So an older
    # backup is brought up to date in a schema of its own, and its rows are then moved.
    upgrade(connection)
    aside = f"restoring_{secrets.token_hex(4)}"
    search_path = connection.scalar(sa.select(sa.func.current_setting("search_path")))
    catalog.execute(connection, sql.SQL("CREATE SCHEMA {}"), aside)
    connection.execute(sa.select(sa.func.set_config("search_path", aside, True)))
    left_out = _load_and_upgrade(connection, archive, manifest)
    tables, sequences = catalog.table_columns(connection), catalog.sequence_values(connection)
    connection.execute(sa.select(sa.func.set_config("search_path", search_path, True)))
    move = sql.SQL("INSERT INTO {0} ({1}) OVERRIDING SYSTEM VALUE SELECT {1} FROM {2}.{0}")
    with showing("Moving the restored rows"), catalog.unguarded(connection, list(tables)):
        for table, columns in tables.items():
            catalog.execute(connection, move, table, catalog.column_list(columns), aside)
    catalog.set_sequences(connection, sequences)
    catalog.execute(connection, sql.SQL("DROP SCHEMA {} CASCADE"), aside)
    return left_out


def _load_and_upgrade(
    connection: Writer, archive: zipfile.ZipFile, manifest: Manifest
) -> list[str]:
    upgrade(connection, manifest.revision)
    existing = catalog.table_columns(connection)
    tables = [table for table in manifest.tables if table.name in existing]
    with showing("Restoring", unpacked_bytes(archive)) as progress:
        with catalog.unguarded(connection, [table.name for table in tables]):
            for table in tables:
                _load_table(connection, archive, table, progress)
        catalog.set_sequences(connection, manifest.sequences)
        upgrade(connection)
    return [table.name for table in manifest.tables if table.name not in existing]


def _load_table(
    connection: Writer, archive: zipfile.ZipFile, table: SavedTable, progress: Progress
) -> None:
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(
        sql.Identifier(table.name), catalog.column_list(table.columns)
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for block in blocks_of(archive, table, progress):
            copy.write(block)
    # Without statistics, the first queries on a large table get poor plans.
    catalog.execute(connection, sql.SQL("ANALYZE {}"), table.name)
