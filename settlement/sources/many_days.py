"""Opens and types a file of many days once, where each of those days is going to be read."""

from collections.abc import Callable, Hashable, Sequence
from datetime import date
from itertools import groupby
from typing import Any, TypeVar, cast

import polars as pl

from settlement.core.findings import Findings
from settlement.core.periods import Period, hours_in
from settlement.sources.reading import Reading, typed_file
from settlement.sources.rows import in_period

Work = TypeVar("Work")


class ManyDays:
    """Each day gets just the rows that it would get if it were read alone. Where that is in any
    doubt, it is read alone."""

    def __init__(self, days: Sequence[date] = ()) -> None:
        self._done: dict[Hashable, Any] = {}
        self._stretch_of: dict[Period, Period] = {}
        # A day on which the clocks change often has a notice, so it is kept apart.
        for _, alike in groupby(map(Period.day, days), key=hours_in):
            if len(stretch := list(alike)) > 1:
                whole = Period(stretch[0].first_day, stretch[-1].last_day)
                self._stretch_of |= dict.fromkeys(stretch, whole)

    def once(self, key: Hashable, work: Callable[[], Work]) -> Work:
        if not self._stretch_of:
            return work()
        if key not in self._done:
            self._done[key] = work()
        return cast(Work, self._done[key])

    def add(self, day: Reading, table: str, file: str, cells: pl.DataFrame, place: int = 0) -> None:
        """Does what `day.add` does."""
        wanted, stretch = day.wanted[table], self._stretch_of.get(day.period)
        # An event log is paired within its day, and a blank depends on the rest of its day.
        if not stretch or table == "events" or (wanted.schedule and day.mapping.blank_is_zero):
            return day.add(table, file, cells)
        rows, found = self.once(
            (place, file, table, stretch),
            lambda: typed_file(cells, wanted, stretch, file, day.mapping),
        )
        # Any other finding concerns some days, and not the rest.
        if rows is None or found.problems or {n.code for n in found.notices} - {"unknown_column"}:
            return day.add(table, file, cells)
        # A day with no rows may be the one that shows the file's dates to be day first.
        if (rows := rows.filter(in_period(wanted, day.period))).is_empty():
            return day.add(table, file, cells)
        return day.keep(table, file, cells, rows, Findings(notices=[*found.notices]))
