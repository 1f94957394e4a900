"""Moves whole frames in and out of Postgres with COPY."""

import io
from functools import lru_cache
from typing import Any

import polars as pl
import psycopg
import sqlalchemy as sa
from psycopg import sql

from schemas.columns import INSTANT
from settlement.ledger import Connection, Writer

Query = sa.Select[*tuple[Any, ...]]


def copy_in(connection: Writer, table: sa.Table, frame: pl.DataFrame) -> None:
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, frame.columns))
    )
    frame = frame.with_columns(map(_as_stamps, frame.select(pl.selectors.datetime())))
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for part in frame.iter_slices(50_000):
            text = io.BytesIO()
            part.write_csv(text, include_header=False)
            copy.write(text.getbuffer())


def fetch_frame(connection: Connection, query: Query, **values: object) -> pl.DataFrame:
    """A query's rows, typed by its columns. Sums of money stay exact.

    `values` are those of the parameters that the query leaves open.
    """
    statement, fixed, columns = _copy_out(query, connection.dialect, tuple(values))
    text = io.BytesIO()
    with driver(connection).cursor() as cursor, cursor.copy(statement, fixed | values) as copy:
        text.writelines(copy)
    return (
        pl.scan_csv(text.getvalue(), schema=dict.fromkeys(columns, pl.String))
        .select(**columns)
        .collect()
    )


@lru_cache(64)
def _copy_out(
    query: Query, dialect: sa.Dialect, left_open: tuple[str, ...]
) -> tuple[bytes, dict[str, Any], dict[str, pl.Expr]]:
    """The statement, the values of its parameters, and what types each column's text."""
    compiled = query.compile(dialect=dialect).construct_expanded_state(dict.fromkeys(left_open))
    columns = query.selected_columns.items()
    return (
        f"COPY ({compiled.statement}) TO STDOUT (FORMAT csv, HEADER)".encode(),
        dict(compiled.parameters),
        {name: _typed(pl.col(name), column.type) for name, column in columns},
    )


def driver(connection: Connection) -> psycopg.Connection:
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


def _as_stamps(times: pl.Series) -> pl.Series:
    """Writing out a time is slow, and a day has few different ones."""
    distinct = times.unique()
    return times.replace_strict(distinct, distinct.dt.to_string("iso"), return_dtype=pl.String)


def _typed(cell: pl.Expr, kind: sa.types.TypeEngine[Any]) -> pl.Expr:
    match kind:
        case sa.Numeric(scale=int(scale)):
            return cell.cast(pl.Decimal(18, scale))
        case sa.DateTime():
            return cell.str.to_datetime("%F %T%.f%#z", time_unit="us").cast(INSTANT)
        case sa.Date():
            return cell.str.to_date("%F")
        case sa.Integer():
            return cell.cast(pl.Int64)
        case sa.Boolean():
            return cell == "t"
        case sa.String():
            return cell
    raise TypeError(f"no frame type for {kind!r}")
