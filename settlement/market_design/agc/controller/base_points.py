"""RBP, as it moves to each new base point: "Ramped RTD Basepoints"."""

import numpy as np

from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    UNLIMITED,
    ControlFleet,
    DispatchRun,
    Flags,
    Mode,
    UnitStatus,
    within,
)
from settlement.market_design.arrays import Floats

RAMP_SECONDS = 300


def starting_values(old: Floats, new: Floats, actual: Floats, regulates: Flags) -> Floats:
    """A regulating unit's ramp starts from its old base point. Another's starts (1) from the old
    one if its output lags that, (2) from its output if that is between the two, and (3) at the new
    one if its output is already beyond it."""
    return np.where(regulates, old, within(actual, np.minimum(old, new), np.maximum(old, new)))


class BasePointRamps:
    def __init__(self, fleet: ControlFleet, actual: Floats) -> None:
        self._fleet = fleet
        self.ramped, self._start, self._new = actual.copy(), actual.copy(), actual.copy()
        self._began = 0
        self._seconds = np.full_like(actual, RAMP_SECONDS)
        self._water_mwh = np.zeros_like(actual)
        self._has_hydro = bool(fleet.water_offset.any())

    def receive(self, now: int, dispatch: DispatchRun, actual: Floats, status: UnitStatus) -> None:
        fleet, old = self._fleet, self._new
        new = dispatch.base_points + self._water_bias()
        new = within(new, old - fleet.largest_change, old + fleet.largest_change)
        self._new, self._began = within(new, status.lower, status.upper), now
        if dispatch.in_pickup is None:
            self._start = starting_values(old, self._new, actual, status.regulates)
            self._seconds = np.full_like(actual, RAMP_SECONDS)
            return
        # In a pickup each unit goes as fast as it may: "UDG with Reserve / Max Gen Pickup".
        rate = np.where(dispatch.in_pickup, fleet.emergency_rate, fleet.normal_rate)
        is_rated = (rate > 0) & (rate < UNLIMITED) & (status.mode != Mode.MANUAL)
        self._start = self.ramped.copy()
        seconds = 60 * np.abs(self._new - self._start) / np.where(is_rated, rate, 1)
        self._seconds = np.where(is_rated, np.maximum(seconds, CYCLE_SECONDS), RAMP_SECONDS)

    def ramp(self, now: int, status: UnitStatus) -> Floats:
        """Moves every ramp on to `now`, and returns ΔRBP. A finished ramp holds its value."""
        done = np.minimum((now - self._began) / self._seconds, 1.0)
        ramped = within(self._start + (self._new - self._start) * done, status.lower, status.upper)
        change, self.ramped = ramped - self.ramped, ramped
        return change

    def hold_at(self, actual: Floats, which: Flags) -> None:
        """These units' base points are their output, until the next dispatch."""
        for values in (self.ramped, self._start, self._new):
            values[which] = actual[which]

    def count_water(self, regulation: Floats) -> None:
        """For "Minimize Hydro Unit Deviation From Water Schedule"."""
        if self._has_hydro:
            self._water_mwh += regulation * (CYCLE_SECONDS / 3600)

    def forget_water(self, which: Flags | slice) -> None:
        self._water_mwh[which] = 0

    def _water_bias(self) -> Floats:
        is_beyond = np.abs(self._water_mwh) > self._fleet.water_limit
        return np.where(is_beyond, -np.sign(self._water_mwh) * self._fleet.water_offset, 0.0)
