"""Keeps a flow from recording a period whose data is not all there."""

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
from settlement.pipeline.checkpoints import Snapshot
from settlement.pipeline.completeness.contents import Contents
from settlement.pipeline.completeness.losses import losses
from settlement.pipeline.completeness.neighbours import NEIGHBOURS, lacking
from settlement.pipeline.runner import compute
from settlement.rulebook.loader import load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.locate import open_source

Vigilance = Literal["none", "losses", "all"]
"""What is refused: nothing; what the last version had, and for a period that has failed what its
neighbours have; or both of those for every period."""


@dataclass
class Watch:
    engine: Engine
    source: str
    rules: str | None
    vigilance: Vigilance
    coming: Sequence[date] = ()
    """The days in hand, some of which may stand in as neighbours."""
    remarks: list[str] = field(default_factory=list)
    """What was lacking in the periods that were let through."""

    def review(self, result: Result) -> None:
        period = result.period
        with reading(self.engine) as connection:
            if find_run(connection, period):
                problems, is_refused = losses(connection, result.inputs), self.vigilance != "none"
            else:
                own = Contents.of(result.inputs, result.omissions)
                problems = lacking(connection, own, self._after(connection, period))
                # Recording a period clears its failure, so a backfill must not undo a night's wait.
                is_held = self.vigilance == "losses" and period in failed_periods(connection)
                is_refused = self.vigilance == "all" or is_held
        if problems and is_refused:
            raise InputError(str(period), [_with_cure(problem, period) for problem in problems])
        self.remarks += [f"{period} was settled all the same. {problem}" for problem in problems]

    def _after(self, connection: Connection, period: Period) -> Iterator[Contents]:
        if self.vigilance == "all" and period.kind == "day":
            later = [Period.day(day) for day in self.coming if day > period.first_day]
            for day in later[: NEIGHBOURS["day"]]:
                if not find_run(connection, day) and (
                    outline := _preview(day, self.source, self.rules)
                ):
                    yield outline


def _with_cure(problem: Problem, period: Period) -> Problem:
    cure = f"Supply it; or, if that is right, run `settlement settle {period} --source SRC`."
    return replace(problem, message=f"{problem.message} {cure}")


def _preview(day: Period, source: str, overlay: str | None) -> Contents | None:
    with suppress(SettlementError):  # reported when that day's own turn comes
        rules = load_rules(day.first_day, overlay)
        return _outline(Snapshot(open_source(source), day, rules), day, rules)
    return None


@cached(LRUCache(2 * NEIGHBOURS["day"]), lambda files, day, _: (day, files.digest))
def _outline(files: Snapshot, day: Period, rules: Rules) -> Contents:
    result = compute(day, files, rules, None)
    return Contents.of(result.inputs, result.omissions)
