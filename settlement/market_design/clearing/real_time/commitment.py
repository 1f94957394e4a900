"""Which units are on in real time: the day-ahead commitment, and what the look-ahead adds to it."""

from dataclasses import replace

import numpy as np

from settlement.market_design.clearing.model.horizon import Horizon, Index, Mask, Offers, is_resting
from settlement.market_design.clearing.offers import OFFERED, WHILE_OFF
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, INTERVALS_PER_HOUR
from settlement.market_design.clearing.real_time.conditions import Conditions
from settlement.market_design.solver import INFINITY, Floats

_STANDBY = [offer in WHILE_OFF for offer in OFFERED]


class Commitment:
    """Arrays are by unit and interval. `on` holds what has happened and what has been decided: a
    unit that was started stays on until a later run stops it."""

    def __init__(self, conditions: Conditions) -> None:
        def by_interval(hourly: Floats) -> Floats:
            return hourly.repeat(INTERVALS_PER_HOUR, axis=1)

        self._conditions, offers = conditions, conditions.hourly
        self.planned = by_interval(conditions.clearing.dispatch.on) > 0
        self.on = self.planned.copy()
        self._can_run = by_interval(offers.ceiling_mw) > 0
        self._min_down = by_interval(offers.min_down_hours) * INTERVALS_PER_HOUR
        self._min_run = by_interval(offers.min_run_hours).clip(1) * INTERVALS_PER_HOUR
        self._runs_until = np.zeros(len(self.on))
        slow = float(conditions.case.rules.number("real_time.slow_start_minutes"))
        # A base point is due at the end of its interval, so that interval counts toward the start.
        self._lead = (
            by_interval(np.nan_to_num(offers.start_minutes, nan=slow)) // INTERVAL_MINUTES - 1
        )

    def observe(self, now: int, offers: Offers) -> None:
        """A unit that is out is off. It returns to its day-ahead commitment when it is back."""
        is_out = (self._conditions.disturbances.lost_mw[:, now] > 0) & (offers.upper_mw[:, 0] == 0)
        self.on[is_out, now:] = self.planned[is_out, now:]
        self.on[is_out, now], self._runs_until[is_out] = False, 0
        self._is_out = is_out[:, None]

    def as_decided(self, intervals: Index, offers: Offers) -> Offers:
        """The offers of those intervals, with no reserve from a unit that could not start."""
        limits = offers.award_limit.copy()
        resting = self._is_resting(intervals)
        limits[_STANDBY] = np.where(resting | (offers.ceiling_mw <= 0), 0, limits[_STANDBY])
        # A derate that lasts may leave a unit below its minimum in a later hour.
        on = self.on[:, intervals] & ~self._is_out & (offers.upper_mw >= offers.min_mw)
        return replace(offers, committed=on * 1.0, award_limit=limits)

    def intervals_left(self, now: int) -> Floats:
        """Until each unit stops, this one included."""
        return self._until_change(self.on[:, now:])[:, 0]

    def choices(self, intervals: Index, horizon: Horizon, calls_slow_units: bool) -> Offers:
        """A look-ahead run's offers, in which `committed` is NaN where the run may decide."""
        offers, now = horizon.offers, int(intervals[0])
        on, begins = offers.committed > 0, np.append(now, intervals[:-1] + 1)
        is_added = (self.on & ~self.planned)[:, now:].any(axis=1, keepdims=True)
        is_free = (~np.isnan(offers.start_minutes) | is_added | calls_slow_units) & ~self._is_out
        is_free[horizon.case.stores.units] = False
        # Stopping now would leave too little down time before the next day-ahead start.
        gap = self._until_change(self.planned)[:, [now]]
        must_stay = ~self.planned[:, [now]] & (gap <= self._min_down[:, [now]] + 1)
        must_stay = must_stay | (begins < self._runs_until[:, None])
        is_rested = ~self._is_resting(intervals) & (intervals >= now + self._lead[:, [now]])
        is_free &= np.where(on, ~self.planned[:, intervals] & ~must_stay, is_rested | on[:, :1])
        is_free &= (offers.ceiling_mw > 0) & (intervals > now)
        # What has been decided stays possible, even if it breaks a unit's minimum times.
        ends = (np.arange(len(begins)) + self._until_change(on)).clip(max=len(begins))
        lasts = np.append(begins, INFINITY)[ends.astype(int)] - begins
        rest = np.maximum(self._min_down, self._lead * np.isnan(offers.start_minutes[:, :1]))
        rest = rest[:, intervals]
        run = self._min_run[:, intervals]
        changes = np.diff(on, axis=1, prepend=on[:, :1])
        run, rest = (np.where(changes, np.minimum(n, lasts), n) for n in (run, rest))
        return replace(
            offers,
            committed=np.where(is_free, np.nan, on),
            floor_mw=np.where(is_free, 0, offers.floor_mw),
            min_run_hours=run / INTERVALS_PER_HOUR,
            min_down_hours=rest / INTERVALS_PER_HOUR,
        )

    def is_due(self, intervals: Index, next_run: int) -> Mask:
        """By unit and period: whether a start would have to be ordered before the next run."""
        begins = np.append(intervals[0], intervals[:-1] + 1)
        return np.asarray(begins < next_run + self._lead[:, intervals[:1]])

    def decide(self, intervals: Index, chosen: Mask, next_run: int) -> None:
        """Acts on each unit's first change, if it cannot wait. The rest is only advice."""
        now, begins = int(intervals[0]), np.append(intervals[0], intervals[:-1] + 1)
        differs = chosen != (self.on[:, intervals] & ~self._is_out)
        differs &= np.where(chosen, self.is_due(intervals, next_run), begins <= next_run)
        for unit in np.flatnonzero(differs.any(axis=1)):
            period = differs[unit].argmax()
            first = begins[period]
            if not chosen[unit, period]:
                self.on[unit, first:] = self.planned[unit, first:]
                continue
            if not self.on[unit, first - 1]:
                first = max(first, now + int(self._lead[unit, now]))
                self._runs_until[unit] = first + self._min_run[unit, first]
            self.on[unit, first:] |= np.logical_and.accumulate(self._can_run[unit, first:])

    def _is_resting(self, intervals: Index) -> Mask:
        stop = intervals[-1] + 1
        return is_resting(self.on[:, :stop], self._min_down[:, :stop])[:, intervals]

    @staticmethod
    def _until_change(on: Mask) -> Floats:
        """For how many more periods each unit stays as it is. The end is no change."""
        intervals = np.arange(on.shape[1])
        last = np.where(np.diff(on, axis=1, append=on[:, -1:]), intervals, INFINITY)
        return np.asarray(np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1] - intervals + 1)


def starts_of(on: Mask, planned: Mask) -> tuple[Mask, Mask]:
    """The starts that real time added, and the day-ahead ones that were made.

    A run that holds a day-ahead commitment is that commitment, begun early or taken up again after
    an outage, and so has no second start.
    """
    begins = on & ~np.pad(on, ((0, 0), (1, 0)))[:, :-1]
    runs = begins.cumsum().reshape(on.shape)
    added = begins & ~np.isin(runs, runs[on & planned])
    was_planned = np.pad(planned, ((0, 0), (1, 0)), mode="edge")[:, :-1]
    return added, on & planned & ~was_planned
