"""What the reader must know about a table besides its columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pandera.polars as pa
import polars as pl

Scope = Literal["standing", "day", "month", "other"]
RESPELLED = {"synchronised": "synchronized", "neighbour": "neighbor"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    dtype: pl.DataType
    optional: bool
    about: str
    expects: str

    @property
    def shown(self) -> str:
        """As the manual spells it. Stored runs keep a column's first name, and files may use
        either."""
        return RESPELLED.get(self.name, self.name)


@dataclass(frozen=True)
class Table:
    """An input table.

    `scope` says which runs read it: reference data are read for days and months alike, and
    `other` ones by no run. `dated_by` names the column that places a row in a period; a table
    without one is read whole. A `history` is also read for all time before the period, and so
    may name resources that have since retired.
    """

    name: str
    model: type[pa.DataFrameModel]
    key: tuple[str, ...]
    scope: Scope
    dated_by: str | None = None
    history: bool = False
    occasional: bool = False
    """Normally absent from a quiet period. Nightly runs wait for any other that is usually
    there."""
    published: bool = False
    """NYISO posts it. Its files may have NYISO's headers, and prices that a later row corrects."""
    schedule: bool = False
    """Its rows give MW by product. One that is never sold may be left out, and real time may be
    given by the hour."""
    lists_others: bool = False
    """Its `participant` is never taken to be the company whose files they are."""
    may_be_daily: bool = False
    """One row may stand for every hour of a day or a month."""

    @property
    def recurs(self) -> bool:
        """Whether a market that has the table has new rows of it in every period."""
        return self.dated_by not in (None, "valid_from") and not (self.occasional or self.history)

    @property
    def stamp(self) -> str | None:
        """The column that a date and an hour can stand in for."""
        if self.schedule:
            return self.dated_by
        return "hour_start" if "hour_start" in self.columns else None

    @property
    def tag_columns(self) -> list[str]:
        """The columns that a historian's tags can hold, if the table is a time series by
        resource."""
        is_series = self.scope == "day" and self.key == ("resource", self.dated_by)
        is_sampled = is_series and not self.occasional
        return [name for name in self.columns if name not in self.key] if is_sampled else []

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {
            name: Column(
                name=name,
                kind=field.metadata["kind"],
                dtype=dtype,
                optional=field.nullable,
                about=field.description,
                expects=field.metadata["expects"],
            )
            for name, field in self.model.to_schema().columns.items()
            for dtype in [pl.Series(dtype=field.dtype.type).dtype]
        }

    @cached_property
    def value_checks(self) -> pa.DataFrameSchema:
        """The model's checks of values, for rows whose types and empty cells were already
        checked."""
        return pa.DataFrameSchema(
            {
                name: pa.Column(field.dtype, field.checks, nullable=True, required=False)
                for name, field in self.model.to_schema().columns.items()
                if field.checks
            }
        )

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={name: column.dtype for name, column in self.columns.items()})

    def complete(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The table's columns in order, with the optional ones that `frame` lacks as nulls."""
        return frame.select(
            pl.col(name) if name in frame.columns else pl.lit(None, column.dtype).alias(name)
            for name, column in self.columns.items()
        )
