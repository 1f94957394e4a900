"""Calculates regulation movement from the six-second signal, where a mapping asks for it.

An interval's movement is the sum of the signal's absolute changes, less the absolute change of its
base point. The formula is unverified: none of NYISO's documents at hand gives it.
"""

import polars as pl

from schemas.columns import QUANTITY
from schemas.day import PICKUP_EVENTS
from schemas.suppliers import SAMPLE_SECONDS
from settlement.core.exact import from_units, to_units
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import during, intervals_of

LEAST_PERCENT_SAMPLED = 90
"""Each lost sample hides movement, so an interval with fewer of its samples is rejected."""

_KEY = ["resource", "interval_end"]
_END = pl.col("interval_end")
# A change across a longer gap did not happen within one interval.
_LONGEST_STEP = pl.duration(seconds=60)


def with_movement(schedules: pl.DataFrame, others: Inputs, findings: Findings) -> pl.DataFrame:
    """Fills in `movement_mw` where it is empty, and the resource regulates and has `agc` rows."""
    intervals, samples = intervals_of(others), others["agc"]
    is_wanted = (
        pl.col("movement_mw").is_null()
        & (pl.col("regulation_mw") > 0)
        & pl.col("resource").is_in(samples["resource"].unique().implode())
    )
    if intervals.is_empty() or schedules.filter(is_wanted).is_empty():
        return schedules
    basepoint = to_units(pl.col("basepoint_mw"), QUANTITY.scale)
    follows_last_row = _END.diff().dt.total_seconds() == pl.col("seconds")
    rows = (
        schedules.join(intervals, on="interval_end", how="left", maintain_order="left")
        .join(_signal_changes(samples, intervals), on=_KEY, how="left", maintain_order="left")
        .with_columns(
            is_wanted=is_wanted,
            has_basepoints=basepoint.is_not_null().any().over("resource"),
            ramp=pl.when(follows_last_row).then(basepoint.diff().abs()).over("resource"),
        )
    )
    wanted = rows.filter("is_wanted")
    # Nothing is paid during a pickup, and the signal may stop then.
    _reject_gaps(wanted.filter(~during(others["events"], PICKUP_EVENTS, _END)), findings)
    _notice_each_owner(wanted, others, findings)
    net = (pl.col("changes").fill_null(0) - pl.col("ramp").fill_null(0)).clip(0)
    movement = pl.when("is_wanted").then(from_units(net, QUANTITY.scale)).otherwise("movement_mw")
    return rows.with_columns(movement_mw=movement).select(schedules.columns)


def _signal_changes(samples: pl.DataFrame, intervals: pl.DataFrame) -> pl.DataFrame:
    """A change counts in the interval in which its later sample lies, the end included."""
    time, signal = pl.col("time"), to_units(pl.col("agc_mw"), QUANTITY.scale)
    is_step = (pl.col("resource") == pl.col("resource").shift()) & (time.diff() <= _LONGEST_STEP)
    ends = intervals["interval_end"]
    position = ends.search_sorted(samples["time"]).clip(upper_bound=ends.len() - 1)
    return (
        samples.select("resource", interval_end=ends.gather(position), change=signal.diff().abs())
        .filter(samples.select(is_step.fill_null(False)).to_series())
        .group_by(_KEY)
        .agg(changes=pl.col("change").sum(), samples=pl.len())
    )


def _reject_gaps(rows: pl.DataFrame, findings: Findings) -> None:
    due = pl.col("seconds") // SAMPLE_SECONDS
    rows = rows.with_columns(pl.col("samples").fill_null(0), due=due)
    sparse = rows.filter(pl.col("samples") < due * LEAST_PERCENT_SAMPLED // 100)
    findings.reject_rows(
        sparse.unique("resource", keep="first", maintain_order=True).drop(FILE, ROW),
        None,
        "has {samples} of the {due} six-second samples of {resource} in the interval ending"
        " {interval_end}, too few to calculate its movement. Add them, or give its movement_mw.",
        table="agc",
        absent=True,
    )
    findings.reject_rows(
        rows.filter("has_basepoints", pl.col("basepoint_mw").is_null()),
        "basepoint_mw",
        "is empty, though {resource} has base points in other intervals. Its movement is"
        " calculated from them, so fill it in.",
    )


def _notice_each_owner(rows: pl.DataFrame, others: Inputs, findings: Findings) -> None:
    units = rows.select("resource", "has_basepoints").unique(maintain_order=True)
    owners = others["resources"].select("resource", "participant")
    units = units.join(owners, on="resource", how="left", maintain_order="left")
    for (owner,), own in units.group_by("participant", maintain_order=True):
        message = (
            f"The movement of {some(own['resource'].to_list())} is calculated from the six-second"
            " signal, by an unverified formula, and may differ from NYISO's."
        )
        if flat := own.filter(~pl.col("has_basepoints"))["resource"].to_list():
            message += f" There is no basepoint_mw for {some(flat)}, so all of the signal counts."
        findings.notice("movement_from_agc", message, owner)
