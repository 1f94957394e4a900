"""Holds on a new version of a period, against the last one that was accepted."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.core.bills import compare_bills
from settlement.core.findings import some
from settlement.documents.shadow import load_charges
from settlement.documents.wording import dollars
from settlement.holds.model import Hold
from settlement.holds.review import Review
from settlement.holds.sizes import gross
from settlement.ledger.runs import Run, frame_hashes, load_run_rules, load_table


def changed_basis(review: Review) -> Iterator[Hold]:
    """Other rules or owners than the period was settled with. Any dollar counts."""
    before, connection = review.accepted, review.state.connection
    if before is None or not (stake := _moved(review, before)):
        return
    was, now = (_rule_values(review, run) for run in (before, review.run))
    changed = sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name))
    if changed and not _restores_the_overlay(review, before):
        yield from review.held(
            "changed-basis",
            "rules",
            stake,
            f"{review.run} has other rules than version {before.version}, in {some(changed, 3)}",
            fix="If that is wrong, set `rules` in settlement.toml to the overlay that it was"
            " settled with, and restart `schedule`.",
            has_floor=False,
            rules={name: now.get(name) for name in changed},
        )
    old, new = (
        dict(
            load_table(connection, run, "resources").group_by("resource").agg("participant").rows()
        )
        for run in (before, review.run)
    )
    if sold := sorted(unit for unit in old.keys() & new.keys() if {*old[unit]} != {*new[unit]}):
        owners = [f"{u} from {some(old[u])} to {some(new[u])}" for u in sold]
        yield from review.held(
            "changed-basis",
            "owners",
            stake,
            f"{review.run} moves {some(owners, 3)}",
            fix="If the sale came later, end the seller's row in resources with valid_to, and add"
            " the buyer's with valid_from.",
            has_floor=False,
            owners={unit: new[unit] for unit in sold},
        )


def superseded_inputs(review: Review, replaced: Run, older: Sequence[Run]) -> Iterator[Hold]:
    """`replaced` had corrected a table, and this version has it as one of the `older` did."""
    if not older or not (stake := _moved(review, replaced)):
        return
    now, then, *earlier = (
        frame_hashes(review.state.connection, run, "input")
        for run in (review.run, replaced, *older)
    )
    back = {
        name: digest
        for name, digest in now.items()
        if digest != then.get(name) and any(digest == old.get(name) for old in earlier)
    }
    if back:
        yield from review.held(
            "changed-basis",
            "inputs",
            stake,
            f"{review.run} brings back the {some(list(back))} that version"
            f" {replaced.version} replaced",
            files=some([review.files(name) for name in back], 3),
            fix=f"If that is wrong, put the files of version {replaced.version} in the source.",
            has_floor=False,
            inputs=back,
        )


def large_correction(review: Review) -> Iterator[Hold]:
    """A period that had no lines had nothing to correct: its data is just late. And what another
    period's correction moves here, through the surplus or a month's days, is reviewed there."""
    state, before = review.state, review.accepted
    if before is None or not before.line_count:
        return
    # Actual totals are expected to move what was estimated, or not calculated at all.
    awaited = load_charges(state.connection, [before])
    is_firm = ~pl.col("charge").is_in([*awaited.estimated, *awaited.not_calculated])
    old, new = state.totals([before]).filter(is_firm), review.totals.filter(is_firm)
    sizes = dict(old.group_by("participant").agg(pl.col("amount").abs().sum()).rows())
    moved = compare_bills(old, new).sort(-pl.col("change").abs(), "participant")
    large = [
        (who, was, now, change)
        for who, was, now, change in moved.iter_rows()
        if abs(change) >= state.thresholds.floor_dollars
        if abs(change) > state.thresholds.correction_share * sizes.get(who, 0)
    ]
    if not large:
        return
    then, given = (frame_hashes(state.connection, run, "input") for run in (before, review.run))
    tables = [name for name in then | given if then.get(name) != given.get(name)]
    if tables or before.program_version != review.run.program_version:
        who, was, now, _ = large[0]
        others = f", and {len(large) - 1:,} more total(s) by much" if large[1:] else ""
        yield from review.held(
            "large-correction",
            "",
            _moved(review, before),
            f"{review.run} moves {who}'s total from {dollars(was)} to {dollars(now)}{others}",
            files=some([review.files(name) for name in tables], 3),
            totals={who: str(now) for who, _, now, _ in large},
        )


def _moved(review: Review, before: Run) -> Decimal:
    if before.lines_hash == review.run.lines_hash:
        return Decimal(0)
    changes = compare_bills(review.state.totals([before]), review.totals, ("participant", "charge"))
    return gross(changes.rename({"change": "amount"}))


def _rule_values(review: Review, run: Run, *, overlaid: bool = False) -> dict[str, Any]:
    rules = load_run_rules(review.state.connection, run).by_name
    return {name: rule.value for name, rule in rules.items() if rule.is_overlaid or not overlaid}


def _restores_the_overlay(review: Review, before: Run) -> bool:
    """Whether it now has the overlay of the period before, as when a forgotten one is back."""
    if not review.earlier:
        return False
    runs = (review.earlier[-1], before, review.run)
    usual, was, now = (_rule_values(review, run, overlaid=True) for run in runs)
    return bool(now) and now == usual and not was
