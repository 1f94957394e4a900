"""Tables from SQL queries on the user's own database."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from datetime import datetime
from functools import partial
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field, field_validator

from settlement.core.errors import InputError, Problem, SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.sources.connectors.bounds import bounds_of, column_zone, compared_time, wide_bounds
from settlement.sources.connectors.place import (
    LocalPath,
    Place,
    Setting,
    TableName,
    filled_in,
    not_yet,
    reason_of,
    secrets_in,
)
from settlement.sources.files import MAPPING, SourceFile
from settlement.sources.formats import limits
from settlement.system.database_urls import parse_database_url

# With no rows, these would say that nothing was scheduled. More likely they are not loaded yet.
_SELDOM_EMPTY = ("resources", "da_schedules", "rt_schedules")


class Queries(Place):
    url: Setting
    queries: Annotated[dict[TableName, str], Field(min_length=1)]
    mapping: LocalPath | None = None
    may_be_empty: tuple[TableName, ...] = ()
    timeout_seconds: Annotated[int, Field(gt=0)] = 600

    @field_validator("url")
    @classmethod
    def _is_a_database(cls, url: str) -> str:
        if parse_database_url(filled_in(url)) is None:
            raise ValueError(
                "must look like postgresql://user:password@host/database, with any other @"
                " written as %40"
            )
        return url

    @property
    def claimed(self) -> Collection[str]:
        return self.queries

    def files(self, period: Period) -> Iterator[SourceFile]:
        if self.mapping:
            if not self.mapping.is_file():
                raise SettlementError(f"The mapping {self.mapping} of [[sql]] is not a file.")
            yield SourceFile(MAPPING, self.mapping.read_bytes, self.mapping.stat().st_size)
        for table in self.queries:
            name = f"query/{table}.csv"
            yield SourceFile(name, partial(self._fetch, table, name, period))

    def _fetch(self, table: str, name: str, period: Period) -> bytes:
        """The query's rows as CSV, so that they are typed and checked just as a file's are."""
        try:
            connection = self._engine().connect()
        except sa.exc.DBAPIError as error:
            message = f"the database is not available ({self._reason(error)})."
            raise SourceUnreachableError.at(period, name, message) from None
        try:
            with connection:  # never committed
                text, count = _as_csv(self._run(connection, self.queries[table], period))
        except sa.exc.SQLAlchemyError as error:
            was_cut_off = getattr(error, "connection_invalidated", False) or (
                connection.dialect.name == "postgresql"
                and isinstance(error, sa.exc.OperationalError)
            )
            message = f"the query failed ({self._reason(error)})."
            if was_cut_off:
                raise SourceUnreachableError.at(period, name, message) from None
            raise InputError(str(period), [Problem(name, message)]) from None
        if not count and table in _SELDOM_EMPTY and table not in self.may_be_empty:
            message = f"the query gave no rows. If that can be right, add {table} to may_be_empty."
            raise not_yet(period, name, message)
        return text.encode()

    def _engine(self) -> sa.Engine:
        url = parse_database_url(filled_in(self.url))
        assert url is not None
        try:
            is_postgres = url.get_backend_name() == "postgresql"
            options = {"client_encoding": "utf8"} if is_postgres else {}
            return sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
        except (ImportError, sa.exc.ArgumentError) as error:
            raise SettlementError(
                f"Cannot query a {url.drivername} database: {self._reason(error)}."
                " Install its SQLAlchemy driver."
            ) from None

    def _run(
        self, connection: sa.Connection, query: str, period: Period
    ) -> sa.CursorResult[*tuple[object, ...]]:
        like: datetime | str | None = None
        zone = column_zone(query)
        if connection.dialect.name == "postgresql":
            # Postgres compares a time that has no zone with the bounds in the session's zone.
            connection.exec_driver_sql(
                f"SET TRANSACTION READ ONLY; SET LOCAL TIME ZONE '{zone}';"
                " SET LOCAL DateStyle = 'ISO';"
                f" SET LOCAL statement_timeout = '{self.timeout_seconds}s'"
            )
            like = period.start
        elif re.search(r":(start|end)\b", query):
            # Other databases drop a parameter's offset or compare it as text, so a first row shows
            # how the column keeps its times.
            with connection.execute(sa.text(query), wide_bounds(period)) as rows:
                like = compared_time(dict(rows.mappings().first() or {}), query)
        bounds = bounds_of(period, like, zone)
        return connection.execute(sa.text(query), bounds, execution_options={"yield_per": 50_000})

    def _reason(self, error: Exception) -> str:
        reason = reason_of(getattr(error, "orig", None) or error, secrets_in(self.url))
        return reason.partition(" (Background on this error")[0]


def _as_csv(rows: sa.CursorResult[*tuple[object, ...]]) -> tuple[str, int]:
    text, count = io.StringIO(), 0
    writer = csv.writer(text)
    writer.writerow(rows.keys())
    for part in rows.partitions():
        writer.writerows(part)
        count += len(part)
        limits.check_size(text.tell())
        limits.check_shape(count, len(rows.keys()))
    return text.getvalue(), count
