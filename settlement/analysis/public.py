"""`analyze` as the Python API offers it."""

from dataclasses import dataclass, field
from datetime import date
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from settlement.documents.notebook import as_html, as_pandas
from settlement.rulebook.loader import Overlay

if TYPE_CHECKING:
    import pandas as pd

    from settlement.analysis.answer import Answer


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What a range earned and cost. Its frames have the columns of `settlement analyze`."""

    answer: str
    """In a sentence."""
    rows: pl.DataFrame
    """The amounts, or with `against` their change and its parts."""
    trend: pl.DataFrame
    """By day, or by month for a range of over 92 days."""
    hours: pl.DataFrame
    """The hours that mattered most."""
    notices: tuple[str, ...]
    """A sentence each."""
    _found: "Answer" = field(repr=False, compare=False)

    def write(self, path: PathLike[str] | str) -> None:
        """Writes the one-page report (.html), or the tables (.xlsx)."""
        from settlement.analysis.reports import write_analysis

        write_analysis(self._found, Path(path))

    def to_pandas(self) -> "pd.DataFrame":
        """`rows` with floats, for plotting. Needs the `notebook` extra."""
        return as_pandas(self.rows)

    def _repr_html_(self) -> str:
        return as_html(" ".join([self.answer, *self.notices]), self.rows)


def analyze(
    span: date | str,
    *,
    against: date | str | None = None,
    by: str = "service",
    participant: str | None = None,
    resource: str | None = None,
    source: PathLike[str] | str | None = None,
    rules: Overlay = None,
) -> Analysis:
    """Says what a range earned and cost, and why that differs from the range `against`.

    A range is a day, a month, a year or `"FROM..TO"`. `by` is `resource`, `charge`, `service`,
    `participant`, `day` or `month`. With a `source`, its inputs are settled in memory, under
    `rules` if you give an overlay. Without one, this reads the ledger.
    """
    # Imported here, so that settling in memory loads no database driver.
    from settlement.analysis.answer import analyze_range

    earlier = None if against is None else str(against)
    path = None if source is None else fspath(source)
    found = analyze_range(str(span), earlier, by, participant, resource, path, rules)
    return Analysis(
        answer=found.sentence,
        rows=found.rows,
        trend=found.trend,
        hours=found.hours,
        notices=found.notices,
        _found=found,
    )
