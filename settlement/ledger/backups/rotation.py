"""Takes a backup into a folder, and deletes the oldest of those that were taken that way."""

import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from settlement.core.errors import OutageError, SettlementError
from settlement.ledger import Engine, tables
from settlement.ledger.backups.backup import back_up
from settlement.ledger.identity import ledger_id
from settlement.ledger.postgres.database import reading
from settlement.system.locks import file_lock

_NAME = re.compile(r"ledger-\d{8}T\d{6}\.\d{6}Z\.zip")
_LABEL = re.compile(rb"rotating (?P<name>\S+) of (?P<ledger>\S+) through run (?P<run>\d+)")


@dataclass(frozen=True)
class Rotated:
    written: Path
    deleted: list[Path]


def back_up_and_rotate(engine: Engine, folder: Path, keep: int) -> Rotated:
    """Keeps the `keep` newest. None is deleted until the new one is checked and on the disk."""
    if keep < 1:
        raise SettlementError("At least one backup must be kept.")
    try:
        # Its parent is not made: that would put backups on the stub of an unmounted share.
        folder.mkdir(mode=0o700, exist_ok=True)
        with file_lock(folder / ".lock"):
            ledger, newest_run = _identity(engine)
            path = folder / f"ledger-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z.zip"
            label = f"rotating {path.name} of {ledger} through run {newest_run}"
            back_up(engine, path, label.encode())
            older = [
                other
                for other in sorted(folder.iterdir(), reverse=True)
                if other != path and _is_superseded(other, ledger, newest_run)
            ]
            for other in older[keep - 1 :]:
                other.unlink()
    except OSError as error:
        raise OutageError(f"The backups in {folder} cannot be kept: {error.strerror}.") from None
    return Rotated(path, older[keep - 1 :])


def _identity(engine: Engine) -> tuple[str, int]:
    """The ledger's id, and the id of its newest run."""
    with reading(engine) as connection:
        newest = connection.scalar(sa.select(sa.func.max(tables.runs.c.id)))
        return ledger_id(connection) or "none", newest or 0


def _is_superseded(path: Path, ledger: str, newest_run: int) -> bool:
    """Whether rotation wrote it, under this name, of this ledger as it was earlier.

    Nightly runs on an emptied or rolled-back ledger thus never delete the backups that it needs.
    """
    if not _NAME.fullmatch(path.name) or path.is_symlink() or not path.is_file():
        return False
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        if label := _LABEL.fullmatch(archive.comment):
            return (
                label["name"] == path.name.encode()
                and label["ledger"] in (ledger.encode(), b"none")
                and int(label["run"]) <= newest_run
            )
    return False
