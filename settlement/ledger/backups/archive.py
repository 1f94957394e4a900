"""The format of a backup, and the check that a file is a whole one.

The file is a zip of each table in COPY's text format, with a manifest. It holds no schema: the
migrations rebuild that. So, unlike pg_dump's output, it loads into an older Postgres too.
"""

import hashlib
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import BinaryIO, Literal

from pydantic import BaseModel

from settlement.core.errors import SettlementError
from settlement.ledger.postgres.database import ledger_tables
from settlement.system.progress import Progress, showing

MANIFEST = "manifest.json"
BLOCK_BYTES = 1 << 20

# What zipfile and pydantic raise on bytes that are not what was written.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)


class DamagedBackupError(SettlementError):
    """The file is not what a backup wrote."""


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


def lacking_tables(revision: str, present: Collection[str]) -> list[str]:
    return sorted(ledger_tables(revision).difference(present))


def open_checked(file: BinaryIO) -> tuple[zipfile.ZipFile, Manifest]:
    """Reads every byte, and checks each table against the manifest's hash and count of rows."""
    try:
        archive = zipfile.ZipFile(file)
        manifest = Manifest.model_validate_json(archive.read(MANIFEST))
        with showing("Checking the backup", unpacked_bytes(archive)) as progress:
            if all(_is_whole(archive, table, progress) for table in manifest.tables):
                return archive, manifest
    except _DAMAGE:
        pass
    raise DamagedBackupError("damaged, or is not a backup that this version can read")


def unpacked_bytes(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def blocks_of(archive: zipfile.ZipFile, table: SavedTable, progress: Progress) -> Iterator[bytes]:
    with archive.open(member_name(table.name)) as member:
        while block := member.read(BLOCK_BYTES):
            yield block
            progress.done += len(block)


def _is_whole(archive: zipfile.ZipFile, table: SavedTable, progress: Progress) -> bool:
    digest, rows = hashlib.sha256(), 0
    for block in blocks_of(archive, table, progress):
        digest.update(block)
        rows += block.count(b"\n")  # COPY escapes any that is in a value
    return (digest.hexdigest(), rows) == (table.sha256, table.rows)
