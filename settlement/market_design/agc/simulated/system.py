"""One area in a large interconnection, whose load strays from what the dispatch foresaw.

The area's surplus spreads at once over the interconnection's bias, as a change in frequency. The
area's own load and governors take up their part of it, and the rest leaves over the ties.
"""

import numpy as np
import polars as pl

from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.base_points import RAMP_SECONDS
from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    CYCLES_A_MINUTE,
    NOMINAL_HZ,
    DispatchRun,
    Flags,
    Measurement,
    Mode,
    UnitStatus,
)
from settlement.market_design.agc.controller.interchange import DesiredInterchange
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.dispatcher import ScheduledDispatch
from settlement.market_design.agc.simulated.plants import Plants
from settlement.market_design.arrays import Floats

_FAST_NOISE_MINUTES = 0.5
_FREQUENCY_NOISE_MINUTES = 2
_REPLACED_WITHIN_CYCLES = 30 * CYCLES_A_MINUTE


class SimulatedSystem:
    def __init__(
        self, case: ControlCase, schedule: Schedule, seed: int, cycles: range | None = None
    ) -> None:
        self.cycles = cycles or range(len(case.times))
        tuning = self._tuning = case.tuning
        self._schedule = schedule
        self._governors = case.fleet.governor_bias
        self._plants = Plants(case, seed)
        self.dispatcher = ScheduledDispatch(case, schedule)
        random, count = np.random.default_rng(seed), len(case.times)
        self._swings = _noise(random, count, tuning.load_noise_mw, tuning.load_noise_minutes)
        fast = _noise(random, count, tuning.fast_noise_mw, _FAST_NOISE_MINUTES)
        others = _noise(random, count, tuning.frequency_noise_hz, _FREQUENCY_NOISE_MINUTES)
        self._is_tripped = np.zeros((count, case.units.height), bool)
        for span, row in case.spans(case.of_units(case.own["disturbances"])):
            self._is_tripped[span, row["unit"]] = True
        lost_mw, tripped_mw, self.own_pickups = _losses(case, schedule, self._is_tripped)
        self.dispatcher.pickups = dict.fromkeys(self.own_pickups, "reserve_pickup") | (
            self.dispatcher.pickups
        )
        self._unforeseen, self._absorbed = lost_mw + tripped_mw, 0.0
        # Lists, as single floats are quicker to take from them.
        self._load = (_foreseen_load(schedule) + self._swings + fast + lost_mw).tolist()
        self._others_hz = others.tolist()
        self._scheduled_hz = _scheduled_frequency(case).tolist()
        # The neighbors follow each new schedule as the controller does, and the dispatch foresaw
        # it.
        opening, self._schedules = case.interchange
        self._neighbors = DesiredInterchange(opening, tuning, Alarms(0))
        self._is_on = np.zeros(case.units.height, bool)
        self._switching: Flags | None = None
        self._advice = (0, self._plants.output.copy(), self._plants.output.copy())

    def measure(self, cycle: int, in_pickup: bool) -> tuple[Measurement, UnitStatus]:
        now, neighbors = cycle * CYCLE_SECONDS, self._neighbors
        if status := self._schedule.statuses.get(cycle):
            self._switch(cycle, status)
        if self._switching is not None:
            self._plants.put_at(self._schedule.at(now), self._switching)
        neighbors.step(now, self._schedules.get(cycle), neighbors.ramped, in_pickup)
        tuning, output = self._tuning, self._plants.output
        surplus = float(output.sum()) - self._load[cycle]
        error_hz = surplus / tuning.interconnection_bias + self._others_hz[cycle]
        flow = neighbors.ramped - (surplus - self._own_response * error_hz)
        # Rounded as they are written down, so that a replay sees the very same figures.
        frequency = round(self._scheduled_hz[cycle] + error_hz, 5)
        return Measurement(frequency, round(flow, 2), np.rint(output * 100) / 100), self._status

    def dispatch(self, cycle: int, request: str | None, in_pickup: bool) -> DispatchRun | None:
        if not self.dispatcher.is_to_run(cycle, in_pickup, request is not None):
            return None
        # A request or a pickup takes over load's swing, and later runs hand it back as it fades.
        swing, is_pickup = float(self._swings[cycle]), cycle in self.dispatcher.pickups
        self._absorbed = swing if request or is_pickup else sorted((0.0, self._absorbed, swing))[1]
        margin = self._tuning.pickup_margin_mw if is_pickup else 0
        unforeseen = self._unforeseen[cycle] + self._absorbed + margin
        sent = self.dispatcher.run(cycle, self._status, in_pickup, request is not None, unforeseen)
        assert sent is not None
        self._advice = (cycle, self._plants.output.copy(), sent.base_points.copy())
        return sent

    def respond(self, cycle: int, signal: Floats | None) -> None:
        """With no signal, each unit's operator ramps it to its advisory base point."""
        if signal is None:
            since, start, end = self._advice
            signal = start + (end - start) * min((cycle - since) * CYCLE_SECONDS / RAMP_SECONDS, 1)
        self._plants.follow(cycle, signal)

    def _switch(self, cycle: int, status: UnitStatus) -> None:
        is_on = status.mode != Mode.OFFLINE
        switched, mw = is_on != self._is_on, self._schedule.at(cycle * CYCLE_SECONDS) * is_on
        if self._switching is not None:
            switched |= self._switching
        self._plants.put_at(mw, switched)
        switching = self._schedule.is_switching[self._schedule.interval_at(cycle * CYCLE_SECONDS)]
        switching = switching & ~self._is_tripped[cycle]
        self._switching = switching if switching.any() else None
        for advised in self._advice[1:]:
            advised[switched] = mw[switched]
        self._status, self._is_on = status, is_on
        # Governors that act through the signal are in the units' output already.
        self._own_response = self._tuning.frequency_bias + float(self._governors @ is_on)


