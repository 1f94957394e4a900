"""Writes deliveries into folders, each file exactly once, wherever the process is killed.

A file's absence proves nothing, because a sender takes files away. So a delivery's files are first
staged under hidden names, and a hidden marker then says that all are there. Each is renamed into
view, the ledger records the delivery, and the marker is removed. A process that finds the marker
renames only what is still staged.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.delivery.contents import Contents
from settlement.ledger import Engine
from settlement.ledger.deliveries import DUE, Delivery, DeliveryKind, claim, list_deliveries, mark
from settlement.ledger.postgres.database import fetch, reading, writing_unlocked
from settlement.system.atomic import replacing

_PER_TRANSACTION = 20
_WRITERS = 8
_STAGED = ".staged"


def write_to_folders(
    engine: Engine, kinds: Collection[DeliveryKind] | None = None, folder: Path | None = None
) -> dict[Delivery, Path]:
    """Writes what a command has queued for a folder, and returns where each document went.

    `folder` takes the place of the one that each was queued for.
    """
    due = fetch(engine, list_deliveries, channel="folder", kinds=kinds, states=DUE)
    places = {each: folder or Path(each.destination or "") for each in due}
    return {each: places[each] for each in write_files(engine, places)}


def write_files(
    engine: Engine, folders: Mapping[Delivery, Path], statement_formats: Sequence[str] = ()
) -> list[Delivery]:
    """Returns those that it wrote. The first folder that cannot be written stops it."""
    due, written = list(folders), []
    with reading(engine) as snapshot:
        contents = Contents(snapshot, statement_formats)
        for folder in dict.fromkeys(folders.values()):
            own = [each for each in due if folders[each] == folder]
            for start in range(0, len(own), _PER_TRANSACTION):
                batch = own[start : start + _PER_TRANSACTION]
                try:
                    written += _write_batch(engine, contents, batch, folder.absolute())
                except OSError as error:
                    reason = f"{folder} cannot be written: {error.strerror}."
                    with writing_unlocked(engine) as connection:
                        mark(connection, own[start:], "failed", reason)
                    raise SettlementError(reason) from None
    return written


def _write_batch(
    engine: Engine, contents: Contents, batch: Sequence[Delivery], folder: Path
) -> list[Delivery]:
    with writing_unlocked(engine) as connection:
        if not (claimed := claim(connection, batch)):
            return []
        folder.mkdir(parents=True, exist_ok=True)
        markers = {each: folder / f".{each.token}" for each in claimed}
        unstaged = [each for each, marker in markers.items() if not marker.exists()]
        for path in _staged_files(folder, unstaged):  # a killed process may have cut one short
            path.unlink()
        # Each file waits for the disk, and those waits can overlap.
        with ThreadPoolExecutor(_WRITERS) as writers:
            staging = [
                writers.submit(_stage, markers[each], contents.files(each)) for each in unstaged
            ]
        for staged in staging:
            staged.result()
        for path, name in _staged_files(folder, claimed).items():
            path.replace(folder / name)
        # Writing the marker again syncs the folder, so that the new names survive a power cut.
        with replacing(markers[claimed[0]], durable=True):
            pass
        mark(connection, claimed, "delivered", destination=str(folder))
    for marker in markers.values():
        with suppress(OSError):
            marker.unlink()
    return claimed


def _staged_files(folder: Path, deliveries: Collection[Delivery]) -> dict[Path, str]:
    """Each with the name that it is to have."""
    tokens, found = {each.token for each in deliveries}, {}
    for path in sorted(folder.glob(f".*{_STAGED}")):
        token, _, name = path.name[1:].removesuffix(_STAGED).partition(".")
        if token in tokens:
            found[path] = name
    return found


def _stage(marker: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        with marker.with_name(f"{marker.name}.{name}{_STAGED}").open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    marker.touch()
