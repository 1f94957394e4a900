"""Short reads of the ledger. Runs are immutable, so reading them needs no transaction."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import sqlalchemy as sa

_T = TypeVar("_T")

# By engine and thread. None until it is first needed, and again once it is lost.
_kept: dict[tuple[sa.Engine, int], sa.Connection | None] = {}


@contextmanager
def keeping_a_connection(engine: sa.Engine) -> Iterator[None]:
    """For the event loop's thread. Drawing one from the pool costs as much as a query."""
    key = (engine, threading.get_ident())
    _kept[key] = None
    try:
        yield
    finally:
        if connection := _kept.pop(key):
            connection.close()


@contextmanager
def looking_up(engine: sa.Engine) -> Iterator[sa.Connection]:
    key = (engine, threading.get_ident())
    connection = _kept.get(key) or engine.connect().execution_options(isolation_level="AUTOCOMMIT")
    try:
        yield connection
    finally:
        if key in _kept:
            _kept[key] = None if connection.invalidated else connection
        if _kept.get(key) is not connection:
            connection.close()


def first_look(engine: sa.Engine, query: Callable[[sa.Connection], _T]) -> _T:
    """A request's first query. If the kept connection has been lost, it is tried on a new one."""
    try:
        with looking_up(engine) as connection:
            return query(connection)
    except sa.exc.DBAPIError as error:
        if not error.connection_invalidated:
            raise
    with looking_up(engine) as connection:
        return query(connection)


def rows(engine: sa.Engine, query: sa.TextClause, **values: object) -> Sequence[Any]:
    with looking_up(engine) as connection:
        return connection.execute(query, values).all()
