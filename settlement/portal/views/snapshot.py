"""The ledger as one request sees it, and memory of what cannot change."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar, cast

from cachetools import LRUCache, cached

from settlement.core.periods import Period
from settlement.documents.stated_period import StatedPeriod
from settlement.holds.checks import UNDER_REVIEW, under_review
from settlement.ledger import Engine
from settlement.ledger.books.periods import withdrawn_periods
from settlement.ledger.postgres.database import fetch, reading
from settlement.ledger.runs import NotFoundError, Run, list_runs, runs_covering

_P = ParamSpec("_P")
_T = TypeVar("_T")


def remembered(
    capacity: int, size: Callable[[Any], int] | None = None
) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Keeps the results used last, up to `capacity`. One thread computes each; others wait.

    The arguments must settle the result for good: they include a run, or a `LedgerSnapshot`.
    """

    def key(*arguments: Hashable) -> tuple[Hashable, ...]:
        return tuple(each.id if isinstance(each, Run) else each for each in arguments)

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        keep = cached(LRUCache(capacity, size), key, condition=threading.Condition())
        return cast(Callable[_P, _T], keep(function))

    return decorate


@dataclass(frozen=True)
class LedgerSnapshot:
    """The runs up to `newest_run`. They are recorded one at a time, so no earlier can appear."""

    engine: Engine
    newest_run: int
    book_changes: int = 0
    """It changes with the withdrawals, closings, waivers and invoices, which statements reflect."""

    @property
    def versions(self) -> dict[Period, list[Run]]:
        """The own runs of each period in effect, oldest first. A month comes after its days."""
        return _versions(self)

    @property
    def months(self) -> dict[Period, list[Run]]:
        """Each month with anything settled, newest first, and the runs that cover it."""
        return _months(self)

    def run(self, period: Period, version: int | None = None) -> Run:
        for run in reversed(self.versions.get(period, [])):
            if version in (None, run.version):
                return run
        raise NotFoundError(f"{period} has no such version.")

    def covering(self, period: Period, version: int | None = None) -> list[Run]:
        """As `runs_covering`, but from memory; empty if nothing in the period is settled."""
        if version is not None:
            return _covering(self.engine, self.run(period, version))
        if period.kind == "month":
            return self.months.get(period, [])
        return self.versions.get(period, [])[-1:]


@remembered(128)
def stated_period(snapshot: LedgerSnapshot, period: Period, version: int | None) -> StatedPeriod:
    with reading(snapshot.engine) as connection:
        stated = StatedPeriod(connection, period, version, snapshot.covering(period, version))
    if period in periods_under_review(snapshot) and stated.runs == snapshot.covering(period):
        stated.warnings.append(UNDER_REVIEW)
    return stated


@remembered(2)
def periods_under_review(snapshot: LedgerSnapshot) -> set[Period]:
    return fetch(snapshot.engine, under_review)


@remembered(4)
def _versions(snapshot: LedgerSnapshot) -> dict[Period, list[Run]]:
    versions: dict[Period, list[Run]] = {}
    with reading(snapshot.engine) as connection:
        withdrawn = withdrawn_periods(connection)
        for run in list_runs(connection):
            if run.id <= snapshot.newest_run and run.period not in withdrawn:
                versions.setdefault(run.period, []).append(run)
    return versions


@remembered(4)
def _months(snapshot: LedgerSnapshot) -> dict[Period, list[Run]]:
    months: dict[Period, list[Run]] = {}
    for period, runs in snapshot.versions.items():
        months.setdefault(Period.month_of(period.first_day), []).append(runs[-1])
    return dict(reversed(months.items()))


@remembered(256)
def _covering(engine: Engine, run: Run) -> list[Run]:
    with reading(engine) as connection:
        return runs_covering(connection, run.period, run.version)