def _foreseen_load(schedule: Schedule) -> Floats:
    """The sum of the base points and what the market left unmet. Where that is not given, the load
    is held up after a trip, while the base points may still fall short of it."""
    load = schedule.total()
    if "rt_balance" in schedule.case.own:
        return load + schedule.unmet_load()
    for cycle in schedule.cuts:
        after = load[cycle : cycle + _REPLACED_WITHIN_CYCLES + 1]
        if len(after):
            np.maximum(after, np.linspace(after[0], after[-1], len(after)), out=after)
    return load


def _noise(random: np.random.Generator, count: int, size: float, minutes: float) -> Floats:
    """White noise through two lags. It starts from 0, and its root mean square is `size`."""
    ages = np.arange(min(int(8 * minutes * CYCLES_A_MINUTE), count)) / (minutes * CYCLES_A_MINUTE)
    noise = np.convolve(random.standard_normal(count), ages * np.exp(-ages))[:count]
    scaled: Floats = noise * size / np.sqrt(np.mean(noise**2))
    return scaled


def _losses(
    case: ControlCase, schedule: Schedule, is_tripped: Flags
) -> tuple[Floats, Floats, dict[int, float]]:
    """By cycle: the MW lost outside the units, and those lost with units that trip. Then the size
    of each loss for which the dispatcher calls a pickup, by the cycle of the call."""
    lost, tripped = np.zeros((2, len(case.times)))
    rows = case.own["disturbances"]
    for span, row in case.spans(rows.filter(pl.col("resource").is_null())):
        lost[span] += float(row["lost_mw"])
    for unit in np.flatnonzero(is_tripped.any(axis=0)):
        tripped += is_tripped[:, unit] * schedule.total(np.arange(case.units.height) == unit)
    steps = np.diff(lost + tripped, prepend=0).round(4)
    large = np.flatnonzero(steps >= case.tuning.disturbance_mw)
    return lost, tripped, {int(cycle) + 1: float(steps[cycle]) for cycle in large}


def _scheduled_frequency(case: ControlCase) -> Floats:
    """The whole interconnection follows a time error correction."""
    hertz = np.full(len(case.times), NOMINAL_HZ)
    for cycle, entries in case.entries.items():
        for entry in (entry for entry in entries if "scheduled_hz" in entry):
            hertz[cycle:] = entry["scheduled_hz"]
    return hertz
