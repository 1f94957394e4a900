"""A source's files, and what their names say about them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Protocol

from schemas.catalog import TABLES
from settlement.core.errors import SettlementError
from settlement.core.periods import Period

MADE_UP = "MADE_UP.txt"
"""Marks a folder of sample data."""

ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".xlsx", ".xlsm", ".parquet", ".zip")
# Not read, but a table saved as one of these must not be passed over.
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")

_DATED = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)(?P<dash>[-_]?)(?P<month>\d\d)(?:(?P=dash)(?P<day>\d\d))?(?!\d)"
)


@dataclass(frozen=True)
class SourceFile:
    """`name` is the path within the source, with forward slashes. Nothing is read until asked."""

    name: str
    read: Callable[[], bytes]
    size: int | None = None

    @property
    def ending(self) -> str | None:
        return next(
            (ending for ending in ENDINGS + OTHER_WORKBOOKS if self.name.lower().endswith(ending)),
            None,
        )

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).name.lower().removesuffix(self.ending or "")

    @property
    def table(self) -> str | None:
        """The table that the file is named after, with or without a date."""
        if self.ending in (None, ".zip"):
            return None
        name = re.sub(r"[\s_()-]+", "_", _DATED.sub("", self.stem)).strip("_")
        name = re.sub(r"(_to|_\d+)+$", "", name)
        return name if name in TABLES else None

    @property
    def span(self) -> Period | None:
        """The days that the path says the file is for: the innermost date in it decides."""
        spans = map(span_in_name, reversed(PurePosixPath(self.name).parts))
        return next((span for span in spans if span), None)

    def may_hold(self, period: Period) -> bool:
        """False if its path says that it is for other days."""
        span = self.span
        return span is None or period.overlaps(span.first_day, span.last_day)


class Source(Protocol):
    def files(self, period: Period) -> Iterable[SourceFile]:
        """The files that may hold rows of `period`. Others are harmless."""


@dataclass(frozen=True)
class Folder:
    path: Path

    def files(self, period: Period) -> Iterator[SourceFile]:
        if not self.path.is_dir():
            raise SettlementError(f"The source {self.path} is not a folder.")
        seen = set()
        walk = os.walk(self.path, onerror=_refuse_folder, followlinks=True)
        for folder, subfolders, names in walk:
            # A link may lead back to a folder already walked.
            real = Path(folder).resolve()
            if real in seen:
                subfolders.clear()
                continue
            seen.add(real)
            subfolders[:] = sorted(name for name in subfolders if may_cover(name, period))
            for name in sorted(filter(is_visible, names)):
                path = Path(folder, name)
                # A pipe or a device would never end. A broken link is reported if it is read.
                if path.is_file() or not path.exists():
                    size = path.stat().st_size if path.exists() else None
                    inside = os.fsencode(path.relative_to(self.path).as_posix())
                    yield SourceFile(inside.decode(errors="replace"), path.read_bytes, size)


def span_in_name(name: str) -> Period | None:
    """The day, month or range of them that a file's or folder's name carries."""
    spans = []
    for found in _DATED.finditer(name):
        try:
            first = date(int(found["year"]), int(found["month"]), int(found["day"] or 1))
        except ValueError:
            continue
        # NYISO names a month's archive after its first day.
        is_month = not found["day"] or name.lower().endswith("_csv.zip")
        spans.append(Period.month_of(first) if is_month else Period.day(first))
    if not spans:
        return None
    return Period(min(s.first_day for s in spans), max(s.last_day for s in spans))


def may_cover(name: str, period: Period) -> bool:
    span = span_in_name(name)
    return is_visible(name) and (span is None or period.overlaps(span.first_day, span.last_day))


def is_visible(name: str) -> bool:
    """Not a hidden file, nor one that Excel or macOS leaves beside the real one."""
    return not name.startswith((".", "~$", "__MACOSX"))


def _refuse_folder(error: OSError) -> None:
    raise SettlementError(f"Cannot list {error.filename}: {error.strerror}.")
