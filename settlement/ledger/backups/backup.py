"""Writes the whole ledger to one file.

The file is a zip of each table in COPY's text form, with a manifest. It holds no schema: the
migrations rebuild that. So, unlike pg_dump's output, it loads into an older Postgres too.
"""

import hashlib
import zipfile
from pathlib import Path
from typing import Literal

import sqlalchemy as sa
from psycopg import sql
from pydantic import BaseModel

from settlement.core.errors import SettlementError
from settlement.core.version import __version__
from settlement.ledger.postgres import catalog
from settlement.ledger.postgres.bulk import driver
from settlement.ledger.postgres.database import current_revision, reading, refuse_newer
from settlement.system.atomic import replacing

MANIFEST = "manifest.json"
BLOCK_BYTES = 1 << 20


class SavedTable(BaseModel):
    name: str
    columns: list[str]
    rows: int
    sha256: str


class Manifest(BaseModel):
    """This is a stored format: a backup must restore in every later version."""

    format: Literal["ancillary-settlement backup 1"] = "ancillary-settlement backup 1"
    program_version: str
    revision: str
    tables: list[SavedTable]
    sequences: dict[str, int | None]

    def rows_of(self, table: str) -> int:
        return sum(saved.rows for saved in self.tables if saved.name == table)


def member_name(table: str) -> str:
    return f"tables/{table}.tsv"


def back_up(engine: sa.Engine, path: Path) -> Manifest:
    """Saves the ledger as it stood at one moment. Settling can go on meanwhile."""
    if path.exists():
        raise SettlementError(f"{path} exists, and a backup replaces nothing. Choose a new name.")
    if not path.parent.is_dir():
        raise SettlementError(f"There is no folder {path.parent} to write the backup in.")
    with reading(engine) as connection:
        revision = current_revision(connection)
        refuse_newer(revision)
        if revision is None:
            raise SettlementError(
                "There is no ledger to back up. Check SETTLEMENT_HOME and SETTLEMENT_DATABASE_URL."
            )
        with (
            replacing(path, mode=0o600) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            manifest = Manifest(
                program_version=__version__,
                revision=revision,
                tables=[
                    _save_table(connection, archive, name, columns)
                    for name, columns in catalog.table_columns(connection).items()
                ],
                sequences=catalog.sequence_values(connection),
            )
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _save_table(
    connection: sa.Connection, archive: zipfile.ZipFile, name: str, columns: list[str]
) -> SavedTable:
    statement = sql.SQL("COPY {} ({}) TO STDOUT").format(
        sql.Identifier(name), catalog.column_list(columns)
    )
    digest, block = hashlib.sha256(), bytearray()
    with (
        archive.open(member_name(name), "w", force_zip64=True) as member,
        driver(connection).cursor() as cursor,
        cursor.copy(statement) as copy,
    ):
        rows = 0
        for row in copy:
            rows += 1
            digest.update(row)
            block += row
            if len(block) > BLOCK_BYTES:
                member.write(block)
                block.clear()
        member.write(block)
    return SavedTable(name=name, columns=columns, rows=rows, sha256=digest.hexdigest())
