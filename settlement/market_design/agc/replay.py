"""Recorded measurements in place of the simulated system, and where the two signals part."""

from dataclasses import replace

import numpy as np
import polars as pl

from settlement.market_design.agc.case import ControlCase, laid_out
from settlement.market_design.agc.controller.inputs import (
    CYCLES_A_MINUTE,
    DispatchRun,
    Measurement,
    UnitStatus,
)
from settlement.market_design.agc.loop import ControlRecord
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.dispatcher import ScheduledDispatch
from settlement.market_design.arrays import Floats, floats

# The signal is sent to the nearest tenth of a MW.
SAME_WITHIN_MW = 0.05 + 1e-9


class RecordedSystem:
    """The units do as they did, whatever is sent. One with no telemetry for a minute is left out
    until it has some, and then starts again from its output."""

    def __init__(self, case: ControlCase, schedule: Schedule) -> None:
        shape = (len(case.times), case.units.height)
        self._statuses = schedule.statuses
        self._frequency, self._interchange = _by_cycle(case)
        known = np.flatnonzero(~np.isnan(self._frequency + self._interchange))
        self.cycles = range(known[0], known[-1] + 1) if len(known) else range(1)

        samples = case.of_units(case.day["agc"]).with_columns(cycle=case.cycle_of("time"))
        samples = samples.filter(pl.col("cycle").is_between(self.cycles[0], self.cycles[-1]))
        self.signal = laid_out(samples, "cycle", "agc_mw", shape, np.nan)
        self._output = laid_out(samples, "cycle", "actual_mw", shape, np.nan)
        cycles = np.arange(shape[0])[:, None]
        last_heard = np.maximum.accumulate(np.where(np.isnan(self._output), -shape[0], cycles))
        self._is_heard = cycles - last_heard <= CYCLES_A_MINUTE
        self._changes = {*np.flatnonzero(np.diff(self._is_heard, axis=0).any(axis=1)) + 1}
        self._scheduled = self._statuses[max(c for c in self._statuses if c <= self.cycles[0])]
        self._status = self._heard_only(self.cycles[0])
        self._sent, self._stand_in = _dispatches(case), ScheduledDispatch(case, schedule)

    def measure(self, cycle: int, in_pickup: bool) -> tuple[Measurement, UnitStatus]:
        if cycle in self._statuses or cycle in self._changes:
            self._scheduled = self._statuses.get(cycle, self._scheduled)
            self._status = self._heard_only(cycle)
        output = np.where(self._status.mode, self._output[cycle], 0.0)
        frequency, flow = float(self._frequency[cycle]), float(self._interchange[cycle])
        return Measurement(frequency, flow, output), self._status

    def dispatch(self, cycle: int, request: str | None, in_pickup: bool) -> DispatchRun | None:
        if not self._sent:
            return self._stand_in.run(cycle, self._status, in_pickup, is_requested=False)
        if cycle == self.cycles[0] and (earlier := [c for c in self._sent if c <= cycle]):
            return self._sent[earlier[-1]]
        return self._sent.get(cycle)

    def respond(self, cycle: int, signal: Floats | None) -> None:
        pass

    def _heard_only(self, cycle: int) -> UnitStatus:
        status, heard = self._scheduled, self._is_heard[cycle]
        return replace(
            status, mode=status.mode * heard, lower=status.lower * heard, upper=status.upper * heard
        )


def differences(case: ControlCase, record: ControlRecord, recorded: Floats) -> pl.DataFrame:
    """By unit: how many recorded signals the replay did not reproduce, and the first of them."""
    is_recorded, gap = ~np.isnan(recorded), np.abs(record.signal - recorded)
    parts = is_recorded & ~(gap <= SAME_WITHIN_MW)
    first, units = parts.argmax(axis=0), np.arange(case.units.height)
    at_first = {
        "first_parts_at": case.times.gather(first),
        "recorded_mw": pl.Series(recorded[first, units]),
        "replayed_mw": pl.Series(record.signal[first, units]).fill_nan(None),
    }
    return (
        case.units.select(
            "resource",
            signals=is_recorded.sum(axis=0),
            different=parts.sum(axis=0),
            largest_gap_mw=np.nan_to_num(gap).max(axis=0),
        )
        .with_columns(
            pl.when(pl.col("different") > 0).then(value).alias(name)
            for name, value in at_first.items()
        )
        .sort("first_parts_at", "resource", nulls_last=True)
    )


def _by_cycle(case: ControlCase) -> Floats:
    """Frequency and interchange. Several readings in one cycle are averaged, as the attachment
    smooths its one-second values."""
    readings = ("frequency_hz", "interchange_mw")
    means = (
        case.own["measurements"]
        .group_by(cycle=case.cycle_of("time"))
        .agg(pl.col(readings).cast(pl.Float64).mean())
        .filter(pl.col("cycle") < len(case.times))
    )
    series = np.full((2, len(case.times)), np.nan)
    series[:, means["cycle"].to_numpy()] = [floats(means[name]) for name in readings]
    return series


def _dispatches(case: ControlCase) -> dict[int, DispatchRun]:
    rows = case.of_units(case.own["base_points"]).sort("time", "unit")
    found = {}
    for sent in rows.with_columns(cycle=case.cycle_of("time")).partition_by("time"):
        flags = sent["in_pickup"]
        in_pickup = flags.fill_null(False).to_numpy() if flags.count() else None
        found[sent["cycle"][0]] = DispatchRun(floats(sent["basepoint_mw"]), in_pickup)
    return found
