"""A study's output: its tables as CSV, and one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from settlement.core.findings import show
from settlement.core.listing import to_csv
from settlement.core.periods import NEW_YORK
from settlement.core.printed_table import PrintedTable
from settlement.market_design.charts import Chart
from settlement.market_design.folder import write_files
from settlement.system.templating import templates_in

PAGE = "report.html"
MOST_ROWS_SHOWN = 30


@dataclass(frozen=True)
class ReportSection:
    """Paragraphs, charts and tables, in order. A long table is cut short: the CSV has it all."""

    heading: str
    parts: Sequence[str | Chart | pl.DataFrame]


@dataclass(frozen=True, kw_only=True)
class Report:
    study: str
    """The study's name; empty for a report of another command."""
    title: str
    summary: str
    figures: Mapping[str, str] = field(default_factory=dict)
    """A few headline figures, by label."""
    sections: Sequence[ReportSection]
    notes: Sequence[str] = ()
    """What the reader must know to trust the figures: sample data, assumptions, notices."""
    tables: Mapping[str, pl.DataFrame]
    """Each is written as NAME.csv."""

    def write(self, folder: Path, files: Mapping[str, str] | None = None) -> Path:
        """Writes the page, the tables and any other `files` (text, by path in the folder)."""
        tidy = pl.selectors.float().round(9) + 0.0  # no solver noise, and no negative zero
        tables = {f"{name}.csv": to_csv(t.with_columns(tidy)) for name, t in self.tables.items()}
        write_files(folder, self.study, {**tables, **(files or {}), PAGE: self.html()})
        return folder / PAGE

    def html(self) -> str:
        templates = templates_in("studies")
        templates.filters["printed"] = _printed
        templates.tests["chart"] = lambda part: isinstance(part, Chart)
        return templates.get_template(PAGE).render(report=self, most_rows=MOST_ROWS_SHOWN)


def dollars(amount: Decimal) -> str:
    return f"{'−' if amount < 0 else ''}${abs(amount):,.2f}"


def _printed(rows: pl.DataFrame) -> PrintedTable:
    """A column's decimals line up: two places, or all that any needs."""
    columns = []
    for column in rows.get_columns():
        is_fine = column.dtype.is_decimal() and (column != column.round(2)).any()
        columns.append([_cell(value, "" if is_fine else ".2") for value in column])
    return PrintedTable(
        columns=tuple(name.replace("_", " ") for name in rows.columns),
        rows=tuple(zip(*columns, strict=True)),
        numeric=tuple(kind.is_numeric() for kind in rows.dtypes),
    )


def _cell(value: Any, places: str) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float() if 1e-9 < abs(value) < 0.1:
            return f"{value:.3g}" if abs(value) >= 1e-4 else f"{value:.9f}".rstrip("0")
        case float():
            return f"{round(value, 2) + 0:,.2f}"
        case Decimal():
            return f"{value:,{places}f}"
        case datetime():
            return f"{value.astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}"
    return show(value)
