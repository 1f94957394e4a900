"""Writes the whole ledger to one file, and checks that file."""

import hashlib
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import sqlalchemy as sa
from psycopg import sql
from psycopg.abc import Buffer

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.version import __version__
from settlement.ledger import Connection, Engine
from settlement.ledger.backups.archive import (
    BLOCK_BYTES,
    MANIFEST,
    DamagedBackupError,
    Manifest,
    SavedTable,
    lacking_tables,
    member_name,
    open_checked,
)
from settlement.ledger.postgres import catalog
from settlement.ledger.postgres.bulk import driver
from settlement.ledger.postgres.database import current_revision, reading, reject_newer
from settlement.system.atomic import replacing
from settlement.system.progress import showing

_NO_BACKUP = "No backup was written."


def back_up(engine: Engine, path: Path, label: bytes = b"") -> Manifest:
    """Saves the ledger as it stood at one moment. Settling can go on meanwhile.

    The file gets its name only once it has been read back. `label` is the zip's comment.
    """
    if path.exists():
        raise SettlementError(f"{path} exists, and a backup replaces nothing. Choose a new name.")
    if not path.parent.is_dir():
        raise SettlementError(f"There is no folder {path.parent} to write the backup in.")
    try:
        with replacing(path, mode=0o600, durable=True) as file:
            with reading(engine) as connection:
                manifest = _save(connection, file, label)
            file.flush()
            with Path(file.name).open("rb") as written:
                open_checked(written)
    except DamagedBackupError:
        raise SettlementError(f"{path} did not read back as it was written. {_NO_BACKUP}") from None
    except OSError as error:
        raise SettlementError(f"{path} cannot be written: {error.strerror}. {_NO_BACKUP}") from None
    return manifest


def _save(connection: Connection, file: BinaryIO, label: bytes) -> Manifest:
    # A policy that would hide rows from this role is then an error, not a filter.
    connection.exec_driver_sql("SET LOCAL row_security = off")
    revision = current_revision(connection)
    reject_newer(revision)
    if revision is None:
        raise SettlementError(
            "There is no ledger to back up. Check SETTLEMENT_HOME and SETTLEMENT_DATABASE_URL."
        )
    tables = catalog.table_columns(connection)
    if lacking := lacking_tables(revision, tables):
        raise SettlementError(f"The ledger's schema lacks {some(lacking)}. {_NO_BACKUP}")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.comment = label
        manifest = Manifest(
            program_version=__version__,
            revision=revision,
            tables=[_save_table(connection, archive, *table) for table in tables.items()],
            sequences=catalog.sequence_values(connection),
        )
        archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _save_table(
    connection: Connection, archive: zipfile.ZipFile, name: str, columns: list[str]
) -> SavedTable:
    # Through a query, so that a table's partitions come too.
    statement = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT").format(
        catalog.column_list(columns), sql.Identifier(name)
    )
    digest = hashlib.sha256()
    with (
        showing(f"Backing up {name}") as progress,
        archive.open(member_name(name), "w", force_zip64=True) as member,
    ):
        # Postgres's own count, for the file to be checked against.
        count = sa.select(sa.func.count()).select_from(sa.table(name))
        progress.total = rows = connection.execute(count).scalar_one()
        with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
            for block in _in_blocks(copy):
                digest.update(block)
                member.write(block)
                progress.done += block.count(b"\n")
    return SavedTable(name=name, columns=columns, rows=rows, sha256=digest.hexdigest())


def _in_blocks(rows: Iterable[Buffer]) -> Iterator[bytearray]:
    block = bytearray()
    for row in rows:
        block += row
        if len(block) > BLOCK_BYTES:
            yield block
            block = bytearray()
    yield block
