"""How well each resource regulated: its performance index and the factor K (§4.6.4)."""

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from settlement.charges.day import Day
from settlement.charges.regulation.telemetry import control_errors
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import divide, times, widen

REPORT = "performance_indices"
ASSUMED = "assumed"
TYPES = pl.Schema(
    {
        "participant": pl.String(),
        "resource": pl.String(),
        "interval_end": INSTANT,
        "seconds": pl.Int64(),
        "rt_regulation_mw": QUANTITY,
        "performance_index": pl.Decimal(18, 6),
        "k": pl.Decimal(18, 6),
        "index_source": pl.String(),
        "error_mw": QUANTITY,
        "checks_made": pl.Int64(),
        "checks_due": pl.Int64(),
    }
)


@once_per_run
def regulating_intervals(day: Day) -> pl.DataFrame:
    """The rows of `day.real_time` with regulation or movement, outside pickups, and their `k`.

    `index_source` says whether the index was `given`, came from `agc`, or is `assumed` to be 1.
    """
    rows = day.real_time.filter(
        (pl.col("rt_regulation_mw") > 0) | (pl.col("movement_mw") > 0), ~pl.col("suspended")
    )
    if rows.is_empty():
        return rows.with_columns(
            pl.lit(None, t).alias(n) for n, t in TYPES.items() if n not in rows
        )
    rows = rows.join(day.resources.select("resource", "regulation_rate"), on="resource").join(
        control_errors(day), on=["resource", "interval_end"], how="left"
    )
    index = pl.col("performance_index")
    _report_gaps(day, rows.filter(index.is_null()))

    is_measured = (pl.col("checks_made") > 0) | (pl.col("checks_due") == 0)
    source = pl.when(is_measured).then(pl.lit("agc")).otherwise(pl.lit(ASSUMED))
    scaling = day.rules.number("regulation.payment_scaling_factor")
    measured = index.fill_null(_index_from_telemetry(day)) if day.is_given("agc") else index
    rows = rows.with_columns(
        measured.fill_null(1),
        index_source=pl.when(index.is_null()).then(source).otherwise(pl.lit("given")),
    ).with_columns(k=divide(index - scaling, 1 - scaling, 6).clip(0, 1))
    assumed = rows.filter(index_source=ASSUMED)["resource"].unique()
    day.wants("performance_index", resources=assumed)
    day.reports[REPORT] = rows.select(TYPES.names()).cast(TYPES).sort("resource", "interval_end")
    return rows


def _index_from_telemetry(day: Day) -> pl.Expr:
    """(margin − errors) / margin + grace, times the share of the interval spent regulating.

    The margin is what the unit could have moved in the interval. Both it and the errors are
    taken 60 times over, so that nothing is divided before the end.
    """
    margin = times("regulation_rate", "seconds")
    allowed = times(margin, 1 + day.rules.number("regulation.index_grace"))
    kept = (allowed - times("error_mw", 60)).clip(0, margin)
    seconds = widen("seconds")
    regulating = widen("regulating_seconds").fill_null(seconds)
    return divide(times(divide(kept, margin, 6), regulating), seconds, 6)


def _report_gaps(day: Day, without_index: pl.DataFrame) -> None:
    if without_index.is_empty():
        return
    due = pl.col("checks_due")
    day.tell_each_owner_once(
        without_index.filter(due.is_null()),
        "no_performance_index",
        "No performance index for {resources} in some intervals, so it is assumed to be 1.",
    )
    day.tell_owners_when(
        without_index.filter(pl.col("checks_whole") < due),
        "telemetry_gap",
        "The agc samples of {resources} have gaps in {where}. The performance index uses the"
        " samples that exist, and is 1 where there are none.",
    )
