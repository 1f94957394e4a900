"""What changed between two versions of a bill, and whether that fixed what was wrong."""

import polars as pl

from schemas.columns import MONEY
from schemas.results import LINE_KEY
from settlement.reconcile.compare import DIFFERING, MATCHED, NOT_CHECKED

OUTCOMES = {
    "mended": "Resolved",
    "not_mended": "Still wrong, and unchanged",
    "changed_still_wrong": "Changed, but still wrong",
    "newly_wrong": "Newly wrong",
    "changed": "Changed, but not checked or within the tolerance",
}


def both_versions(previous: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Two reconciliations' lines as one, in the order of `now`. A line that was right and has not
    changed has no `outcome`."""
    before = previous.select(
        *LINE_KEY,
        previous="theirs",
        previous_status="status",
        previous_cause="cause",
        previous_wants="wants",
    )
    # A line that neither we nor the new bill have was rightly dropped, if it could be checked.
    dropped = pl.when(previous_status=NOT_CHECKED).then(pl.lit(NOT_CHECKED))
    status = pl.col("status")
    lines = now.join(
        before, on=LINE_KEY, how="full", coalesce=True, maintain_order="left_right"
    ).with_columns(
        status=pl.coalesce(status, dropped, pl.lit(MATCHED)),
        wants=pl.when(status.is_null()).then("previous_wants").otherwise("wants"),
        change=(pl.col("theirs").fill_null(0) - pl.col("previous").fill_null(0)).cast(MONEY),
    )
    was_wrong = pl.col("previous_status").is_in(DIFFERING).fill_null(False)
    is_wrong, has_changed = status.is_in(DIFFERING), pl.col("change") != 0
    outcome = (
        pl.when(was_wrong, status == MATCHED)
        .then(pl.lit("mended"))
        .when(is_wrong, ~has_changed)
        .then(pl.lit("not_mended"))
        .when(is_wrong, was_wrong)
        .then(pl.lit("changed_still_wrong"))
        .when(is_wrong)
        .then(pl.lit("newly_wrong"))
        .when(has_changed)
        .then(pl.lit("changed"))
    )
    return lines.select(
        *now.columns, "previous", "change", outcome.alias("outcome"), "previous_cause"
    )
