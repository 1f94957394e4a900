"""Turns what the user gave as `--source` into a source."""

from pathlib import Path

from settlement.sources.files import Folder, Source


def open_source(location: str) -> Source:
    return Folder(Path(location))
