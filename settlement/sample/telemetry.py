"""Sample six-second telemetry for the regulating units."""

import numpy as np
import polars as pl

from schemas.columns import INSTANT
from schemas.suppliers import SAMPLE_SECONDS
from settlement.core.listing import as_text
from settlement.core.periods import Period
from settlement.sample.clock import Clock
from settlement.sample.market import SampleMarket

_GOOD_LAG, _POOR_LAG = 3, 9  # samples by which output trails the signal


def regulate(
    market: SampleMarket, clock: Clock, schedules: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `agc` table, and the real-time `schedules` with its averages and movement.

    All units follow one area control error, each over the range that it sold. The poor one is
    slow, and runs a little low.
    """
    random, period = market.random("telemetry", clock.day), Period.day(clock.day)
    units = market.fleet.filter(role="regulation").sort("resource")
    rows = schedules.join(units, on="resource", how="semi").sort("resource", "interval_end")
    basepoint, capacity = (
        rows[name].to_numpy().reshape(units.height, -1)
        for name in ("basepoint_mw", "regulation_mw")
    )
    ends = (clock.intervals["interval_end"] - period.start).dt.total_seconds().to_numpy()
    seconds = np.arange(0, ends[-1], SAMPLE_SECONDS)
    interval = np.searchsorted(ends, seconds)

    waves = [
        size * np.sin(2 * np.pi * (seconds / length + random.random()))
        for size, length in ((0.45, 1900), (0.3, 730), (0.15, 310))
    ]
    ramped = np.stack([np.interp(seconds, ends, unit) for unit in basepoint])
    signal = (ramped + capacity[:, interval] * sum(waves)).round(1)
    is_poor = units["poor"].to_numpy()[:, None]
    heard = np.maximum(np.arange(len(seconds)) - np.where(is_poor, _POOR_LAG, _GOOD_LAG), 0)
    rate = units["regulation_rate"].to_numpy()[:, None]
    drift = rate * (random.normal(0, 0.09, signal.shape) - 0.06 * is_poor)
    output = (np.take_along_axis(signal, heard, axis=1) + drift).round(1)

    stamps = pl.select(time=pl.lit(period.start, INSTANT) + pl.duration(seconds=pl.lit(seconds)))
    # Each stamp is written out once, not once for every unit.
    agc = units.select("resource").join(as_text(stamps), how="cross", maintain_order="left_right")
    agc = agc.with_columns(agc_mw=signal.ravel(), actual_mw=output.ravel())

    def by_interval(samples: np.ndarray) -> np.ndarray:
        return np.concatenate([np.bincount(interval, unit, len(ends)) for unit in samples])

    counts = by_interval(np.ones_like(signal))

    def average(samples: np.ndarray) -> np.ndarray:
        """An interval too short to hold a sample is put at its base point."""
        means = by_interval(samples) / np.maximum(counts, 1)
        return np.where(counts > 0, means, basepoint.ravel()).round(1)

    measured = rows.select("resource", "interval_end").with_columns(
        movement_mw=by_interval(np.abs(np.diff(signal - ramped, prepend=0))).round(1),
        agc_basepoint_mw=average(signal),
        actual_mw=average(output),
    )
    return agc, schedules.update(measured, on=["resource", "interval_end"])
