"""Collects problems, which stop a run, and notices, which are recorded with it."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.core.errors import InputError, Problem
from settlement.core.periods import stamp

# Where a row came from. Rows are numbered as a spreadsheet shows them.
FILE, ROW = "source_file", "source_row"
MOST_ROWS_NAMED = 5

# Where hours run across the page, a row of the table gathers cells from several rows of the file.
HEADING = "source_heading"


def row_of(column: str | None) -> str:
    return f"{ROW} of {column}"


@dataclass(frozen=True)
class Notice:
    """Something to know about a run. Only the operator and `participant`, if any, may read it."""

    code: str
    message: str
    participant: str | None = None

    def __str__(self) -> str:
        return self.message


SAMPLE_NOTICE = Notice("made_up", "This is sample data, not a real market's.")


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def notice(self, code: str, message: str, participant: str | None = None) -> None:
        self.notices.append(Notice(code, message, participant))

    def reject(self, file: str, message: str, *, absent: bool = False) -> None:
        self.problems.append(Problem(file, message, absent=absent))

    def reject_rows(
        self,
        rows: pl.DataFrame,
        column: str | None,
        message: str,
        *,
        table: str = "input",
        absent: bool = False,
    ) -> None:
        """A problem for each of the first few `rows`, and a count of the rest.

        `message` may name the rows' columns in braces. Rows that carry no file of their own,
        such as missing ones, are put down to `table`.
        """
        if rows.is_empty():
            return
        for row in rows.head(MOST_ROWS_NAMED).iter_rows(named=True):
            cells = {name: show(value) for name, value in row.items()}
            value = cells.get(column) if column else None
            file = row.get(FILE) or table
            text = message.format_map(cells)
            gathered = row.get(row_of(column))
            number, heading = (gathered, row[HEADING]) if gathered else (row.get(ROW), column)
            self.problems.append(Problem(file, text, number, heading, value, absent))
        if rows.height > MOST_ROWS_NAMED:
            file = rows[FILE][MOST_ROWS_NAMED] if FILE in rows.columns else table
            more = f"and {rows.height - MOST_ROWS_NAMED:,} more like the above"
            self.problems.append(Problem(file, more, column=column, absent=absent))

    def raise_problems(self, subject: object) -> None:
        if self.problems:
            raise InputError(str(subject), self.problems)


def show(value: Any) -> str:
    """A cell as a person would write it."""
    if value is None:
        return ""
    if isinstance(value, datetime) and value.tzinfo:
        return stamp(value)
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    return str(value)


def some(names: list[str], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
