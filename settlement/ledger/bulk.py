"""Moves whole frames in and out of Postgres with COPY."""

import io
from typing import Any

import polars as pl
import psycopg
import sqlalchemy as sa
from psycopg import sql

from schemas.columns import INSTANT


def copy_in(connection: sa.Connection, table: sa.Table, frame: pl.DataFrame) -> None:
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, frame.columns))
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for part in frame.iter_slices(50_000):
            text = io.BytesIO()
            part.write_csv(text, include_header=False)
            copy.write(text.getbuffer())


def fetch_frame(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> pl.DataFrame:
    """A query's rows, typed by its columns. Sums of money stay exact."""
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    text = io.BytesIO()
    statement = f"COPY ({compiled}) TO STDOUT (FORMAT csv, HEADER)".encode()
    with driver(connection).cursor() as cursor, cursor.copy(statement, compiled.params) as copy:
        text.writelines(copy)
    cells = pl.read_csv(text.getvalue(), infer_schema=False)
    return cells.select(
        _typed(pl.col(name), column.type)
        for name, column in zip(cells.columns, query.selected_columns, strict=True)
    )


def driver(connection: sa.Connection) -> psycopg.Connection:
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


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
