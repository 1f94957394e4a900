"""DNI as it moves to each new schedule: "Ramped Desired Net Interchange"."""

from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, InterchangeChange
from settlement.market_design.agc.tuning import Tuning

_LARGEST_CHANGE_MINUTES = 10


class DesiredInterchange:
    def __init__(self, desired_mw: float, tuning: Tuning, alarms: Alarms) -> None:
        self._tuning, self._alarms = tuning, alarms
        self.ramped = self._final = desired_mw
        self._seconds_left = 0.0
        self._waiting: InterchangeChange | None = None

    def step(
        self, now: int, change: InterchangeChange | None, actual: float, in_pickup: bool
    ) -> None:
        """One cycle on. A pickup holds DNI: a ramp under way and a new schedule both wait for
        its end."""
        self._waiting = change or self._waiting
        if in_pickup:
            return
        self.advance()
        if self._waiting:
            self.change(now, self._waiting, actual)
            self._waiting = None

    def change(self, now: int, change: InterchangeChange, actual: float) -> None:
        """Begins the ramp to a new schedule. `actual` is ANI."""
        minutes = change.ramp_minutes
        minutes = self._tuning.interchange_ramp_minutes if minutes is None else minutes
        move = self._checked(now, change.desired_mw - self._final, minutes, change.step_share)
        self._final = new = self._final + move
        self._seconds_left = minutes * 60
        if (actual - new) * move > 0 or not minutes:
            self.finish()  # with the flow already past the new schedule, there is no ramp
            return
        start = min(self.ramped, actual, key=lambda mw: abs(new - mw))
        self.ramped = start + change.step_share * (new - start)

    def advance(self) -> None:
        if self._seconds_left > CYCLE_SECONDS:
            self.ramped += (self._final - self.ramped) * CYCLE_SECONDS / self._seconds_left
            self._seconds_left -= CYCLE_SECONDS
        else:
            self.finish()

    def finish(self) -> None:
        self.ramped, self._seconds_left = self._final, 0.0

    def _checked(self, now: int, move: float, minutes: float, step_share: float) -> float:
        tuning = self._tuning
        largest = _LARGEST_CHANGE_MINUTES * tuning.interchange_rate
        faults = {
            "ramps too fast": abs(move) > tuning.interchange_rate * minutes,
            "ramps for too long": minutes > tuning.interchange_longest_minutes,
            "has too large a step": abs(move) * step_share > tuning.interchange_largest_step_mw,
            f"is limited to a change of {largest:,g} MW": abs(move) > largest,
        }
        for fault in (fault for fault, is_found in faults.items() if is_found):
            self._alarms.tell(now, f"The new desired interchange {fault}")
        return max(-largest, min(move, largest))
