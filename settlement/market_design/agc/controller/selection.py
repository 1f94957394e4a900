"""The six steps of "Select Specific Generating Units for Regulation".

Arrays here run over the regulating units alone. `direction` is the way that they should move: +1
to raise, against the sign of AR.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from settlement.market_design.agc.controller.inputs import Flags
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats

FACTORS = ("deviation", "ramp", "moving", "usage")
_NOISE = 1e-6


class Candidates(NamedTuple):
    regulation_rate: Floats
    ramp: Floats
    """BPR, positive where the base point is going the way that is wanted."""
    at_limit: Flags
    """At the operating limit that lies that way."""
    deviation: Floats
    """(previous UDG − RBP) × SIGN(AR)."""
    is_moving: Flags
    usage: Floats
    factors_on: Flags
    is_barred: Flags


def effective_rates(rate: Floats, ramp: Floats, at_limit: Flags) -> tuple[Floats, Floats]:
    """PERRR, and what reversing the unit would add: "Preliminary Effective Regulation Response
    Rates". A ramp the right way uses up the unit's rate, and one the wrong way can be stopped."""
    is_opposed, free = ramp < 0, np.where(at_limit, 0.0, rate)
    return np.where(is_opposed, -ramp, np.maximum(free - ramp, 0.0)), free * is_opposed


def priorities(units: Candidates, size: float, is_poor: bool, tuning: Tuning) -> Floats:
    """The "Composite Priority Factors", for an area requirement of this `size`.

    A CPF of zero takes a unit off the list. So that turning the factors off does not take them all
    off, each starts from 1, and only a barred unit has 0.
    """
    composite, on = np.ones(len(units.ramp)), units.factors_on
    if not is_poor:
        if size <= tuning.deviation_limit_mw:
            # ΣRRR is the same for every unit, and so drops out in normalizing.
            deviation = _normalized(units.deviation / units.regulation_rate)
            composite += tuning.deviation_weight * deviation * on[0]
        if size <= tuning.ramp_limit_mw:
            composite += tuning.ramp_weight * np.where(units.ramp > 0, 1.0, 0.5) * on[1]
        if size <= tuning.moving_limit_mw:
            composite += tuning.moving_weight * (units.is_moving & on[2])
        if size <= tuning.usage_limit_mw:
            composite += tuning.usage_weight * _normalized(-units.usage) * on[3]
    composite[units.is_barred] = 0
    return composite


def security_bars(shift_factors: Floats, size: float, tuning: Tuning) -> tuple[Flags, Flags]:
    """The units that may not raise, and those that may not lower: "Security Constraints".

    The threshold is k1 − k2 × |AR|. The printed halves are bars, as they are around BPR further on.
    """
    threshold = max(tuning.shift_factor_threshold - tuning.shift_factor_slope * size, 0.0)
    return shift_factors.max(axis=0) > threshold, shift_factors.min(axis=0) < -threshold


def required_rate(size: float, is_poor: bool, tuning: Tuning) -> float:
    """RRRR, from a curve of three segments: "Determine Required Regulation Response Rate"."""
    small = min(size, tuning.small_requirement_mw)
    large = max(size - max(tuning.large_requirement_mw, small), 0.0)
    rate = (
        small / tuning.small_minutes
        + (size - small - large) / tuning.medium_minutes
        + large / tuning.large_minutes
    )
    return rate * tuning.poor_compliance_factor if is_poor else rate


def select(units: Candidates, priority: Floats, required: float) -> tuple[Floats, float]:
    """Each unit's final ERRR, 0 if it is not selected, and the most that TARRR can be: "Select
    Regulating Units & Calculate Final ERRRs"."""
    is_listed = priority > 0
    rates, reversals = effective_rates(units.regulation_rate, units.ramp, units.at_limit)
    rates, reversals = rates * is_listed, reversals * is_listed
    available, reversible = float(rates.sum()), float(reversals.sum())
    if available >= required:
        return _first_enough(rates, priority, required), available + reversible
    if available + reversible > required:
        reversals = _first_enough(reversals, priority, required - available)
    return rates + reversals, available + reversible


def _first_enough(rates: Floats, priority: Floats, required: float) -> Floats:
    """Units in order of priority, until their rates add up to what is required. Those that tie for
    the last place share what is left, so that their order does not matter."""
    order = (-priority).argsort()
    last = min(int(rates[order].cumsum().searchsorted(required)), len(order) - 1)
    cutoff = priority[order[last]]
    is_tied = priority == cutoff
    if np.count_nonzero(is_tied) == 1:
        return np.where(priority >= cutoff, rates, 0.0)
    ahead, tied = np.where(priority > cutoff, rates, 0.0), rates * is_tied
    share: float = min((required - ahead.sum()) / max(tied.sum(), _NOISE), 1.0)
    return np.where(is_tied, tied * share, ahead)


def _normalized(values: Floats) -> Floats:
    """From 0 for the lowest to 1 for the highest. All 0 if they are the same."""
    above_lowest: Floats = values - values[values.argmin()]
    span = float(above_lowest[above_lowest.argmax()])
    return above_lowest * (1 / span if span > _NOISE else 0.0)


class Activity:
    """What every unit has done lately, for the moving and usage factors."""

    def __init__(self, actual: Floats, tuning: Tuning) -> None:
        self._tuning = tuning
        self._outputs = deque([actual.copy()], maxlen=tuning.moving_cycles)
        self._selections: deque[Flags] = deque()
        self.usage = np.zeros_like(actual)

    def is_moving(self, actual: Floats) -> Flags:
        return np.abs(actual - self._outputs[0]) > self._tuning.moving_mw

    def record(self, actual: Floats, selected: Flags) -> None:
        self._outputs.append(actual.copy())
        self._selections.append(selected)
        self.usage += selected
        if len(self._selections) > self._tuning.usage_cycles:
            self.usage -= self._selections.popleft()
