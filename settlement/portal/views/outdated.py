"""Warnings on runs whose lines a formula corrected since would change."""

import threading
from collections.abc import Sequence
from time import monotonic

from cachetools import LRUCache, cached

from settlement.charges.corrections.catalog import CORRECTIONS, corrections_since
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger import Engine
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run
from settlement.pipeline.outdated import Outdated, outdated
from settlement.portal.views.snapshot import LedgerSnapshot

PATIENCE_SECONDS = 5.0
"""After this, a page starts on no further run. A large month would keep it for minutes."""

_checked: LRUCache[tuple[Engine, int], Outdated | None] = LRUCache(10_000)
_checking = threading.Condition()


def outdated_warnings(
    snapshot: LedgerSnapshot, period: Period, participant: str | None
) -> list[str]:
    """Of the runs in effect, a month's days among them; for a participant, only of those in which
    its own lines would change."""
    earlier = [run for run in snapshot.covering(period) if corrections_since(run.program_version)]
    found, unchecked = _check(snapshot.engine, earlier)
    whose = {} if participant is None else {"participant": participant}
    found = [each for each in found if each.concerns(**whose)]
    warnings = []
    if found:
        finding = found[0].finding(**whose) if len(found) == 1 else _summary(found, whose)
        settle = "Ask the operator to resettle" if participant else "Resettle"
        them = "it" if len(found) == 1 else "them"
        warnings.append(f"{finding} {settle} {them}. Until then, these amounts apply.")
    if unchecked:
        warnings.append(
            "Settled by an earlier program version, and not yet checked against the formulas"
            f" corrected since: {_periods(unchecked)}. Load this page again to check more."
        )
    return warnings


def _check(engine: Engine, runs: Sequence[Run]) -> tuple[list[Outdated], list[Run]]:
    """The runs that are outdated, and those for which there was no time."""
    found, unchecked = [], []
    deadline = None
    for run in runs:
        with _checking:
            is_known = (engine, run.id) in _checked
        if not is_known:
            if deadline is not None and monotonic() >= deadline:
                unchecked.append(run)
                continue
            deadline = deadline or monotonic() + PATIENCE_SECONDS
        if result := _outdated(engine, run):
            found.append(result)
    return found, unchecked


@cached(_checked, lambda engine, run: (engine, run.id), condition=_checking)
def _outdated(engine: Engine, run: Run) -> Outdated | None:
    with reading(engine) as connection:
        return outdated(connection, run)


def _summary(found: Sequence[Outdated], whose: dict[str, str]) -> str:
    """Names each rule once, however many days it changes."""
    sentences = [f"An earlier program version settled {_periods([each.run for each in found])}."]
    behind = {correction for each in found for correction in each.corrections(**whose)}
    if rules := "; ".join(each.rule for each in CORRECTIONS if each in behind):
        sentences.append(f"Formulas corrected since would change their lines: {rules}.")
    if rejected := [each.run for each in found if each.error]:
        sentences.append(f"The inputs of {_periods(rejected)} would now be rejected.")
    return " ".join(sentences)


def _periods(runs: Sequence[Run]) -> str:
    return some([str(run.period) for run in runs])
