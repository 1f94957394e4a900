"""Reads a run a table at a time, when each is first used, and if need be for one resource."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import polars as pl

from schemas.catalog import TABLES
from settlement.core.inputs import Inputs
from settlement.ledger import Connection
from settlement.ledger.frames import load_parquet
from settlement.ledger.origins import from_stretches
from settlement.ledger.runs import Run, frame_hashes

_T = TypeVar("_T")
_POSITION = "position in table"


class Cache:
    """What has been fetched or calculated of one run, which never changes. Threads may share it."""

    def __init__(self) -> None:
        self._found: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, name: Hashable, find: Callable[[], _T]) -> _T:
        with self._lock:
            if name not in self._found:
                self._found[name] = find()
            return cast(_T, self._found[name])


@dataclass(frozen=True)
class RunFrames:
    """A run's `input`, `origin` and `report` frames. They are kept packed, at a tenth the size."""

    connection: Connection
    run: Run
    cache: Cache

    def has(self, role: str, name: str) -> bool:
        return name in self._hashes(role)

    def scan(self, role: str, name: str) -> pl.LazyFrame:
        digest = self._hashes(role)[name]
        return pl.scan_parquet(
            self.cache.once(digest, lambda: load_parquet(self.connection, digest))
        )

    def report(self, name: str) -> pl.DataFrame | None:
        return self.scan("report", name).collect() if self.has("report", name) else None

    def inputs(self, resource: str = "") -> Inputs:
        """With a `resource`, each table that names resources has only its rows."""
        return _InputsOnDemand(self.run.period, {}, frames=self, resource=resource)

    def _hashes(self, role: str) -> dict[str, str]:
        return self.cache.once(role, lambda: frame_hashes(self.connection, self.run, role))


@dataclass(frozen=True, kw_only=True)
class _InputsOnDemand(Inputs):
    """`tables` and `origins` hold only what has been asked for so far."""

    frames: RunFrames
    resource: str
    positions: dict[str, pl.Series] = field(default_factory=dict)
    """Of the resource's rows, in each whole table."""

    def __contains__(self, name: str) -> bool:
        return self.frames.has("input", name)

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables and name in self:
            stored = self.frames.scan("input", name)
            if self.resource and "resource" in TABLES[name].key:
                rows = stored.with_row_index(_POSITION).filter(resource=self.resource).collect()
                self.positions[name] = rows[_POSITION]
            else:
                rows = stored.collect()
            self.tables[name] = TABLES[name].complete(rows)
        return super().__getitem__(name)

    def origins_of(self, name: str) -> pl.DataFrame | None:
        if name not in self.origins and self.frames.has("origin", name):
            self[name]  # reading it finds the positions
            stretches = self.frames.scan("origin", name).collect()
            self.origins[name] = from_stretches(stretches, self.positions.get(name))
        return super().origins_of(name)
