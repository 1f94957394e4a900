"""Keeps a flow from recording a period whose tables are not all there."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from cachetools import LRUCache, cached

from settlement.charges.result import Result
from settlement.core.errors import InputError, Problem, SettlementError
from settlement.core.periods import Period
from settlement.ledger import Connection, Engine
from settlement.ledger.failures import failed_periods
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import find_run
from settlement.pipeline.checkpoints import SourceSnapshot
from settlement.pipeline.completeness.late_tables import NEIGHBORS, Neighbor, late_tables
from settlement.pipeline.completeness.losses import losses
from settlement.pipeline.figures import Figures
from settlement.rulebook.loader import load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.system.settings import settle_command
from settlement.validation.validator import validate

Strictness = Literal["none", "losses", "all"]
"""What is rejected: nothing; what the last version had, and for a period that has failed what its
neighbors have; or both of those for every period."""


@dataclass
class CompletenessCheck:
    engine: Engine
    source: str
    rules: str | None
    strictness: Strictness
    coming: Sequence[date] = ()
    """The days that follow, which may stand in as neighbors."""
    missing: list[Problem] = field(default_factory=list)
    """What was lacking in a period that was let through."""

    def review(self, result: Result) -> None:
        period = result.period
        with reading(self.engine) as connection:
            if find_run(connection, period):
                problems, is_strict = losses(connection, result.inputs), self.strictness != "none"
            else:
                problems = late_tables(connection, result.inputs, self._after(connection, period))
                # Recording a period clears its failure, so a backfill must not undo a nightly run's
                # wait.
                is_awaited = self.strictness == "losses" and period in failed_periods(connection)
                is_strict = self.strictness == "all" or is_awaited
        if problems and is_strict:
            fix = f"Supply it; or, if that is right, run {settle_command(period)}."
            raise InputError(
                str(period), [replace(p, message=f"{p.message} {fix}") for p in problems]
            )
        self.missing += problems

    def _after(self, connection: Connection, period: Period) -> Iterator[Neighbor]:
        later = [Period.day(day) for day in self.coming if day > period.first_day]
        for day in later[: NEIGHBORS["day"]] if self.strictness == "all" else ():
            with suppress(SettlementError):  # reported when that day's own turn comes
                if not find_run(connection, day):
                    rules = load_rules(day.first_day, self.rules)
                    yield (
                        day,
                        _preview(SourceSnapshot(open_source(self.source), day, rules), day, rules),
                    )


@cached(LRUCache(2 * NEIGHBORS["day"]), lambda files, day, _: (day, files.digest))
def _preview(files: SourceSnapshot, day: Period, rules: Rules) -> Figures:
    return Figures.of(validate(read_source(files, day), rules), rules, None)
