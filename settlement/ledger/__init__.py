"""Stores and fetches: the only home of SQL on the ledger. It calculates no amount."""

from typing import Any, NewType

import sqlalchemy as sa

URL = sa.URL
Engine = sa.Engine
Connection = sa.Connection
Row = sa.Row[*tuple[Any, ...]]
Writer = NewType("Writer", Connection)
"""A transaction that holds the writer's lock. Only `writing` gives one."""
