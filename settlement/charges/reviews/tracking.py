"""What each unit was asked for and what it did, from its output (§4.13, §6.4.5). No charge uses
it."""

from datetime import datetime

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from settlement.charges.day import Day
from settlement.charges.result import TRACKING
from settlement.core.inputs import Inputs

TRACKING_TYPES = pl.Schema(
    {
        "resource": pl.String(),
        "service": pl.String(),
        "time": INSTANT,
        "achieved": QUANTITY,
        "expected": QUANTITY,
    }
)
"""A stored format. Under `reserves`, a row is a pickup, in MW. Under `signal` it is an hour: the
output's covariance with the signal, and the signal's variance."""

# A smaller swing is within a unit's deadband. The share of its award is low because the controller
# keeps a signal within one cycle's ramp of the output, so a dead unit's signal hardly moves.
_LEAST_SWING = (0.02 * pl.col("award").cast(pl.Float64)).clip(upper_bound=0.5)


def report_tracking(day: Day) -> None:
    if (rows := tracking(day.inputs)).height:
        day.reports[TRACKING] = rows


def tracking(inputs: Inputs) -> pl.DataFrame:
    if not (Day.holds(inputs, "agc") or Day.holds(inputs, "actual_mw")):
        return TRACKING_TYPES.to_frame()
    events = (
        inputs["events"].filter(kind="reserve_pickup") if inputs["pickups"].is_empty() else None
    )
    parts = [
        *(
            _pickup(inputs, *span)
            for span in ([] if events is None else events["start", "end"].rows())
        ),
        _signal(inputs),
    ]
    rows = [
        part.select(TRACKING_TYPES.names()).cast(TRACKING_TYPES)
        for part in parts
        if part is not None
    ]
    return pl.concat([TRACKING_TYPES.to_frame(), *rows]).sort("resource", "service", "time")


def _pickup(inputs: Inputs, start: datetime, end: datetime) -> pl.DataFrame:
    """A unit that held reserve is asked for the rise from its output to its highest base point.

    Output is an interval's average, and lags a ramp. So the interval after the event counts too.
    """
    time, output = pl.col("interval_end"), pl.col("actual_mw")
    is_before, is_during = time <= start, time.is_between(start, end, closed="right")
    is_in_time = (time > start) & (time <= time.filter(time > end).min().fill_null(end))
    held = pl.sum_horizontal("spin_mw", "nonsync_mw", "reserve30_mw").filter(is_before).last()
    before = output.filter(is_before).last()
    units = (
        inputs["rt_schedules"]
        .group_by("resource")
        .agg(
            held=held,
            asked=pl.col("basepoint_mw").filter(is_during).max() - before,
            made=output.filter(is_in_time).max() - before,
            is_derated=pl.col("derated").filter(is_during).any(),
        )
    )
    expected = pl.min_horizontal("asked", "held")
    return units.filter(
        pl.col("asked") > 0, pl.col("held") > 0, pl.col("made").is_not_null(), ~pl.col("is_derated")
    ).with_columns(
        service=pl.lit("reserves"),
        time=pl.lit(start),
        expected=expected,
        achieved=pl.col("made").clip(0, expected),
    )


def _signal(inputs: Inputs) -> pl.DataFrame | None:
    """The index forgives any error within a unit's bid rate, so a dead unit can score 1.

    This asks instead how far output moves when the signal does: within each five minutes of `agc`,
    or else in each interval's distance from its base point.
    """
    regulating = inputs["rt_schedules"].filter(pl.col("regulation_mw") > 0)
    if regulating.is_empty():
        return None
    regulating = regulating.with_columns(
        time=(pl.col("interval_end") - pl.duration(seconds=1)).dt.truncate("1h")
    )
    awards = regulating.group_by("resource", "time").agg(award=pl.col("regulation_mw").max())
    signal, output = (pl.col(name).cast(pl.Float64) for name in ("agc_mw", "actual_mw"))
    sampled = (
        inputs["agc"]
        .group_by("resource", pl.col("time").dt.truncate("5m"))
        .agg(achieved=pl.cov(signal, output, ddof=0), expected=signal.var(ddof=0))
        .with_columns(pl.col("time").dt.truncate("1h"))
        .join(awards, on=["resource", "time"])
    )
    asked, made = (
        (pl.col(name) - pl.col("basepoint_mw")).cast(pl.Float64)
        for name in ("agc_basepoint_mw", "actual_mw")
    )
    averaged = regulating.join(sampled, on="resource", how="anti").select(
        "resource", "time", achieved=asked * made, expected=asked * asked, award="regulation_mw"
    )
    return (
        pl.concat([sampled, averaged])
        .filter(pl.col("expected") >= _LEAST_SWING**2, pl.col("achieved").is_finite())
        .group_by("resource", "time")
        .agg(pl.col("achieved", "expected").mean().round(4), service=pl.lit("signal"))
    )
