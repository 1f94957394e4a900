"""From UDG to what is sent: "Forbidden Operating Regions", "Governor Action" and "Unit Limits"."""

import numpy as np

from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.inputs import (
    CYCLES_A_MINUTE,
    NOMINAL_HZ,
    UNLIMITED,
    ControlFleet,
    Flags,
    UnitStatus,
    within,
)
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats


class Signals:
    """UDG can jump: at a new base point, an initial step or the removal of wind-up. The signal
    follows it no faster than the unit's rate. Only a new operating limit moves it at once."""

    def __init__(self, fleet: ControlFleet, actual: Floats, tuning: Tuning, alarms: Alarms) -> None:
        self._fleet, self._tuning, self._alarms = fleet, tuning, alarms
        self._unrounded = actual.copy()
        self._has_governors = fleet.governor_bias.any()
        self._has_regions = not np.isnan(fleet.forbidden_low).all()
        self._middle = (fleet.forbidden_low + fleet.forbidden_high) / 2
        self._is_above = actual > self._middle
        self._crossed_at = np.full_like(actual, -UNLIMITED)
        self._usual = np.maximum(fleet.normal_rate, fleet.regulation_rate) / CYCLES_A_MINUTE
        self._fastest = np.maximum(self._usual, fleet.emergency_rate / CYCLES_A_MINUTE)

    def restart(self, which: Flags, actual: Floats) -> None:
        self._unrounded[which] = actual[which]
        self._is_above[which] = (actual > self._middle)[which]

    def send(
        self, now: int, udg: Floats, frequency: float, status: UnitStatus, in_pickup: Flags | None
    ) -> Floats:
        fleet, previous = self._fleet, self._unrounded
        step = self._usual if in_pickup is None else np.where(in_pickup, self._fastest, self._usual)
        if self._has_governors:
            udg = udg + fleet.governor_bias * (frequency - NOMINAL_HZ)
        if self._has_regions:
            udg = self._outside_regions(now, udg, status)
            is_crossing = (previous < fleet.forbidden_high) & self._is_above
            is_crossing |= (previous > fleet.forbidden_low) & ~self._is_above
            step = np.where(is_crossing, self._fastest, step)
        reachable = within(udg, previous - step, previous + step)
        self._unrounded = within(reachable, status.lower, status.upper)
        return within(np.rint(self._unrounded * 10) / 10, status.lower, status.upper)

    def _outside_regions(self, now: int, udg: Floats, status: UnitStatus) -> Floats:
        """A unit waits at the edge of its region until UDG is more than halfway through."""
        fleet = self._fleet
        would_cross = np.where(self._is_above, udg < self._middle, udg > self._middle)
        if np.count_nonzero(would_cross):
            has_room = np.where(
                self._is_above,
                status.lower <= fleet.forbidden_low,
                status.upper >= fleet.forbidden_high,
            )
            is_rested = now - self._crossed_at >= self._tuning.crossing_delay_seconds
            crosses = would_cross & has_room & fleet.may_cross & is_rested
            self._is_above ^= crosses
            self._crossed_at[crosses] = now
            for unit in np.flatnonzero(would_cross & has_room & ~fleet.may_cross):
                self._alarms.remind(now, "A unit waits to cross its forbidden region", int(unit))
        above, below = np.fmax(udg, fleet.forbidden_high), np.fmin(udg, fleet.forbidden_low)
        return np.where(self._is_above, above, below)
