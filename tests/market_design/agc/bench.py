"""A controller with hand-made units, and no system behind it."""

from dataclasses import replace
from datetime import date

import numpy as np

from settlement.market_design.agc.controller.cycle import Controller
from settlement.market_design.agc.controller.inputs import (
    UNLIMITED,
    ControlFleet,
    DispatchRun,
    Measurement,
    Mode,
    UnitStatus,
)
from settlement.market_design.agc.tuning import Tuning
from settlement.rulebook.loader import load_rules

TUNING = Tuning.of(load_rules(date(2024, 7, 16)))
# With no filter, integral or feedforward, the area requirement is the ACE that a test gives.
PLAIN = replace(
    TUNING,
    smoothing_weight=1,
    spike_interchange_mw=1e6,
    spike_frequency_hz=9,
    spike_output_mw=1e6,
    filter_constant_mw=1e-4,
    correction="none",
    feedforward_seconds=0,
)


def mw(*values):
    return np.array(values, float)


def fleet(count=1, **figures):
    """Units of 20 MW/min, of which 10 for regulation, and 30 in an emergency."""
    usual = {
        "normal_rate": 20.0,
        "regulation_rate": 10.0,
        "emergency_rate": 30.0,
        "largest_change": UNLIMITED,
        "largest_reading": 750.0,
        "deadband": 0.2,
        "takes_steps": False,
        "forbidden_low": np.nan,
        "forbidden_high": np.nan,
        "may_cross": True,
        "governor_bias": 0.0,
        "water_limit": UNLIMITED,
        "water_offset": 0.0,
        "is_significant": False,
    }
    arrays = {name: np.full(count, figures.get(name, u), type(u)) for name, u in usual.items()}
    return ControlFleet(**arrays, factors_on=np.ones((4, count), bool))


def status(count=1, mode=Mode.REGULATE, shift_factors=(), **figures):
    usual = {"lower": 0, "upper": 500, "award": 50, "test_step": 0}
    return UnitStatus(
        mode=np.full(count, mode, np.int8),
        shift_factors=np.array(shift_factors, float).reshape(-1, count),
        **{name: np.full(count, value, float) for name, value in (usual | figures).items()},
    )


class Bench:
    """Units start at 100 MW, on their base points. `ace` is made by the tie flow, at 60 Hz."""

    def __init__(self, units=None, state=None, **tuning):
        self.fleet = units or fleet()
        count = len(self.fleet.normal_rate)
        self.status = state or status(count)
        self.controller = Controller(self.fleet, replace(PLAIN, **tuning), 0, 1000)
        self.now, self.output = -6, np.full(count, 100.0)
        self.run(dispatch=DispatchRun(self.output.copy()))

    def run(self, cycles=1, ace=0, *, follow=True, dispatch=None, frequency=60.0, schedule=None):
        """The last signal. With `follow`, each unit's output is its signal of the cycle before."""
        for _ in range(cycles):
            self.now += 6
            measured = Measurement(frequency, -ace, self.output.copy())
            signal = self.controller.cycle(self.now, measured, self.status, dispatch, schedule)
            dispatch = schedule = None
            if follow and signal is not None:
                self.output = signal
        return None if signal is None else signal.tolist()

    def command(self, state):
        self.controller.states.command(self.now + 6, state)

    @property
    def alarms(self):
        return [alarm.message for alarm in self.controller.alarms.raised]
