"""A month, laid out for the monthly charges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from settlement.charges.worksheet import Worksheet


@dataclass(kw_only=True)
class Month(Worksheet):
    day_table: Callable[[date, str], pl.DataFrame]
    """An input table of one of the month's days, as its run stored it; empty if it had none."""
    day_report: Callable[[date, str], pl.DataFrame | None]
    """A report stored with the run of one of the month's days."""
    _daily: dict[str, pl.DataFrame] = field(default_factory=dict)

    def daily(self, table: str) -> pl.DataFrame:
        """A day's table over the whole month, with each row's `day`."""
        if table not in self._daily:
            self._daily[table] = pl.concat(
                self.day_table(day, table).with_columns(day=day) for day in self.period.days
            )
        return self._daily[table]
