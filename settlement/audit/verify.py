"""Audits the ledger. Each check yields a sentence for every fault that it finds."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl

from schemas.results import LINE_KEY
from settlement.charges.balance import imbalances
from settlement.charges.result import Result
from settlement.core.errors import InputError, SettlementError
from settlement.ledger import Connection
from settlement.ledger.books.periods import withdrawn_periods
from settlement.ledger.fingerprints import RunIdentity
from settlement.ledger.integrity.runs import are_its_lines
from settlement.ledger.recording import totals_of
from settlement.ledger.runs import Run, list_runs, load_lines, load_prices, load_totals
from settlement.pipeline.calculation import NO_SURPLUS
from settlement.pipeline.days import opening_surplus
from settlement.pipeline.outdated import (
    Outdated,
    corrections_in_reach,
    differing_lines,
    outdated,
    remedy,
)
from settlement.pipeline.runner import recompute
from settlement.system.progress import counted

_UNREADABLE = (SettlementError, pl.exceptions.PolarsError, OSError)


def line_faults(connection: Connection, runs: Sequence[Run]) -> Iterator[str]:
    """Each run is as it was recorded, its pools balance, and its totals are its lines' sums."""
    for run in counted("Checking the runs' lines", runs):
        lines = load_lines(connection, [run])
        if not are_its_lines(run, lines):
            yield f"{run}: its lines do not match the hash recorded with them."
        if RunIdentity.stored(connection, run).fingerprint != run.fingerprint:
            yield f"{run}: its hashes, rules or program version do not match its fingerprint."
        for fault in imbalances(
            lines, run.recovered_pools, run.opening_surplus, run.closing_surplus
        ):
            yield f"{run}: {fault}."
        if load_totals(connection, [run]).drop("run_id").rows() != sorted(totals_of(lines).rows()):
            yield f"{run}: its totals are not the sums of its lines."


def sequence_faults(connection: Connection, runs: Sequence[Run]) -> Iterator[str]:
    """No version is missing, and each day opens with the surplus that the day before left."""
    for earlier, run in pairwise([None, *runs]):
        assert run is not None
        expected = earlier.version + 1 if earlier and earlier.period == run.period else 1
        if run.version != expected:
            yield f"{run.period}: version {expected} is missing."
    withdrawn = withdrawn_periods(connection)
    days = (run for run in runs if run.period.kind == "day" and run.period not in withdrawn)
    for run in {run.period: run for run in days}.values():
        left = opening_surplus(connection, run.period.first_day) or NO_SURPLUS
        if run.opening_surplus != left:
            yield f"{run}: opens with a surplus of ${run.opening_surplus}, but ${left} was left."


class Recomputation:
    """Computes runs again from what they stored. Each must give the same lines and prices, but
    for what a formula corrected since has changed: that is no fault, and goes into `outdated`."""

    def __init__(self, connection: Connection, runs: Sequence[Run], *, every: bool) -> None:
        """Unless `every` run is wanted: the newest, and those in effect that may be outdated."""
        self._connection = connection
        self.outdated: list[str] = []
        newest = max((run.id for run in runs), default=None)
        in_effect = {run.id for run in list_runs(connection, latest=True)}
        self.runs = [
            run
            for run in counted("Looking for outdated runs", runs)
            if every or run.id == newest or (run.id in in_effect and self._may_be_outdated(run))
        ]

    def faults(self) -> Iterator[str]:
        for run in counted("Recalculating runs", self.runs):
            try:
                again = recompute(self._connection, run)
            except _UNREADABLE as error:
                found = outdated(self._connection, run) if isinstance(error, InputError) else None
                if found:
                    self._note(found, f" {error}\n ")
                else:
                    yield f"{run}: cannot be recalculated: {error}"
            else:
                yield from self._differences(run, again)

    def _differences(self, run: Run, again: Result) -> Iterator[str]:
        differing = differing_lines(self._connection, run, again)
        if differing.height and (found := outdated(self._connection, run, again)):
            self._note(found)
            differing = differing.join(found.lines, on=LINE_KEY, how="anti")
        if differing.height:
            yield f"{run}: when it is recalculated, {differing.height:,} of its lines differ."
        prices = again.prices
        if prices is not None and prices.rows() != load_prices(self._connection, run).rows():
            yield f"{run}: when it is recalculated, its prices differ."

    def _note(self, found: Outdated, detail: str = "") -> None:
        self.outdated.append(f"{found.finding()}{detail} {remedy(self._connection, found.run)}")

    def _may_be_outdated(self, run: Run) -> bool:
        try:
            return bool(corrections_in_reach(self._connection, run))
        except _UNREADABLE:
            return True
