"""What changed between two versions of a period: the amounts, and the inputs or rules behind it."""

from dataclasses import dataclass

import polars as pl

from settlement.audit.causes import causes_between, no_causes
from settlement.core.bills import compare_bills
from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.runs import Run, get_run, load_totals, runs_covering


@dataclass(frozen=True)
class Difference:
    before: Run
    after: Run
    amounts: pl.DataFrame
    """`participant, charge, before, after, change`, where the total changed; largest first."""
    causes: pl.DataFrame
    """See `causes.CAUSES`."""


def compare_versions(
    connection: Connection,
    period: Period,
    before: int | None = None,
    after: int | None = None,
    participant: str | None = None,
) -> Difference:
    """By default, the latest version against the one before it.

    A month's versions are compared with the days that each was computed from. With
    `participant`, the result holds nothing but that participant's own and public data.
    """
    new = get_run(connection, period, after)
    if before is None and new.version == 1:
        raise SettlementError(f"{new} is the first, so there is nothing to compare it with.")
    old = get_run(connection, period, before or new.version - 1)
    old_runs, new_runs = (runs_covering(connection, period, run.version) for run in (old, new))

    old_totals, new_totals = (
        load_totals(connection, runs, participant) for runs in (old_runs, new_runs)
    )
    amounts = (
        compare_bills(old_totals, new_totals, by=("participant", "charge"))
        .filter(pl.col("change") != 0)
        .sort(-pl.col("change").abs(), "participant", "charge")
    )
    causes = [
        causes_between(connection, was, now, participant)
        for was, now in zip(old_runs, new_runs, strict=True)
        if was.id != now.id
    ]
    return Difference(old, new, amounts, pl.concat([no_causes(), *causes]))
