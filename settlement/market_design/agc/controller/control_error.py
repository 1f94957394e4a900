"""From "Area Control Error Calculation" to "Feedforward Control". Positive means too much
generation."""

from math import copysign, exp

from settlement.market_design.agc.controller.alarms import Timer
from settlement.market_design.agc.controller.filters import filter_interchange
from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    CYCLES_A_MINUTE,
    AceMode,
    Entries,
)
from settlement.market_design.agc.tuning import Tuning


def area_control_error(
    desired: float, actual: float, frequency: float, entries: Entries, bias: float, mode: AceMode
) -> float:
    """ACE = [(DNI − IPS) − (ANI + NIO)] − β × (FA − FS), or either term alone. β is negative."""
    interchange_term = (desired - entries.payback_mw) - (actual + entries.offset_mw)
    frequency_term = -bias * (frequency - entries.scheduled_hz)
    if mode is AceMode.CONSTANT_INTERCHANGE:
        return interchange_term
    if mode is AceMode.CONSTANT_FREQUENCY:
        return frequency_term
    return interchange_term + frequency_term


class ControlError:
    """`raw` is the ACE that NERC's standards judge, and `filtered` is the one that is acted on."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.raw = self.filtered = 0.0
        self._smooth: float | None = None

    def update(self, desired: float, actual: float, frequency: float, entries: Entries) -> None:
        tuning, bias, mode = self._tuning, -self._tuning.frequency_bias, entries.ace_mode
        self.raw = area_control_error(
            desired, actual, frequency, entries, bias, AceMode.TIE_LINE_BIAS
        )
        unfiltered = area_control_error(desired, actual, frequency, entries, bias, mode)
        if tuning.filters_whole_ace:
            filtered = self._filter(unfiltered)
        else:
            flow = self._filter(actual)
            filtered = area_control_error(desired, flow, frequency, entries, bias, mode)
        self.filtered = 0.0 if abs(unfiltered) <= tuning.ace_deadband_mw else filtered

    def _filter(self, value: float) -> float:
        previous = value if self._smooth is None else self._smooth
        self._smooth = filter_interchange(previous, value, self._tuning.filter_constant_mw)
        return self._smooth


class AreaRequirement:
    """AR: filtered ACE, with a term for its persisting, less the response still on its way."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._term = self._previous = self._awaited = 0.0
        self._high, self._low = Timer(tuning.bias_after_seconds), Timer(tuning.bias_after_seconds)
        lag = tuning.feedforward_seconds
        self._still_awaited = exp(-CYCLE_SECONDS / lag) if lag else 0.0

    def update(self, now: int, ace: float, is_controlling: bool) -> float:
        """0 within its deadband."""
        tuning = self._tuning
        if not is_controlling:
            self.reset()
        elif tuning.correction == "integral":
            self._term = self._integral(ace)
        elif tuning.correction == "bias":
            self._term = self._bias(now, ace)
        self._previous = ace
        requirement = ace + self._term + self._awaited
        # A response that is awaited may cancel the error, but is no reason to reverse.
        if requirement * ace <= 0 or abs(requirement) <= tuning.requirement_deadband_mw:
            return 0.0
        return requirement

    def anticipate(self, regulation_change: float) -> None:
        """Feedforward. The change is that of all regulation, so it includes wind-up removed."""
        self._awaited = (self._awaited + regulation_change) * self._still_awaited

    def reset(self) -> None:
        self._term = 0.0

    def _integral(self, ace: float) -> float:
        tuning = self._tuning
        if (
            abs(ace - self._previous) > tuning.integral_step_mw
            or abs(ace) <= tuning.ace_deadband_mw
            or ace * self._previous < 0
            or abs(ace) > tuning.integral_limit_mw
        ):
            return 0.0
        size = abs(self._term + tuning.integral_gain * ace / CYCLES_A_MINUTE)
        return copysign(min(size, tuning.integral_limit_mw), ace)

    def _bias(self, now: int, ace: float) -> float:
        tuning, size = self._tuning, abs(self._term)
        step = tuning.bias_rate / CYCLES_A_MINUTE
        if self._high.has_lasted(now, abs(ace) > tuning.bias_above_mw):
            size = min(size + step, tuning.bias_limit_mw)
        if self._low.has_lasted(now, abs(ace) < tuning.bias_below_mw):
            size = max(size - step, 0.0)
        return copysign(size, ace)
