"""When to ask for new base points: "Monitoring Conditions To Request Immediate RTD Execution"."""

from typing import NamedTuple

from settlement.market_design.agc.controller.alarms import Alarms, Timer
from settlement.market_design.agc.tuning import Tuning

DISPATCH_GAP_SECONDS = 150


class Capability(NamedTuple):
    """What the regulating units could do in one cycle, and what was asked of them."""

    raise_margin_mw: float
    lower_margin_mw: float
    required_rate: float
    available_rate: float
    units_selected: int


class Monitor:
    def __init__(self, tuning: Tuning, alarms: Alarms) -> None:
        self._tuning, self._alarms = tuning, alarms
        self._raise, self._lower = Timer(tuning.margin_seconds), Timer(tuning.margin_seconds)
        self._rate = Timer(tuning.short_rate_seconds)

    def trouble(self, now: int, requirement: float, can: Capability) -> str | None:
        """The first reason for a new dispatch, if there is one. Each raises an alarm."""
        tuning, found = self._tuning, []
        if abs(requirement) > tuning.excessive_requirement_mw:
            found.append("The area requirement is excessive")
        if self._raise.has_lasted(now, can.raise_margin_mw < tuning.raise_margin_mw):
            found.append("The margin to raise is short")
        if self._lower.has_lasted(now, can.lower_margin_mw < tuning.lower_margin_mw):
            found.append("The margin to lower is short")
        if self._rate.has_lasted(now, can.available_rate < can.required_rate):
            found.append("The regulation rate is short")
        for reason in found:
            self._alarms.remind(now, reason)
        return found[0] if found else None
