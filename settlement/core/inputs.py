"""A period's input tables, typed and in key order."""

from dataclasses import dataclass, field

import polars as pl

from schemas.catalog import TABLES
from settlement.core.findings import FILE, Notice, some
from settlement.core.periods import Period


@dataclass(frozen=True)
class Inputs:
    """`origins[name]` gives the file and row of each row of `tables[name]`, in the same order.

    They are kept apart so that renaming a file or shuffling its rows changes no table.
    """

    period: Period
    tables: dict[str, pl.DataFrame]
    origins: dict[str, pl.DataFrame] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def __getitem__(self, name: str) -> pl.DataFrame:
        """The table, empty if it was not given."""
        return self.tables[name] if name in self.tables else TABLES[name].empty()

    def traced(self, name: str) -> pl.DataFrame:
        """The table with each row's file and row number."""
        return self[name].hstack(self.origins[name]) if name in self.origins else self[name]

    def files(self, name: str) -> str:
        """The files that the table came from, for messages."""
        files = self.origins[name][FILE].unique().sort().to_list() if name in self.origins else []
        return some(files, most=2) or name
