"""One six-second cycle, in the order of "AGC General"."""

from math import nan

import numpy as np

from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.control_error import AreaRequirement, ControlError
from settlement.market_design.agc.controller.filters import InputFilter
from settlement.market_design.agc.controller.inputs import (
    NOMINAL_HZ,
    ControlFleet,
    DispatchRun,
    Entries,
    Flags,
    InterchangeChange,
    Measurement,
    Mode,
    State,
    UnitStatus,
)
from settlement.market_design.agc.controller.interchange import DesiredInterchange
from settlement.market_design.agc.controller.monitoring import (
    DISPATCH_GAP_SECONDS,
    Capability,
    Monitor,
)
from settlement.market_design.agc.controller.standards import Compliance
from settlement.market_design.agc.controller.states import REGULATING, SENDING, ControlState
from settlement.market_design.agc.controller.units import UnitControl
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats

PICKUP_SECONDS = 600
# The filters take a few cycles to show a loss. Until they have, a quiet AR ends no pickup.
_SHORTEST_PICKUP_SECONDS = 30
_IDLE = Capability(nan, nan, nan, nan, 0)


class Controller:
    """Between cycles the dispatcher may set `entries`, or command its `states`."""

    def __init__(
        self, fleet: ControlFleet, tuning: Tuning, desired_interchange: float, cycles: int
    ) -> None:
        self._fleet, self._tuning = fleet, tuning
        self.alarms = Alarms(tuning.alarm_repeat_seconds)
        self.entries = Entries()
        self.states = ControlState(tuning, self.alarms)
        self.interchange = DesiredInterchange(desired_interchange, tuning, self.alarms)
        self.error = ControlError(tuning)
        self.compliance = Compliance(cycles, tuning, self.alarms)
        self.units: UnitControl | None = None
        self.in_pickup: Flags | None = None
        self.cancels_pickup = False
        """Whether the dispatcher ends the pickup in this cycle."""
        self.requirement, self.capability = 0.0, _IDLE
        self.request: str | None = None
        """Why it asks for a new dispatch in the next cycle, if it does."""
        self._area, self._monitor = AreaRequirement(tuning), Monitor(tuning, self.alarms)
        self._filter: InputFilter | None = None
        self._status: UnitStatus | None = None
        self._state = self.states.current
        self._dispatch: tuple[int, DispatchRun] | None = None
        self._awaits_dispatch, self._total_regulation = False, 0.0
        self._significant = np.flatnonzero(fleet.is_significant)

    def cycle(
        self,
        now: int,
        measured: Measurement,
        status: UnitStatus,
        dispatch: DispatchRun | None = None,
        schedule: InterchangeChange | None = None,
    ) -> Floats | None:
        """Each unit's signal, or None if none is sent. `dispatch` and `schedule` are new ones."""
        raw, invalid = self._checked(now, measured)
        if dispatch:
            self._dispatch, self._awaits_dispatch = (now, dispatch), False
        filtered = self._filtered(raw, status)
        frequency, flow, actual = float(filtered[0]), float(filtered[1]), filtered[2:]

        self.interchange.step(now, schedule, flow, self.in_pickup is not None)
        self._follow_state(now)
        self.error.update(self.interchange.ramped, flow, frequency, self.entries)
        self.states.update(now, self.error.raw, invalid)
        self._follow_state(now)
        ace = nan if invalid in ("frequency", "tie-line") else self.error.raw
        self.compliance.update(now, ace, frequency - self.entries.scheduled_hz)
        self.requirement = self._area.update(now, self.error.filtered, self._state in REGULATING)

        units = self._with_base_points(now, raw, actual, dispatch)
        signal, trouble, self.capability = None, None, _IDLE
        if units:
            is_poor = self.compliance.is_poor
            self.capability = units.step(now, actual, self.requirement, self._state, is_poor)
            total = float(units.regulation @ status.regulates)
            self._area.anticipate(total - self._total_regulation)
            self._total_regulation = total
            signal = units.signals.send(now, units.desired.udg, frequency, status, self.in_pickup)
            trouble = self._monitor.trouble(now, self.requirement, self.capability)
        self._request(now, trouble)
        return signal if self._state in SENDING else None

    def _checked(self, now: int, measured: Measurement) -> tuple[Floats, str | None]:
        """The measurements in one array, NaN where invalid, and what is invalid that matters."""
        frequency, flow, output = measured
        invalid = None
        if np.count_nonzero(is_wild := np.abs(output) > self._fleet.largest_reading):
            output = np.where(is_wild, nan, output)
            for unit in np.flatnonzero(is_wild):
                self.alarms.remind(
                    now, "A unit's output is beyond its reasonability limit", int(unit)
                )
        if len(own := self._significant) and np.isnan(output[own]).any():
            invalid = "generator"
        if not abs(flow) <= self._tuning.reasonable_interchange_mw:
            flow, invalid = nan, "tie-line"
        if not abs(frequency - NOMINAL_HZ) <= self._tuning.reasonable_frequency_hz:
            frequency, invalid = nan, "frequency"
        if invalid:
            self.alarms.remind(now, f"Invalid {invalid} telemetry")
        return np.concatenate(((frequency, flow), output)), invalid

    def _filtered(self, raw: Floats, status: UnitStatus) -> Floats:
        if self._filter is None or self._status is None:
            tuning = self._tuning
            steps = np.full_like(raw, tuning.spike_output_mw)
            steps[:2] = tuning.spike_frequency_hz, tuning.spike_interchange_mw
            self._filter = InputFilter(np.nan_to_num(raw), steps, tuning.smoothing_weight)
        elif status is not self._status:
            switched = (status.mode == Mode.OFFLINE) != (self._status.mode == Mode.OFFLINE)
            self._filter.restart(np.concatenate(((False, False), switched)), raw)
            if self.units:
                self.units.observe(status, switched, np.nan_to_num(raw[2:]))
        self._status = status
        return self._filter(raw)

    def _follow_state(self, now: int) -> None:
        before, self._state = self._state, self.states.current
        if self._state is before:
            return
        self._area.reset()
        if self.units:
            self.units.base_points.forget_water(slice(None))
        if self._state is State.OFF or before not in SENDING:
            if self.in_pickup is not None:
                self.alarms.tell(now, f"The pickup has ended, as control is {self._state}")
            self.units = self.in_pickup = None
            self._area, self._total_regulation = AreaRequirement(self._tuning), 0.0
        if before not in SENDING:
            self.interchange.finish()

    def _with_base_points(
        self, now: int, raw: Floats, actual: Floats, dispatch: DispatchRun | None
    ) -> UnitControl | None:
        """None while control is off, or waits for base points that are recent."""
        assert self._status is not None
        assert self._filter is not None
        if self._state is State.OFF or self._dispatch is None:
            return None
        dispatched_at, latest = self._dispatch
        if self.units is None:
            if now - dispatched_at >= DISPATCH_GAP_SECONDS:
                self._awaits_dispatch = True
                return None
            self._filter.restart(np.arange(len(raw)) >= 2, raw)  # which changes `actual` too
            self.units = UnitControl(self._fleet, self._status, actual, self._tuning, self.alarms)
            dispatch = dispatch or DispatchRun(latest.base_points)
        if dispatch:
            self.units.base_points.receive(now, dispatch, actual, self._status)
            self.in_pickup = dispatch.in_pickup
        elif self.in_pickup is not None and (why := self._pickup_end(now - dispatched_at)):
            self.alarms.tell(now, f"The pickup has ended, as {why}")
            self.units.hold_at(actual, np.ones(len(actual), bool))
            self.in_pickup, self._awaits_dispatch, self._total_regulation = None, True, 0.0
        return self.units

    def _pickup_end(self, seconds: int) -> str | None:
        if seconds >= PICKUP_SECONDS:
            return "its ten minutes are up"
        if seconds >= _SHORTEST_PICKUP_SECONDS and self.requirement >= 0:
            return "the area requirement is met"
        return "the dispatcher canceled it" if self.cancels_pickup else None

    def _request(self, now: int, trouble: str | None) -> None:
        reason = "Control needs new base points" if self._awaits_dispatch else trouble
        is_rested = self._dispatch is None or now - self._dispatch[0] >= DISPATCH_GAP_SECONDS
        may_ask = is_rested and self.in_pickup is None and self._state in SENDING
        self.request = reason if may_ask else None
