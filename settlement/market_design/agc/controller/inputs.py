"""What the controller is told: "AGC Real-Time Measurements, System Data, and Unit Data"."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.suppliers import SAMPLE_SECONDS
from settlement.market_design.arrays import Floats

Flags = NDArray[np.bool_]

CYCLE_SECONDS = SAMPLE_SECONDS
CYCLES_A_MINUTE = 60 // CYCLE_SECONDS
NOMINAL_HZ = 60.0
UNLIMITED = 1e9


class State(StrEnum):
    ACTIVE = "active"
    SUSPENDED = "suspended"
    TRIPPED = "tripped"
    OFF = "off"
    TEST = "test"


class AceMode(StrEnum):
    TIE_LINE_BIAS = "tie_line_bias"
    CONSTANT_INTERCHANGE = "constant_interchange"
    CONSTANT_FREQUENCY = "constant_frequency"


class Mode(IntEnum):
    """A unit's control mode. The controller treats an unavailable unit as an offline one."""

    OFFLINE = 0
    MANUAL = 1
    BASE = 2
    REGULATE = 3
    TEST = 4


@dataclass(frozen=True, kw_only=True)
class ControlFleet:
    """What stays the same all day."""

    normal_rate: Floats
    regulation_rate: Floats
    emergency_rate: Floats
    largest_change: Floats
    """From one base point to the next."""
    largest_reading: Floats
    """Its reasonability limit: a reading of its output beyond this, either way, is invalid."""
    deadband: Floats
    takes_steps: Flags
    forbidden_low: Floats
    """NaN for a unit with no forbidden region."""
    forbidden_high: Floats
    may_cross: Flags
    governor_bias: Floats
    """MW/Hz, negative; 0 for a unit whose own controller allows for its governor."""
    water_limit: Floats
    """MWh of regulation beyond which a hydro unit's base point is biased."""
    water_offset: Floats
    is_significant: Flags
    """Whether the loss of its telemetry suspends control."""
    factors_on: Flags
    """By priority factor and unit."""


@dataclass(frozen=True, kw_only=True)
class UnitStatus:
    """What holds until further notice. An offline unit's limits are both 0."""

    mode: NDArray[np.int8]
    lower: Floats
    upper: Floats
    award: Floats
    """How far regulation may take a unit from its base point: its dynamic operating limits."""
    test_step: Floats
    shift_factors: Floats
    """By active constraint and unit. Positive where more output makes the constraint worse."""

    @cached_property
    def regulates(self) -> Flags:
        return np.equal(self.mode, Mode.REGULATE)

    def accepted_rates(self, bid_rates: Floats) -> Floats:
        """Regulation is shared by award (§4.3.3). So each unit's rate is in proportion to its
        award, at the fastest pace that all of them can keep, and at least that of an award in five
        minutes."""
        awarded = self.regulates & (self.award > 0)
        pace = np.min(bid_rates[awarded] / self.award[awarded], initial=UNLIMITED)
        return np.where(awarded, np.minimum(bid_rates, self.award * max(pace, 1 / 5)), bid_rates)

    @cached_property
    def regulators(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.regulates)


class Measurement(NamedTuple):
    """NaN marks telemetry that has failed."""

    frequency: float
    interchange: float
    """ANI: the net flow into the area."""
    output: Floats


class DispatchRun(NamedTuple):
    """One run of the real-time dispatch."""

    base_points: Floats
    in_pickup: Flags | None = None
    """In a pickup, the units that move at their emergency rates."""


class InterchangeChange(NamedTuple):
    desired_mw: float
    ramp_minutes: float | None = None
    step_share: float = 0.0


@dataclass(frozen=True)
class Entries:
    """What the dispatcher has entered."""

    ace_mode: AceMode = AceMode.TIE_LINE_BIAS
    scheduled_hz: float = NOMINAL_HZ
    payback_mw: float = 0.0
    offset_mw: float = 0.0


def within(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """As `np.clip`, which costs four times as much on arrays this small."""
    return np.minimum(np.maximum(values, low), high)
