"""A settled day or month, read alike whether it is in the ledger or only in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Protocol, Self

import polars as pl

from settlement.charges.registry import CHARGES
from settlement.charges.result import INFORMATIONAL, OMISSIONS, Result
from settlement.core.errors import InputError
from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.core.version import __version__
from settlement.explain.excerpt import excerpt
from settlement.explain.subject import LineInputs
from settlement.ledger import Connection, runs
from settlement.ledger.excerpts import Cache, RunFrames
from settlement.pipeline import runner
from settlement.pipeline.in_memory import InMemory
from settlement.pipeline.outdated import corrections_in_reach, outdated, remedy


class ExplainedRun(Protocol):
    """The run of one day, or of one month's monthly charges."""

    period: Period
    version: int | None
    program_version: str
    recovered_pools: Collection[str]

    def lines(self, participant: str | None = None) -> pl.DataFrame: ...

    def lines_like(self, key: Mapping[str, Any]) -> pl.DataFrame:
        """Those with these values of `LINE_KEY`."""

    def amount(self, key: LineKey) -> Decimal | None:
        """Of a line, or of an amount that is shown for information."""

    def inputs(self, names: Collection[str]) -> Inputs:
        """At least these tables, as far as they were given."""

    def report(self, name: str) -> pl.DataFrame | None: ...

    def notices(self) -> Sequence[Notice]: ...

    def result(self) -> Result:
        """With each charge's calculation. A stored run is recalculated, and may be rejected."""

    def excerpt(self, key: LineKey) -> LineInputs | None:
        """Only what the line needs, calculated again; None where `result` is to be used."""

    def keeping_result(self) -> "ExplainedRun":
        """The same run, computed whole and only once, however many lines are explained."""

    def basis(self) -> Sequence["ExplainedRun"]:
        """The runs that a month was computed from."""

    def outdated(self, key: LineKey, result: Result | None) -> tuple[str, ...]:
        """If a formula corrected since would change the line: that, and what to do about it."""


class Stored:
    """Nothing is cached unless a `cache` is given: the calculations of a whole market's month
    would fill the memory."""

    def __init__(
        self,
        connection: Connection,
        run: runs.Run,
        cache: Cache | None = None,
        *,
        whole: bool = False,
    ) -> None:
        self._connection, self._run, self._cache, self._whole = connection, run, cache, whole
        self.period, self.program_version = run.period, run.program_version
        self.version: int | None = run.version
        self.recovered_pools: Collection[str] = run.recovered_pools

    def __str__(self) -> str:
        return str(self._run)

    def lines(self, participant: str | None = None) -> pl.DataFrame:
        return runs.load_lines(self._connection, [self._run], participant)

    def lines_like(self, key: Mapping[str, Any]) -> pl.DataFrame:
        return runs.load_some_lines(self._connection, self._run, **key)

    def amount(self, key: LineKey) -> Decimal | None:
        if _is_informational(key):
            return _amount_in(self.report(INFORMATIONAL), key)
        return runs.line_amount(self._connection, self._run, key)

    def inputs(self, names: Collection[str]) -> Inputs:
        return runs.load_inputs(self._connection, self._run, names)

    def report(self, name: str) -> pl.DataFrame | None:
        return runs.load_report(self._connection, self._run, name)

    def notices(self) -> Sequence[Notice]:
        return runs.load_notices(self._connection, self._run)

    def result(self) -> Result:
        cache = self._cache or Cache()
        return cache.once("result", lambda: runner.recompute(self._connection, self._run))

    def excerpt(self, key: LineKey) -> LineInputs | None:
        if self._whole or self.period.kind == "month":
            return None
        cache = self._cache or Cache()
        # An excerpt trusts the other charges' stored lines, which a corrected formula may change.
        if cache.once("corrections", lambda: corrections_in_reach(self._connection, self._run)):
            return None
        return excerpt(RunFrames(self._connection, self._run, cache), key)

    def keeping_result(self) -> ExplainedRun:
        return Stored(self._connection, self._run, self._cache or Cache(), whole=True)

    def basis(self) -> Sequence[ExplainedRun]:
        return [Stored(self._connection, run) for run in runs.basis_of(self._connection, self._run)]

    def outdated(self, key: LineKey, result: Result | None) -> tuple[str, ...]:
        found = outdated(self._connection, self._run, result)
        if found is None or not found.concerns(**vars(key)):
            return ()
        return found.finding(**vars(key)), remedy(self._connection, self._run)


class Unstored:
    def __init__(self, result: Result, days: Sequence[ExplainedRun] = ()) -> None:
        self._result, self._days = result, days
        self.period, self.program_version = result.period, __version__
        self.version: int | None = None
        self.recovered_pools: Collection[str] = result.recovered_pools

    def __str__(self) -> str:
        return str(self.period)

    def lines(self, participant: str | None = None) -> pl.DataFrame:
        lines = self._result.lines
        return lines if participant is None else lines.filter(participant=participant)

    def lines_like(self, key: Mapping[str, Any]) -> pl.DataFrame:
        return self._result.lines.filter(True, **key)

    def amount(self, key: LineKey) -> Decimal | None:
        shown = self.report(INFORMATIONAL) if _is_informational(key) else self._result.lines
        return _amount_in(shown, key)

    def inputs(self, names: Collection[str]) -> Inputs:
        return self._result.inputs

    def report(self, name: str) -> pl.DataFrame | None:
        return self._result.omissions if name == OMISSIONS else self._result.reports.get(name)

    def notices(self) -> Sequence[Notice]:
        return [*self._result.inputs.notices, *self._result.notices]

    def result(self) -> Result:
        return self._result

    def excerpt(self, key: LineKey) -> LineInputs | None:
        return None

    def keeping_result(self) -> ExplainedRun:
        return self

    def basis(self) -> Sequence[ExplainedRun]:
        return self._days

    def outdated(self, key: LineKey, result: Result | None) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True)
class Covering:
    """The runs whose lines make up a period: for a month, its days' and then its own."""

    period: Period
    runs: Sequence[ExplainedRun]
    awaited: Mapping[Period, InputError] = field(default_factory=dict)
    """The periods that could not be settled in memory, because data is missing."""
    is_stale: bool = False
    """Whether a month in the ledger rests on days that have since been corrected."""

    @classmethod
    def stored(cls, connection: Connection, period: Period, version: int | None) -> Self:
        covering = runs.runs_covering(connection, period, version)
        is_stale = version is None and period in runs.stale_months(connection)
        return cls(period, [Stored(connection, run) for run in covering], is_stale=is_stale)

    @classmethod
    def in_memory(cls, settled: InMemory) -> Self:
        days = [Unstored(day) for day in settled.days]
        month = [Unstored(settled.month, days)] if settled.month else []
        return cls(settled.period, [*days, *month], settled.awaited)

    @property
    def is_stored(self) -> bool:
        return self.runs[0].version is not None


def _is_informational(key: LineKey) -> bool:
    return key.charge in CHARGES and CHARGES[key.charge].informational


def _amount_in(lines: pl.DataFrame | None, key: LineKey) -> Decimal | None:
    return None if lines is None else next(iter(lines.filter(**vars(key))["amount"]), None)
