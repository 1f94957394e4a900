"""Stands in for the real-time dispatch: it sends the schedules' base points every five minutes.

It does not clear the market again. What the schedules did not foresee, it shares among the units
that have room, and only then among those that hold reserve.
"""

import numpy as np

from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.base_points import RAMP_SECONDS
from settlement.market_design.agc.controller.cycle import PICKUP_SECONDS
from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    UNLIMITED,
    DispatchRun,
    Flags,
    Mode,
    UnitStatus,
)
from settlement.market_design.agc.controller.monitoring import DISPATCH_GAP_SECONDS
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.arrays import Floats


class ScheduledDispatch:
    def __init__(self, case: ControlCase, schedule: Schedule) -> None:
        self._fleet, self._schedule = case.fleet, schedule
        self.pickups = {span.start: kind for span, kind in case.pickups}
        """The kind of pickup that begins in a cycle."""
        self.corrections: dict[int, Floats] = {}
        """By cycle: how far each dispatch was from the schedules."""
        self._correction = np.zeros(case.units.height)
        self._last, self._is_due = -DISPATCH_GAP_SECONDS, True

    def is_to_run(self, cycle: int, in_pickup: bool, is_requested: bool) -> bool:
        """A pickup runs at once, and holds until it ends. Other runs keep 2.5 minutes apart."""
        now = cycle * CYCLE_SECONDS
        self._is_due |= now % RAMP_SECONDS == 0
        is_free = not in_pickup and now - self._last >= DISPATCH_GAP_SECONDS
        return cycle in self.pickups or (is_free and (self._is_due or is_requested))

    def run(
        self,
        cycle: int,
        status: UnitStatus,
        in_pickup: bool,
        is_requested: bool,
        unforeseen_mw: float = 0,
    ) -> DispatchRun | None:
        if not self.is_to_run(cycle, in_pickup, is_requested):
            return None
        now, schedule, kind = cycle * CYCLE_SECONDS, self._schedule, self.pickups.get(cycle)
        seconds = PICKUP_SECONDS if kind else RAMP_SECONDS
        # A run that comes early finds the units only part of the way to their last base points.
        moves_for = seconds if kind or not self.corrections else min(now - self._last, seconds)
        self._last, self._is_due = now, False
        due = schedule.due(now, seconds) * (status.mode != Mode.OFFLINE)
        reserve = schedule.reserve[schedule.interval_at(now)]
        on_dispatch = np.isin(status.mode, (Mode.BASE, Mode.REGULATE))
        # A real-time clearing has already turned the reserve that it picks up into energy.
        held = reserve + schedule.reserve[schedule.interval_at(max(now - 1, 0))]
        is_picked: Flags = on_dispatch & bool(kind) & ((held > 0) | (kind == "max_gen_pickup"))
        rate = np.where(is_picked, self._fleet.emergency_rate, self._fleet.normal_rate)
        reach = np.where(on_dispatch & (rate < UNLIMITED), rate * moves_for / 60, 0)
        # A unit gives up its last correction no faster than it took it on.
        last, back = self._correction, schedule.at(now) + self._correction - due
        kept = np.clip(np.sign(last) * back - reach, 0, np.abs(last)) * np.sign(last) * (reach > 0)
        more = self._shared(unforeseen_mw - kept.sum(), due + kept, status, reserve, reach, now)
        self._correction = self.corrections[cycle] = kept + more
        base_points = np.rint((due + self._correction) * 10_000) / 10_000
        return DispatchRun(base_points, is_picked if kind else None)

    def _shared(
        self, mw: float, due: Floats, status: UnitStatus, reserve: Floats, reach: Floats, now: int
    ) -> Floats:
        sign = np.sign(mw)
        room = (status.upper - due if mw > 0 else due - status.lower) - status.award
        travel = sign * (due - self._schedule.at(now) - self._correction)
        reachable = np.where(reach > 0, reach - travel, 0)
        most = np.maximum(np.minimum(room, reachable), 0)
        free = np.clip(room - reserve, 0, most) if mw > 0 else most
        shares, left = np.zeros_like(due), abs(mw)
        for tier in (free, most - free):
            if (taken := min(left, tier.sum())) > 0:
                shares, left = shares + tier * (taken / tier.sum()), left - taken
        correction: Floats = np.round(sign * shares, 1) + 0.0
        return np.clip(correction, -most, most)
