"""The "AGC Control States", with "AGC Suspension" and "AGC Trip"."""

from settlement.market_design.agc.controller.alarms import Alarms, Timer
from settlement.market_design.agc.controller.inputs import State
from settlement.market_design.agc.tuning import Tuning

SENDING = (State.ACTIVE, State.SUSPENDED, State.TRIPPED)
REGULATING = (State.ACTIVE, State.TEST)


class ControlState:
    def __init__(self, tuning: Tuning, alarms: Alarms) -> None:
        self._tuning, self._alarms = tuning, alarms
        self.current, self._since, self._is_commanded = State.ACTIVE, 0, False
        self._fault = Timer(tuning.suspend_after_seconds)

    def command(self, now: int, state: State) -> None:
        if state is State.SUSPENDED and self.current not in (State.ACTIVE, State.SUSPENDED):
            self._alarms.tell(now, f"Control cannot be suspended while it is {self.current}")
            return
        self._is_commanded = True
        if state is not self.current:
            self._enter(now, state, "by the dispatcher")

    def update(self, now: int, ace: float, invalid: str | None) -> None:
        """`invalid` names the telemetry that has failed. Only the dispatcher ends a trip."""
        tuning = self._tuning
        is_excessive = not -tuning.suspend_low_ace_mw <= ace <= tuning.suspend_high_ace_mw
        has_fault = is_excessive or invalid is not None
        has_lasted = self._fault.has_lasted(now, has_fault)
        if self.current is State.ACTIVE and has_lasted:
            self._is_commanded = False
            cause = f"invalid {invalid} telemetry" if invalid else "excessive ACE"
            self._enter(now, State.SUSPENDED, f"for {cause}")
        elif self.current is State.SUSPENDED:
            if not (has_fault or self._is_commanded):
                self._enter(now, State.ACTIVE, "as the fault has cleared")
            elif now - self._since > tuning.trip_after_seconds:
                self._enter(now, State.TRIPPED, "after too long a suspension")

    def _enter(self, now: int, state: State, why: str) -> None:
        self.current, self._since = state, now
        self._alarms.tell(now, f"Control is {state}, {why}")
