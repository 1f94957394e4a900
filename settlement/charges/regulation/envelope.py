"""The band within which a regulating unit may run without a deviation charge (attachment D)."""

import numpy as np
import numpy.typing as npt
import polars as pl

from schemas.suppliers import SAMPLE_SECONDS
from settlement.core.exact import from_units, to_units

Grid = npt.NDArray[np.int64]

# A step of the modified signal is a tenth of a rate that has four places.
_PLACES = 5


def control_envelope(samples: pl.DataFrame, window: int) -> pl.LazyFrame:
    """Adds `modified_mw`, the bounds `upper_mw` and `lower_mw`, and the `error_mw` outside them.

    `samples` have `resource, slot, agc_mw, actual_mw` and `rate` (MW/min), in order of the first
    two; slots count six-second steps. The bounds take in the last `window` signals and modified
    signals, so they and the error are null until that many samples have come without a gap.
    """
    steps_per_minute = 60 // SAMPLE_SECONDS
    figures = samples.select(
        step=pl.col("slot") - pl.col("slot").min(),
        unit=pl.col("resource").rle_id(),
        signal=to_units(pl.col("agc_mw"), _PLACES),
        output=to_units(pl.col("actual_mw"), _PLACES),
        reach=to_units(pl.col("rate"), _PLACES).cast(pl.Int64) // steps_per_minute,
    ).cast(pl.Int64)
    slot, unit, *series = (column.to_numpy() for column in figures)
    grids = np.zeros((4, slot.max(initial=0) + 1, unit.max(initial=0) + 1), np.int64)
    grids[:3, slot, unit], grids[3, slot, unit] = series, 1
    figures = figures.with_columns(modified=_modified_signal(*grids)[slot, unit])

    modified, earlier_signal = pl.col("modified"), pl.col("signal").shift()
    is_whole = (pl.col("unit") == pl.col("unit").shift(window)) & (
        pl.col("slot").diff(window) == window
    )
    upper = pl.max_horizontal(modified.rolling_max(window), earlier_signal.rolling_max(window))
    lower = pl.min_horizontal(modified.rolling_min(window), earlier_signal.rolling_min(window))
    error = pl.max_horizontal(pl.col("output") - upper, lower - pl.col("output"), 0)
    bounded = {"upper_mw": upper, "lower_mw": lower, "error_mw": error}
    return (
        samples.hstack(figures)
        .lazy()
        .select(
            *samples.columns,
            from_units(modified, _PLACES).alias("modified_mw"),
            *(
                from_units(pl.when(is_whole).then(mw), _PLACES).alias(n)
                for n, mw in bounded.items()
            ),
        )
    )


def _modified_signal(signal: Grid, output: Grid, reach: Grid, is_present: Grid) -> Grid:
    """The signal as a unit could follow it, by slot and unit: it moves at most `reach` a step.

    When the signal turns back and the output is already nearer to it, the chase goes on from the
    output. At the start, and after a gap, it begins at the signal.
    """
    modified = signal.copy()
    was_above = was_below = np.zeros(signal.shape[1], np.bool_)
    for now in range(len(signal) - 1):
        sent, made, held, step = signal[now], output[now], modified[now], reach[now]
        mirrored = 2 * sent - held
        turned_down = was_above & (mirrored < made) & (made < held)
        turned_up = was_below & (mirrored > made) & (made > held)
        following = np.minimum(np.maximum(sent, held - step), held + step)
        np.copyto(following, np.maximum(made - step, sent), where=turned_down)
        np.copyto(following, np.minimum(made + step, sent), where=turned_up)
        np.copyto(modified[now + 1], following, where=is_present[now] > 0)
        was_above, was_below = sent > held, sent < held
    return modified
