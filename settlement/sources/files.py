"""A source's files, and what their names say about them."""

import os
import re
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Protocol

from schemas.catalog import TABLES
from settlement.core.errors import SettlementError
from settlement.core.periods import Period

MADE_UP = "MADE_UP.txt"
"""Marks a folder of sample data."""
MAPPING = "mapping.toml"
"""At the top of a source, it gives the user's own names."""

ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".xlsx", ".xlsm", ".parquet", ".zip")
# Not read, but a table saved as one of these must not be skipped.
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")

# Every day of a backfill asks about every path, so all of a source's must fit.
_NAMES_KEPT = 2**17
_DATED = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)(?P<dash>[-_]?)(?P<month>\d\d)(?:(?P=dash)(?P<day>\d\d))?(?!\d)"
)


@dataclass(frozen=True)
class SourceFile:
    """`name` is the path within the source, with forward slashes. Nothing is read until asked."""

    name: str
    read: Callable[[], bytes]
    size: int | None = None
    is_dated: bool = True
    """False where it is known to be wanted whatever date its path carries."""
    place: int = 0
    """Which entry of a sources file it came from. Each has a mapping of its own."""
    tables: frozenset[str] | None = None
    """The only tables to take from it, if others come from elsewhere."""

    @property
    def ending(self) -> str | None:
        return next(filter(self.name.lower().endswith, ENDINGS + OTHER_WORKBOOKS), None)

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).name.lower().removesuffix(self.ending or "")

    @property
    def table(self) -> str | None:
        """The table that the file is named after, with or without a date."""
        if self.ending in (None, ".zip"):
            return None
        return next((name for name in plain_names(self.stem) if name in TABLES), None)

    @property
    def span(self) -> Period | None:
        """The days that the path says the file is for: the innermost date in it decides."""
        return _span_in_path(self.name) if self.is_dated else None

    def may_hold(self, period: Period) -> bool:
        """False if its path says that it is for other days."""
        span = self.span
        return span is None or period.overlaps(span.first_day, span.last_day)


class Source(Protocol):
    def files(self, period: Period) -> Iterable[SourceFile]:
        """The files that may hold rows of `period`. Others are counted, and not opened."""


@dataclass(frozen=True)
class Folder:
    path: Path

    def files(self, period: Period) -> Iterator[SourceFile]:
        """Every folder is listed: one named for another day may hold a file named for this one."""
        if not self.path.is_dir():
            raise SettlementError(f"The source {self.path} is not a folder.")

        # Nothing is remembered between listings, so a late file cannot be missed.
        waiting = [(self.path, "")]
        while waiting:
            here, prefix = waiting.pop()
            try:
                names, subfolders = _entries(here)
            except OSError as error:
                if SourceFile(prefix, bytes).may_hold(period):
                    raise SettlementError(f"Cannot list {here}: {error.strerror}.") from error
                continue
            yield from filter(None, (file_in(here, name, period, prefix) for name in names))
            waiting += [(here / name, f"{prefix}{name}/") for name in reversed(subfolders)]


def _entries(folder: Path) -> tuple[list[str], list[str]]:
    """The names of its visible files, and of the folders to go on to."""
    names, subfolders = [], []
    with os.scandir(folder) as entries:
        for entry in entries:
            if not is_visible(entry.name):
                continue
            # Only a link costs a further look at the disk.
            is_link = entry.is_symlink()
            if not (os.path.isdir(entry) if is_link else entry.is_dir()):  # noqa: PTH112
                names.append(entry.name)
            elif not (is_link and _leads_back(folder / entry.name)):
                subfolders.append(entry.name)
    return sorted(names), sorted(subfolders)


def file_in(folder: Path, name: str, period: Period, prefix: str = "") -> SourceFile | None:
    """None for a pipe or a device, which would never end. A broken link is reported if read."""
    if not (inside := prefix + name).isascii():
        inside = os.fsencode(inside).decode(errors="replace")
    file = SourceFile(inside, lambda: (folder / name).read_bytes())
    if not file.may_hold(period):
        if not name.lower().endswith(".zip") or not _holds_a_file_of(folder / name, period):
            return file
        file = replace(file, is_dated=False)
    if (path := folder / name).is_file():
        return replace(file, size=path.stat().st_size)
    return None if path.exists() else file


def _leads_back(folder: Path) -> bool:
    """Whether a link leads to a folder that the walk has come through."""
    real = folder.resolve()
    return any(real == parent.resolve() for parent in folder.absolute().parents)


def _holds_a_file_of(archive: Path, period: Period) -> bool:
    """An archive's name hides no more than a folder's. Only its index is read."""
    if not archive.is_file():
        return False
    try:
        with zipfile.ZipFile(archive) as opened:
            spans = [SourceFile(name, bytes).span for name in opened.namelist()]
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return False
    return any(span and period.overlaps(span.first_day, span.last_day) for span in spans)


def plain_names(name: str) -> Collection[str]:
    """`Loads 2019-05-29 (2)` as it stands, then without its date, then without its number too."""
    whole, undated = (
        re.sub(r"[\s_()-]+", "_", text).strip("_")
        for text in (name.casefold(), _DATED.sub("", name.casefold()))
    )
    return dict.fromkeys([whole, undated, re.sub(r"(_to|_\d+)+$", "", undated)]).keys()


@lru_cache(_NAMES_KEPT)
def _span_in_path(path: str) -> Period | None:
    return next(filter(None, map(span_in_name, reversed(path.split("/")))), None)


@lru_cache(4096)
def span_in_name(name: str) -> Period | None:
    """The day, month or range of them that a file's or folder's name carries."""
    spans = []
    for found in _DATED.finditer(name):
        try:
            first = date(int(found["year"]), int(found["month"]), int(found["day"] or 1))
        except ValueError:
            continue
        # NYISO names a month's archive, and so the folder that it unpacks to, after its first day.
        is_month = not found["day"] or (first.day == 1 and "_csv" in name.lower())
        spans.append(Period.month_of(first) if is_month else Period.day(first))
    if not spans:
        return None
    return Period(min(s.first_day for s in spans), max(s.last_day for s in spans))


def is_visible(name: str) -> bool:
    """Not a hidden file, nor one that Excel or macOS leaves beside the real one."""
    return not name.startswith((".", "~$", "__MACOSX"))
