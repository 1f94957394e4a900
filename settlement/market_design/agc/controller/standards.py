"""CPS1, CPS2 and recovery from a disturbance: "Calculate NERC Compliance Criteria".

The attachment cites NERC for the formulas, which are here from memory. Series hold a value for each
cycle from the start of a ten-minute period, with NaN where there is none.
"""

from dataclasses import dataclass
from math import isnan, sqrt

import numpy as np

from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, CYCLES_A_MINUTE
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats

CPS1_PASS, CPS2_PASS = 100, 90
PERIOD_CYCLES = 10 * CYCLES_A_MINUTE
_HOUR_CYCLES = 60 * CYCLES_A_MINUTE


def means(series: Floats, cycles: int) -> Floats:
    """Of each run of `cycles`. NaN for a run in which half of the values or more are missing."""
    runs = series[: len(series) // cycles * cycles].reshape(-1, cycles)
    is_known = ~np.isnan(runs)
    counts = is_known.sum(axis=1)
    sums: Floats = np.where(is_known, runs, 0.0).sum(axis=1)
    return sums / np.where(2 * counts > cycles, counts, np.nan)


def cps1(ace: Floats, frequency_error: Floats, tuning: Tuning) -> float | None:
    """100% × (2 − the mean over minutes of ACE / (−10B) × Δf / ε1²)."""
    products = means(ace, CYCLES_A_MINUTE) * means(frequency_error, CYCLES_A_MINUTE)
    if not len(known := products[~np.isnan(products)]):
        return None
    return 100 * (2 - float(known.mean()) / tuning.frequency_bias / tuning.one_minute_bound_hz**2)


def ten_minute_limit(tuning: Tuning) -> float:
    """L10 = 1.65 × ε10 × √(10B × 10Bs), in MW."""
    biases = tuning.frequency_bias * tuning.interconnection_bias
    return 1.65 * tuning.ten_minute_bound_hz * sqrt(biases)


def cps2(ace: Floats, tuning: Tuning) -> float | None:
    """The percentage of ten-minute means of ACE that are within L10."""
    periods = means(ace, PERIOD_CYCLES)
    if not len(known := periods[~np.isnan(periods)]):
        return None
    return 100 * float((np.abs(known) <= ten_minute_limit(tuning)).mean())


@dataclass
class Disturbance:
    start: int
    ace_before: float
    lowest_ace: float
    recovered: int | None = None


class Compliance:
    """Follows the standards as the day goes. `is_poor` calls for harder control."""

    def __init__(self, cycles: int, tuning: Tuning, alarms: Alarms) -> None:
        self._tuning, self._alarms = tuning, alarms
        self.ace, self.frequency_error = np.full((2, cycles), np.nan)
        self.disturbances: list[Disturbance] = []
        self._open: Disturbance | None = None
        self._fails_cps = self._recovers_late = False

    @property
    def is_poor(self) -> bool:
        return self._fails_cps or self._recovers_late

    def update(self, now: int, ace: float, frequency_error: float) -> None:
        cycle = now // CYCLE_SECONDS
        self.ace[cycle], self.frequency_error[cycle] = ace, frequency_error
        if (cycle + 1) % CYCLES_A_MINUTE == 0:
            self._review(now, cycle + 1)
        if self._open:
            self._follow(now, self._open, ace)
        elif cycle >= CYCLES_A_MINUTE:
            self._detect(now, cycle, ace)

    def _review(self, now: int, end: int) -> None:
        """CPS1 over the last hour, and CPS2 as this period would end if it went on so."""
        hour = slice(max(end - _HOUR_CYCLES, 0), end)
        score = cps1(self.ace[hour], self.frequency_error[hour], self._tuning)
        period = self.ace[(end - 1) // PERIOD_CYCLES * PERIOD_CYCLES : end]
        fails_cps1 = score is not None and score < CPS1_PASS
        fails_cps2 = bool(abs(means(period, len(period))[0]) > ten_minute_limit(self._tuning))
        self._fails_cps = fails_cps1 or fails_cps2
        if self._fails_cps:
            self._alarms.remind(now, f"Compliance with CPS{1 if fails_cps1 else 2} is poor")

    def _detect(self, now: int, cycle: int, ace: float) -> None:
        before, size = float(self.ace[cycle - CYCLES_A_MINUTE]), self._tuning.disturbance_mw
        if ace <= before - size and ace < 0:
            minute = self.ace[cycle - CYCLES_A_MINUTE : cycle + 1]
            fallen = int((minute < before - size / 2).argmax())
            # The spike filter held the fall back for one scan.
            start = now - (CYCLES_A_MINUTE - fallen + 1) * CYCLE_SECONDS
            self._open = Disturbance(start, before, ace)
            self.disturbances.append(self._open)
            self._alarms.tell(now, "A disturbance has begun")

    def _follow(self, now: int, disturbance: Disturbance, ace: float) -> None:
        """ACE must return to zero, or to where it was if that is lower."""
        if isnan(ace):
            return
        goal = min(disturbance.ace_before, 0.0)
        lowest = disturbance.lowest_ace = min(disturbance.lowest_ace, ace)
        if ace >= goal:
            disturbance.recovered, self._open, self._recovers_late = now, None, False
            self._alarms.tell(now, "ACE has recovered from the disturbance")
            return
        time_used = (now - disturbance.start) / (60 * self._tuning.recovery_minutes)
        is_behind = (ace - lowest) / (goal - lowest) < time_used
        self._recovers_late = is_behind and now - disturbance.start > 60
        if self._recovers_late:
            self._alarms.remind(now, "Recovery from the disturbance is behind time")
