"""Units that follow their signals with a delay, a deadband and a lag, and now and then poorly."""

import numpy as np

from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, CYCLES_A_MINUTE, Flags
from settlement.market_design.arrays import Floats

_SPELL_CYCLES = 15 * CYCLES_A_MINUTE


class Plants:
    def __init__(self, case: ControlCase, seed: int) -> None:
        tuning, count = case.tuning, case.units.height
        delay = case.figures("delay_seconds", tuning.unit_delay_seconds)
        self._delay = np.rint(delay / CYCLE_SECONDS).astype(np.intp)
        self._deadband = case.fleet.deadband
        self._gains = _gains(case, seed)
        self.output, self._setpoint = np.zeros((2, count))
        self._told = np.zeros((self._delay.max() + 1, count))
        """The latest signals, in a ring."""
        ring = np.arange(len(self._told))[:, None]
        self._arriving = (ring - self._delay) % len(ring) * count + np.arange(count)

    def put_at(self, mw: Floats, which: Flags) -> None:
        """For units that come online or leave it."""
        self.output[which] = self._setpoint[which] = self._told[:, which] = mw[which]

    def follow(self, cycle: int, signal: Floats) -> None:
        place = cycle % len(self._told)
        self._told[place] = signal
        arrived = self._told.take(self._arriving[place])
        is_heeded = np.abs(arrived - self._setpoint) > self._deadband
        self._setpoint = np.where(is_heeded, arrived, self._setpoint)
        self.output += (self._setpoint - self.output) * self._gains[cycle // _SPELL_CYCLES]


def _gains(case: ControlCase, seed: int) -> Floats:
    """By quarter of an hour and unit: the share of the way to its setpoint that it goes in a cycle.

    A unit's luck is drawn from its size, so that it does not depend on its name or its place.
    """
    tuning, spells = case.tuning, len(case.times) // _SPELL_CYCLES + 1
    sizes = np.rint(case.figures("uol_mw", 0) * 10_000).astype(int)
    luck = np.array([np.random.default_rng([seed, size]).random(spells) for size in sizes]).T
    lag = case.figures("lag_seconds", tuning.unit_lag_seconds)
    is_poor = luck < case.figures("poor_chance", tuning.poor_response_chance)
    lags = np.where(is_poor, np.maximum(lag, tuning.poor_lag_seconds), lag)
    gains: Floats = 1 - np.exp(-CYCLE_SECONDS / np.maximum(lags, 1e-3))
    return gains
