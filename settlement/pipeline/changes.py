"""Says what a new version did: the charges that it no longer calculates, and the dollars moved."""

import polars as pl

from settlement.charges.result import OMISSIONS
from settlement.core.bills import compare_bills, gross
from settlement.core.findings import some
from settlement.ledger import Connection
from settlement.ledger.runs import Run, find_run, load_report, load_totals


def what_moved(connection: Connection, run: Run) -> list[str]:
    if (before := find_run(connection, run.period, run.version - 1)) is None:
        return []
    changes = compare_bills(load_totals(connection, [before]), load_totals(connection, [run]))
    changes = changes.filter(pl.col("change") != 0).sort(-pl.col("change").abs(), "participant")
    since = f"Since version {before.version}"
    if changes.is_empty():
        return [
            *_newly_missing(connection, before, run),
            f"{since}, no participant's total has moved.",
        ]
    moved = gross(changes["change"])
    whose = [f"{who} {amount:+,.2f}" for who, amount in changes["participant", "change"].rows()]
    return [
        *_newly_missing(connection, before, run),
        f"{since}, ${moved:,.2f} has moved: {some(whose)}. See `settlement diff {run.period}`.",
    ]


def _newly_missing(connection: Connection, before: Run, run: Run) -> list[str]:
    was, now = (load_report(connection, each, OMISSIONS) for each in (before, run))
    if was is None or now is None:
        return []
    new = now.join(was, on=["charge", "wants", "resource"], how="anti", nulls_equal=True)
    by_want = new.group_by("wants").agg(pl.col("charge").unique().sort()).sort("wants")
    return [f"Now missing {want}: {some(charges, 8)}." for want, charges in by_want.rows()]
