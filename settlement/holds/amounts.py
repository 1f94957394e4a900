"""Reviews the amounts of each period that is not billed yet, in date order.

A run that is held is no history for the next, and no basis for its own next version. So a hold
clears by itself once the data is fixed, and a second bad day is not excused by the first.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta

from settlement.core.grouping import grouped
from settlement.holds import inputs, months, quantities, versions
from settlement.holds.model import Hold
from settlement.holds.review import Review
from settlement.holds.state import LedgerState
from settlement.ledger.reviews import (
    billed_run_ids_in_effect,
    unattended_run_ids,
    withdrawn_run_ids,
)
from settlement.ledger.runs import Run

OF_A_RUN: dict[str, tuple[Callable[[Review], Iterable[Hold]], ...]] = {
    "day": (
        inputs.impossible_input,
        inputs.unrecovered_pools,
        quantities.unusual_loads,
        quantities.unusual_products,
        quantities.zeroed_tables,
        quantities.unmeasured_regulation,
    ),
    "month": (inputs.unrecovered_pools, months.unusual_month),
}
# How many accepted periods make up the history, and how old they may be.
_HISTORY = {"day": (14, timedelta(days=45)), "month": (3, timedelta(days=185))}


def doubtful_amounts(state: LedgerState) -> Iterator[Hold]:
    billed = billed_run_ids_in_effect(state.connection)
    withdrawn, unattended = (
        withdrawn_run_ids(state.connection),
        unattended_run_ids(state.connection),
    )
    accepted: dict[tuple[str, bool], list[Run]] = {}
    for period, runs in grouped(state.runs, lambda run: run.period).items():
        if period not in state.in_effect:
            continue
        # A sample is no history of real data, and a withdrawn version of nothing.
        is_sample = runs[-1].id in state.samples
        void = [r for r in runs if r.id in withdrawn or (r.id in state.samples) != is_sample]
        runs = runs[void[-1].version :] if void else runs
        history = accepted.setdefault((period.kind, is_sample), [])
        if period in state.exempt or runs[-1].id in billed:
            history.append(runs[-1])
            continue
        count, age = _HISTORY[period.kind]
        earlier = [r for r in history[-count:] if period.first_day - r.period.first_day <= age]
        holds, last_accepted = _through_versions(state, runs, earlier, billed, unattended)
        yield from holds
        history += [last_accepted] if last_accepted else []


def _through_versions(
    state: LedgerState,
    runs: Sequence[Run],
    earlier: Sequence[Run],
    billed: set[int],
    unattended: set[int],
) -> tuple[list[Hold], Run | None]:
    """The holds on the last of a period's versions, and the last that is accepted."""
    accepted = meant = next((run for run in reversed(runs) if run.id in billed), None)
    holds: list[Hold] = []
    for run in runs:
        if accepted and run.version <= accepted.version:
            continue
        review = Review(state, run, earlier, accepted)
        holds = [hold for check in OF_A_RUN[run.period.kind] for hold in check(review)]
        is_plausible = not state.unwaived(holds)
        holds += versions.changed_basis(review)
        if meant and run.id in unattended:
            older = [other for other in runs if other.version < meant.version]
            holds += versions.superseded_inputs(review, meant, older)
        holds = holds or list(versions.large_correction(review))  # or another hold says why
        if not state.unwaived(holds):
            accepted = run
        # What a person settled by hand is meant, even while it awaits a waiver.
        if accepted is run or (
            is_plausible and run.id not in unattended and run.reason == "settled"
        ):
            meant = run
    return holds, accepted
