"""Whose input lies behind a resettlement, in a sentence that tells a participant of no other."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from schemas import prices
from schemas.catalog import TABLES
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.runs import Run, basis_of, frame_hashes, get_run, load_inputs, load_run_rules

PUBLIC_TABLES = {table.name for table in prices.TABLES} - {"bids"} | {"events", "rates"}


@dataclass(frozen=True)
class Attribution:
    """What differs between two versions of a period."""

    common: list[str]
    """What bears on everyone, in words."""
    tables: dict[str, list[str]] = field(default_factory=dict)
    """By the participant whose rows of them changed."""

    def for_participant(self, participant: str) -> list[str]:
        own = [
            f"a correction to your {name.replace('_', ' ')}"
            for name in self.tables.get(participant, [])
        ]
        others = (
            ["a correction to another participant's data"]
            if self.tables.keys() - {participant}
            else []
        )
        return [*own, *self.common, *others] or ["a corrected formula"]


def between_versions(
    connection: Connection, period: Period, before: int | None, after: int | None
) -> Attribution:
    """From the version that was billed, if one is, to the one in effect, if one is."""
    if after is None:
        return Attribution([f"the withdrawal of {period}"])
    if before in (None, after):
        return Attribution(["the voiding of an earlier invoice, whose amounts it bills again"])
    return _attribution(connection, *(get_run(connection, period, n) for n in (before, after)))


def in_a_sentence(attributions: Iterable[Attribution], participant: str) -> str:
    causes = (cause for each in attributions for cause in each.for_participant(participant))
    return f"It follows {some(list(dict.fromkeys(causes)), 8)}."


def _attribution(connection: Connection, old: Run, new: Run) -> Attribution:
    was, now = (frame_hashes(connection, run, "input") for run in (old, new))
    # Names and addresses move no money.
    changed = [name for name in TABLES if was.get(name) != now.get(name) and name != "participants"]
    versions = [load_inputs(connection, run, [*changed, "resources"]) for run in (old, new)]
    owners = pl.concat(inputs["resources"]["resource", "participant"] for inputs in versions)
    found = Attribution([])
    for name in changed:
        before, after = (inputs[name] for inputs in versions)
        rows = pl.concat(
            a.join(b, a.columns, "anti", nulls_equal=True)
            for a, b in ((before, after), (after, before))
        )
        if "participant" not in rows.columns and "resource" in rows.columns:
            rows = rows.select(pl.col("resource").unique()).join(owners, "resource")
        if rows.height and "participant" not in rows.columns:
            whose = "the published" if name in PUBLIC_TABLES else "the market's"
            found.common.append(f"a correction to {whose} {name.replace('_', ' ')}")
        for participant in rows["participant"].unique() if "participant" in rows.columns else ():
            found.tables.setdefault(participant, []).append(name)
    old_rules, new_rules = (load_run_rules(connection, run).by_name for run in (old, new))
    if any(
        name in new_rules and rule.value != new_rules[name].value
        for name, rule in old_rules.items()
    ):
        found.common.append("a change of rules")
    if old.opening_surplus != new.opening_surplus:
        found.common.append("a change in the regulation surplus carried from the day before")
    earlier = {run.id for run in basis_of(connection, old)}
    if periods := [str(run.period) for run in basis_of(connection, new) if run.id not in earlier]:
        found.common.append(f"the resettlement of {some(periods, 3)}")
    return found
