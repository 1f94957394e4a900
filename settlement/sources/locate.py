"""Turns what the user gave as `--source` into a source."""

from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.sources.connectors.mounts import MountedFolder, require_present
from settlement.sources.files import Source
from settlement.sources.lone_workbook import WORKBOOK_ENDINGS, LoneWorkbook


def open_source(location: str) -> Source:
    """A folder, a workbook, or the places that a sources file lists. Nothing is fetched yet."""
    if "://" in location:
        # Not repeated in the message: an address may hold a password.
        raise SettlementError(
            "--source takes a folder or a sources file. Put an address in a sources file,"
            " as docs/operator/sources.md shows."
        )
    path = Path(location)
    require_present(path)
    if path.is_dir():
        return MountedFolder(path)
    if path.suffix.lower() in WORKBOOK_ENDINGS:
        return LoneWorkbook(path)
    if path.suffix.lower() != ".toml":
        raise SettlementError(
            f"The source {path} is not a folder, nor a sources file (.toml) or a workbook (.xlsx)."
        )
    from settlement.sources.connectors.sources_file import read_sources_file

    return read_sources_file(path)
