"""Takes a table from a program: Polars, pandas, or anything that speaks Arrow."""

from typing import Any

import polars as pl

from settlement.core.errors import SettlementError
from settlement.sources.formats.grid import DUPLICATE

Frame = Any
"""A Polars or pandas DataFrame, or any table with Arrow's C interface."""


def as_polars(name: str, frame: Frame) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame):
        return frame
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if any(
        c.__module__.startswith("pandas") and c.__name__ == "DataFrame" for c in type(frame).mro()
    ):
        return _from_pandas(frame)
    if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
        try:
            return pl.DataFrame(frame)
        except (TypeError, ValueError, ImportError, pl.exceptions.PolarsError) as error:
            raise SettlementError(f"{name} cannot be read as an Arrow table: {error}") from None
    raise SettlementError(
        f"{name} must be a Polars DataFrame, a pandas one or an Arrow table,"
        f" not {type(frame).__name__}."
    )


def _from_pandas(frame: Frame) -> pl.DataFrame:
    """Column by column: Polars' own way needs pyarrow, and fails on a column of mixed types."""
    if any(name is not None for name in frame.index.names):
        named = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(named)
    columns: dict[str, pl.Series] = {}
    for position, (header, column) in enumerate(frame.items()):
        name = f"{header}{DUPLICATE}{position}" if str(header) in columns else str(header)
        columns[name] = _column(column)
    return pl.DataFrame(columns)


def _column(column: Any) -> pl.Series:
    """In pandas, NaN is how an empty cell is held."""
    if getattr(column.dtype, "tz", None) is not None:
        in_utc = column.dt.tz_convert("UTC").dt.tz_localize(None).to_numpy("datetime64[ns]")
        return pl.Series(in_utc).dt.replace_time_zone("UTC")
    if type(column.dtype).__module__.startswith("numpy") and column.dtype.kind in "iufb":
        return pl.Series(column.to_numpy(), nan_to_null=True)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series(
        [None if is_empty else _text(cell) for cell, is_empty in cells], dtype=pl.String
    )


def _text(cell: object) -> str:
    # An id that passed through a float has gained a point.
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
