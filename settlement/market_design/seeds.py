"""Repeats a comparison over several seeds, and gives each change with its spread."""

import multiprocessing
import pickle
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from typing import Protocol, TypeVar

import polars as pl
from scipy.special import stdtrit

from schemas.columns import MONEY
from settlement.market_design.clearing.real_time.market import RealTimeRun
from settlement.market_design.report import Report, ReportSection
from settlement.system.processes import stop_with_parent
from settlement.system.progress import counted

_STATISTICS = ("mean", "standard_deviation", "margin", "least", "most")
_EXPLAINED = (
    "Each change in dollars, over {count} seeds. The margin is half of a 95% confidence"
    " interval for"
    " the mean. A change is clear if its mean is larger than its margin. Rare outages make the"
    " spread lopsided, so trust a margin from few seeds only roughly."
)


class Comparison(Protocol):
    def changes(self) -> pl.DataFrame:
        """`figure, participant, change`, and any other columns that tell changes apart."""


Compared = TypeVar("Compared", bound=Comparison)


def across_seeds(
    study: Callable[[RealTimeRun | None], Compared], run: RealTimeRun | None
) -> tuple[Compared, pl.DataFrame | None]:
    """The first seed's comparison, and every seed's changes if there are several."""
    if run is None or run.seeds is None or run.seed is None:
        return study(run), None
    others = [replace(run, seed=run.seed + n, track=iter) for n in range(1, run.seeds)]
    # Polars has threads, which a fork would not bring along.
    pool = ProcessPoolExecutor(None, multiprocessing.get_context("spawn"), stop_with_parent)
    try:
        # Packed now, since the pool would do it later, while this process is using the same case.
        packed = pickle.dumps(study)
        jobs = [pool.submit(_changes, packed, other) for other in others]
        first = study(run)
        changes = [first.changes(), *(job.result() for job in counted("Running seeds", jobs))]
    finally:
        pool.shutdown(cancel_futures=True)
    return first, pl.concat(
        rows.select(pl.lit(seed, pl.Int64).alias("seed"), pl.all())
        for seed, rows in enumerate(changes, run.seed)
    )


def figure_changes(changes: dict[str, Decimal], bills: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Changes for the whole market and for each of several kinds of bill, as `changes()` has
    them."""
    whole = pl.DataFrame(
        list(changes.items()), {"figure": pl.String, "change": MONEY}, orient="row"
    )
    each = [rows.with_columns(figure=pl.lit(name)) for name, rows in bills.items()]
    return pl.concat([whole, *each], how="diagonal_relaxed").select(
        "figure", "participant", "change"
    )


def spread(changes: pl.DataFrame) -> pl.DataFrame:
    """A seed with no line for a participant left that bill unchanged, so it counts as 0."""
    key, count = changes.drop("seed", "change").columns, changes["seed"].n_unique()
    groups = changes.group_by(key, maintain_order=True).agg("change")
    factor = Decimal(f"{stdtrit(count - 1, 0.975):.4f}") / Decimal(count).sqrt()
    rows = []
    for found in groups["change"].to_list():
        values = [*found, *[Decimal(0)] * (count - len(found))]
        deviation = statistics.stdev(values)
        figures = statistics.mean(values), deviation, factor * deviation, min(values), max(values)
        rows.append([figure.quantize(Decimal("0.01"), ROUND_HALF_UP) for figure in figures])
    summary = pl.DataFrame(rows, dict.fromkeys(_STATISTICS, MONEY), orient="row")
    return (
        groups.select(key)
        .hstack(summary)
        .with_columns(is_clear=pl.col("mean").abs() > pl.col("margin"))
    )


def with_spread(report: Report, changes: pl.DataFrame | None) -> Report:
    """The report of the first seed, opening with the spread over all of them."""
    if changes is None:
        return report
    summary, seeds = spread(changes), changes["seed"].unique().sort()
    whole = summary.filter(pl.col("participant").is_null()).drop("participant")
    bills = summary.drop_nulls("participant").sort(-pl.col("mean").abs(), maintain_order=True)
    parts: list[str | pl.DataFrame] = [
        _EXPLAINED.format(count=len(seeds)),
        whole,
        "Bills, largest change first:",
        bills,
    ]
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]} were run. The first section covers them all. Every other"
        f" figure is for seed {seeds[0]} alone."
    )
    return replace(
        report,
        figures={f"{label} (seed {seeds[0]})": figure for label, figure in report.figures.items()},
        sections=[ReportSection("Changes over all seeds", parts), *report.sections],
        notes=[note, *report.notes],
        tables={**report.tables, "spread": summary, "seeds": changes},
    )


def _changes(packed: bytes, run: RealTimeRun) -> pl.DataFrame:
    study: Callable[[RealTimeRun], Comparison] = pickle.loads(packed)
    return study(run).changes()
