"""A period's input tables, typed and in key order."""

from dataclasses import dataclass, field

import polars as pl

from schemas.catalog import TABLES
from settlement.core.findings import FILE, Notice, some
from settlement.core.periods import Period


@dataclass(frozen=True)
class UnreadFile:
    """A file or sheet that was skipped, though its name or its headers are like a table's."""

    name: str
    looks_like: str
    digest: str


@dataclass(frozen=True)
class Inputs:
    """`origins[name]` gives the file and row of each row of `tables[name]`, in the same order.

    They are kept apart so that renaming a file or shuffling its rows changes no table.
    """

    period: Period
    tables: dict[str, pl.DataFrame]
    origins: dict[str, pl.DataFrame] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    unread: tuple[UnreadFile, ...] = field(default=(), kw_only=True)

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def __getitem__(self, name: str) -> pl.DataFrame:
        """The table, empty if it was not given."""
        return self.tables[name] if name in self.tables else TABLES[name].empty()

    def origins_of(self, name: str) -> pl.DataFrame | None:
        return self.origins.get(name)

    def traced(self, name: str) -> pl.DataFrame:
        """The table with each row's file and row number."""
        origins = self.origins_of(name)
        return self[name] if origins is None else self[name].hstack(origins)

    def files(self, name: str) -> str:
        """The files that the table came from, for messages."""
        origins = self.origins_of(name)
        files = [] if origins is None else sorted(origins[FILE].unique())
        return some(files, most=2) or name
