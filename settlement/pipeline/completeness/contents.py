"""A period's inputs in outline, small enough to keep for each of its neighbours."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Self

import polars as pl

from schemas.catalog import SCHEDULES, TABLES
from schemas.table import Table
from settlement.core.inputs import Inputs
from settlement.core.periods import Period, hours_in


def recurs(table: Table) -> bool:
    """Whether a market that has the table has new rows of it in every period."""
    is_dated = table.dated_by not in (None, "valid_from")
    return is_dated and not (table.occasional or table.history)


def id_column(table: Table) -> str | None:
    return table.key[0] if table.key[0] in ("participant", "resource") else None


@dataclass(frozen=True)
class TableContents:
    rows: int
    size: Fraction
    """Rows an hour where they are timed, so that days of 23 and 25 hours compare with others."""
    ids: frozenset[str]
    full_columns: frozenset[str]
    empty_columns: tuple[str, ...]
    holds_until: date
    """The last day on which any of its rows is in force."""


@dataclass(frozen=True)
class Contents:
    period: Period
    tables: dict[str, TableContents]
    """Those that were given, even with no rows."""
    supplied: frozenset[tuple[str, str | None]]
    """Each optional column of the schedules with each resource that has it, and with None."""
    wanted: frozenset[tuple[str, str | None]] | None
    """Likewise for what the charges went without. None if the run did not record it."""

    @classmethod
    def of(cls, inputs: Inputs, omissions: pl.DataFrame | None) -> Self:
        return cls(
            inputs.period,
            {
                name: _outline(TABLES[name], rows, inputs.period)
                for name, rows in inputs.tables.items()
                if TABLES[name].scope != "standing" and not TABLES[name].occasional
            },
            _supplied(inputs),
            None if omissions is None else frozenset(omissions["wants", "resource"].rows()),
        )

    def rows(self, table: str) -> int:
        return self.tables[table].rows if table in self.tables else 0


def _outline(table: Table, rows: pl.DataFrame, period: Period) -> TableContents:
    is_timed = table.dated_by is not None and rows.schema[table.dated_by] == pl.Datetime
    ids = id_column(table)
    ends = rows["valid_to"].to_list() if "valid_to" in rows.columns else []
    return TableContents(
        rows=rows.height,
        size=Fraction(rows.height, hours_in(period) if is_timed else 1),
        ids=frozenset(rows[ids].unique() if ids else ()),
        full_columns=frozenset(c.name for c in rows if rows.height and not c.has_nulls()),
        empty_columns=tuple(c.name for c in rows if rows.height and not c.count()),
        holds_until=max((end or date.max for end in ends), default=date.max),
    )


def _supplied(inputs: Inputs) -> frozenset[tuple[str, str | None]]:
    having = [
        (column.name, inputs[name]["resource"].filter(inputs[name][column.name].is_not_null()))
        for name in SCHEDULES
        for column in TABLES[name].columns.values()
        if column.optional
    ]
    having.append(("performance_index", inputs["agc"]["resource"]))  # which is worked out from it
    return frozenset(
        (column, resource)
        for column, resources in having
        if len(resources)
        for resource in (None, *resources.unique())
    )
