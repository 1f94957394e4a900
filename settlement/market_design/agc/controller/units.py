"""The units' half of a cycle: from the area requirement and base points to each unit's signal."""

import numpy as np

from settlement.market_design.agc.controller import selection
from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.base_points import BasePointRamps
from settlement.market_design.agc.controller.desired import DesiredGeneration
from settlement.market_design.agc.controller.inputs import (
    CYCLES_A_MINUTE,
    UNLIMITED,
    ControlFleet,
    Flags,
    State,
    UnitStatus,
    within,
)
from settlement.market_design.agc.controller.monitoring import Capability
from settlement.market_design.agc.controller.signals import Signals
from settlement.market_design.agc.controller.states import REGULATING
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats

_AT_LIMIT_MW = 1e-6


class UnitControl:
    """Made afresh, from the units' output, whenever control begins: "UDG Initialization"."""

    def __init__(
        self,
        fleet: ControlFleet,
        status: UnitStatus,
        actual: Floats,
        tuning: Tuning,
        alarms: Alarms,
    ) -> None:
        self._fleet, self._status, self._tuning = fleet, status, tuning
        self.base_points = BasePointRamps(fleet, actual)
        self.signals = Signals(fleet, actual, tuning, alarms)
        self.desired = DesiredGeneration(fleet, status, actual, tuning)
        self.regulation = np.zeros_like(actual)
        """UDG − RBP."""
        self._activity = selection.Activity(actual, tuning)
        self._unbarred = np.zeros(len(actual), bool)
        self._last_requirement, self._last_changed = 0.0, -UNLIMITED
        self._rates = status.accepted_rates(fleet.regulation_rate)

    def observe(self, status: UnitStatus, switched: Flags, actual: Floats) -> None:
        """`switched` marks the units that have come online or left it."""
        self.base_points.forget_water(status.mode != self._status.mode)
        self.hold_at(actual, switched)
        self.signals.restart(switched, actual)
        self.desired.observe(status)
        self._status, self._rates = status, status.accepted_rates(self._fleet.regulation_rate)

    def hold_at(self, actual: Floats, which: Flags) -> None:
        self.base_points.hold_at(actual, which)
        self.desired.udg[which] = actual[which]
        self.regulation[which] = 0

    def step(
        self, now: int, actual: Floats, requirement: float, state: State, is_poor: bool
    ) -> Capability:
        """Calculates UDG. Unless control is active or in test, no unit is selected."""
        status, desired, tuning = self._status, self.desired, self._tuning
        if state not in REGULATING:
            requirement = self._last_requirement = 0.0
        if self._last_requirement and requirement * self._last_requirement <= 0:
            desired.remove_windup(now, actual, self.base_points.ramped)
        self._last_requirement = requirement

        previous = desired.udg
        regulation = previous - self.base_points.ramped
        # What all the awards together cannot meet is spread over the regulating units (§4.3.5).
        is_extreme = abs(requirement) > tuning.beyond_award_above_mw and (
            abs(requirement) > float(status.award @ status.regulates)
        )
        is_spent = (np.abs(regulation) >= status.award - _AT_LIMIT_MW) & (not is_extreme)
        at_top, at_bottom = previous >= status.upper, previous <= status.lower
        at_limit = is_spent | at_top | at_bottom
        desired.return_fast_units(requirement, regulation, at_limit, state in REGULATING)
        change = self.base_points.ramp(now, status)
        ramped = self.base_points.ramped

        size, direction = abs(requirement), 1 if requirement < 0 else -1
        no_raise = no_lower = self._unbarred
        if len(status.shift_factors):
            no_raise, no_lower = selection.security_bars(status.shift_factors, size, tuning)
        rates, required, available = np.zeros(len(actual)), 0.0, 0.0
        own, moving = status.regulators, self._activity.is_moving(actual)
        if requirement:
            required = selection.required_rate(size, is_poor, tuning)
        # "Minimize Unit Control Activity": a small requirement can wait for the last change to act.
        may_wait = size < tuning.rest_below_mw and not is_poor
        if (
            requirement
            and len(own)
            and not (may_wait and now - self._last_changed < tuning.rest_seconds)
        ):
            self._last_changed = now
            deviation = regulation * -direction
            is_barred = (no_raise if direction > 0 else no_lower) | (is_spent & (deviation < 0))
            units = selection.Candidates(
                regulation_rate=self._rates[own],
                ramp=change[own] * (direction * CYCLES_A_MINUTE),
                at_limit=(at_top if direction > 0 else at_bottom)[own],
                deviation=deviation[own],
                is_moving=moving[own],
                usage=self._activity.usage[own],
                factors_on=self._fleet.factors_on.take(own, axis=1),
                is_barred=(is_barred | desired.is_busy(now))[own],
            )
            priority = selection.priorities(units, size, is_poor, tuning)
            rates[own], available = selection.select(units, priority, required)
        selected = rates > 0
        self._activity.record(actual, selected)

        desired.calculate(ramped, change, rates, requirement, state is State.TRIPPED)
        desired.add_initial_steps(now, actual, change, rates, moving, direction)
        lower, upper = (status.lower, status.upper) if is_extreme else desired.limits(ramped)
        desired.udg = within(desired.udg, lower, upper)
        self.regulation = desired.udg - ramped
        self.base_points.count_water(self.regulation)
        return Capability(
            raise_margin_mw=float(np.maximum(upper - actual, 0.0) @ (status.regulates & ~no_raise)),
            lower_margin_mw=float(np.maximum(actual - lower, 0.0) @ (status.regulates & ~no_lower)),
            required_rate=required,
            available_rate=available,
            units_selected=int(np.count_nonzero(selected)),
        )
