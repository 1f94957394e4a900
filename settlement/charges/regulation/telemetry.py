"""Checks each regulating unit's output against its control signal (attachment D)."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.columns import INSTANT, QUANTITY
from schemas.suppliers import SAMPLE_SECONDS
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import from_units, to_units

BATCH_ROWS = 1_000_000

_MICROSECONDS = 1_000_000
_MOST_WINDOWS = 100_000  # more than a day has seconds
_ERROR_TYPES = pl.Schema(
    {"resource": pl.String(), "interval_end": INSTANT}
    | dict.fromkeys(("checks_due", "checks_made", "checks_whole"), pl.Int64())
    | {"error_mw": QUANTITY}
)


def control_errors(day: Day) -> pl.DataFrame:
    """Per resource with telemetry and interval: `error_mw`, and how many checks it rests on.

    Every 30 seconds, output is compared with the base points of the 30 seconds before. Of the
    `checks_due`, those that found an output and any base point are `checks_made`, and those that
    found every base point are `checks_whole`.
    """
    if day.inputs["agc"].is_empty():
        return _ERROR_TYPES.to_frame()
    window = int(day.rules.number("regulation.response_seconds"))
    checks = pl.concat(_checks(day, samples, window) for samples in in_batches(day)).lazy()
    return (
        day.resources.lazy()
        .select("resource")
        .filter(is_sampled(day))
        .join(moments_due(day, window, "checks_due").lazy(), how="cross")
        .join(checks, on=["resource", "interval_end"], how="left")
        .with_columns(
            pl.col("checks_made", "checks_whole").fill_null(0).cast(pl.Int64),
            error_mw=from_units(pl.col("error").fill_null(0), QUANTITY.scale),
        )
        .drop("error")
        .collect(engine="in-memory")
    )


def in_batches(day: Day) -> Iterator[pl.DataFrame]:
    """The `agc` rows of a few whole units at a time, as work on them takes several times their
    memory. There is at least one batch."""
    samples, start, size = day.inputs["agc"], 0, 0
    for rows in _runs(day)["len"]:
        if size >= BATCH_ROWS:
            yield samples.slice(start, size)
            start, size = start + size, 0
        size += rows
    yield samples.slice(start, size)


def _checks(day: Day, samples: pl.DataFrame, window: int) -> pl.DataFrame:
    """Per resource and interval: the sum of the `error`s, `checks_made` and `checks_whole`."""
    # Validated rows are in order of resource and time, so the windows can be numbered as they
    # come, and each one's first sample checked against the window before it.
    unit, nth = pl.col("resource").rle_id(), elapsed(day, "time") // (window * _MICROSECONDS)
    figures = samples.select(
        number=unit.cast(pl.Int64) * _MOST_WINDOWS + nth,
        signal=to_units(pl.col("agc_mw"), QUANTITY.scale).cast(pl.Int64),
    )
    number, signal = (column.to_numpy() for column in figures)
    first = np.flatnonzero(np.diff(number, prepend=number[:1] - 1))
    windows = samples.select("resource", "time", "actual_mw")[first].with_columns(
        number=number[first],
        highest=np.maximum.reduceat(signal, first),
        lowest=np.minimum.reduceat(signal, first),
        basepoints=np.diff(first, append=len(signal)),
    )
    actual = to_units(pl.col("actual_mw"), QUANTITY.scale).cast(pl.Int64)
    error = pl.max_horizontal(actual - pl.col("highest"), pl.col("lowest") - actual).clip(0)
    return (
        windows.lazy()
        .with_columns(pl.col("highest", "lowest", "basepoints").shift())
        .filter(pl.col("number").diff() == 1, elapsed(day, "time") % (window * _MICROSECONDS) == 0)
        .with_columns(interval_end=interval_of(day, "time"), error=error)
        .group_by("resource", "interval_end")
        .agg(
            pl.col("error").sum(),
            checks_made=pl.len(),
            checks_whole=(pl.col("basepoints") >= window // SAMPLE_SECONDS).sum(),
        )
        .collect(engine="in-memory")
    )


@once_per_run
def _runs(day: Day) -> pl.DataFrame:
    """Each resource with telemetry as a `value`, and the `len` of its rows."""
    return day.inputs["agc"]["resource"].rle().struct.unnest()


def is_sampled(day: Day) -> pl.Expr:
    """Whether a row's resource has any telemetry."""
    return pl.col("resource").is_in(_runs(day)["value"].implode())


def elapsed(day: Day, time: str) -> pl.Expr:
    """Microseconds since the day began."""
    return (pl.col(time) - day.period.start).dt.total_microseconds()


def interval_of(day: Day, time: str) -> pl.Expr:
    """The end of the interval that holds a moment after the day's start."""
    ends = pl.lit(day.intervals["interval_end"])
    return ends.gather(ends.search_sorted(pl.col(time), side="left"))


def moments_due(day: Day, every: int, name: str, first: int = 1) -> pl.DataFrame:
    """How many moments each interval holds, of those `every` seconds from the `first` one on.

    The closing midnight is not among them: its sample belongs to the next day.
    """
    end = elapsed(day, "interval_end")
    last = end.clip(upper_bound=end.max() - 1) // (every * _MICROSECONDS)
    so_far = (last - first + 1).clip(0)
    return day.intervals.select("interval_end", (so_far - so_far.shift(fill_value=0)).alias(name))
