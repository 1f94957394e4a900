"""Each unit's UDG, with its regulation: "Unit Desired Generation"."""

import numpy as np

from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    CYCLES_A_MINUTE,
    UNLIMITED,
    ControlFleet,
    Flags,
    Mode,
    UnitStatus,
    within,
)
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats


def without_windup(udg: Floats, actual: Floats, ramped: Floats) -> Floats:
    """A UDG beyond both the output and the base point is brought back to the nearer of them:
    "Remove Windup in Previous Values of UDG"."""
    return within(udg, np.minimum(actual, ramped), np.maximum(actual, ramped))


class DesiredGeneration:
    def __init__(
        self, fleet: ControlFleet, status: UnitStatus, actual: Floats, tuning: Tuning
    ) -> None:
        self._fleet, self._tuning = fleet, tuning
        self.udg = actual.copy()
        rate = np.where(fleet.regulation_rate > 0, fleet.regulation_rate, fleet.normal_rate)
        self._removal = rate * min(tuning.removal_constant, 1 / CYCLES_A_MINUTE)
        self._is_fast = fleet.regulation_rate > tuning.fast_rate
        self._has_fast, self._has_steps = self._is_fast.any(), fleet.takes_steps.any()
        self._returning = np.zeros(len(actual), bool)
        self._held_until = np.zeros_like(actual)
        self._in_test = np.zeros(len(actual), bool)
        self._test_base = actual.copy()
        self.observe(status)

    def observe(self, status: UnitStatus) -> None:
        self._status, in_test = status, np.equal(status.mode, Mode.TEST)
        self._test_base = np.where(in_test & ~self._in_test, self.udg, self._test_base)
        self._in_test, self._has_tests = in_test, in_test.any()
        self._reach = np.where(status.regulates, status.award, UNLIMITED)
        self._leftover_removal = np.where(status.regulates, 0.0, self._removal)

    def limits(self, ramped: Floats) -> tuple[Floats, Floats]:
        """The operating limits, drawn in to a regulating unit's award about its base point."""
        status = self._status
        return (
            np.maximum(ramped - self._reach, status.lower),
            np.minimum(ramped + self._reach, status.upper),
        )

    def is_busy(self, now: int) -> Flags:
        """Holding an initial step, or returning to its base point, and so not to be selected."""
        return self._returning | (self._held_until > now)

    def remove_windup(self, now: int, actual: Floats, ramped: Floats) -> None:
        is_free = self._status.regulates & (self._held_until <= now)
        self.udg = np.where(is_free, without_windup(self.udg, actual, ramped), self.udg)

    def return_fast_units(
        self, requirement: float, regulation: Floats, at_limit: Flags, is_active: bool
    ) -> None:
        """For "Fast-Response Units Return to Basepoint". `regulation` is UDG − RBP.

        The unit went to its limit against AR, so AR has turned once the two have one sign. While
        control is suspended, every unit holds its regulation.
        """
        if self._has_fast:
            self._returning = (
                (self._returning | (self._is_fast & at_limit & self._status.regulates))
                & is_active
                & (abs(requirement) < self._tuning.fast_return_below_mw)
                & (requirement * regulation <= 0)
                & (np.abs(regulation) > self._fleet.deadband)
            )

    def calculate(
        self, ramped: Floats, change: Floats, rates: Floats, requirement: float, is_tripped: bool
    ) -> None:
        """UDG = previous UDG + ΔRBP − (ERRR / 10) × SIGN(AR): "Calculate UDG".

        Regulation is taken out of a unit that no longer regulates, and out of all once control has
        tripped, by K × its rate in each cycle.
        """
        sign = (requirement > 0) - (requirement < 0)
        udg = self.udg + change - rates * (sign / CYCLES_A_MINUTE)
        removal = self._removal if is_tripped else self._leftover_removal
        if self._has_fast:
            share = self._tuning.fast_return_share / CYCLES_A_MINUTE
            removal = np.where(self._returning, self._fleet.regulation_rate * share, removal)
        udg -= within(udg - ramped, -removal, removal)
        if abs(requirement) > self._tuning.hold_ramps_above_mw:
            udg = np.where(self._may_hold(rates) & (change * sign > 0), self.udg, udg)
        if self._has_tests:
            udg = np.where(self._in_test, self._test_base + self._status.test_step, udg)
        self.udg = udg

    def add_initial_steps(
        self, now: int, actual: Floats, change: Floats, rates: Floats, moving: Flags, direction: int
    ) -> None:
        """Takes a still unit past its deadband, and leaves it there for as long as that would have
        taken at its regulation rate: "Initial Step Change in UDG"."""
        if not self._has_steps:
            return
        fleet, tuning = self._fleet, self._tuning
        stepped = actual + direction * (fleet.deadband + tuning.step_margin_mw)
        steps = (
            fleet.takes_steps
            & ~moving
            & (rates > 0)
            & (np.abs(self.udg - actual) < tuning.step_deadbands * fleet.deadband)
            & (np.abs(change) * CYCLES_A_MINUTE < tuning.step_ramp_limit)
            & ((stepped - self.udg) * direction > 0)
        )
        if np.count_nonzero(steps):
            self.udg[steps] = stepped[steps]
            cycles = fleet.deadband[steps] / (fleet.regulation_rate[steps] / CYCLES_A_MINUTE)
            self._held_until[steps] = now + (np.rint(cycles) + 1) * CYCLE_SECONDS

    def _may_hold(self, rates: Floats) -> Flags:
        tuning, regulates = self._tuning, self._status.regulates
        unselected = (rates == 0) & tuning.holds_regulating_ramps
        return np.where(regulates, unselected, tuning.holds_base_ramps)
