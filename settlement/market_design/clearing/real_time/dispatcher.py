"""Clears each five minutes in turn, from the last dispatch (Ancillary Services Manual, §6.4.1).

- The look-ahead commits the units, and prices any move that would leave one badly placed for later.
- A base point lies within 5 × the ramp rate of the last. A unit starts from its minimum, and
  returns to it before it stops. A quick-start unit that is called reaches any output at once.
- A large loss calls a reserve pickup, and so does load that would be shed while reserve is held.
  Units that hold reserve then rise at their emergency rates, and no regulation is bought (§4.10).
- In a pickup the neighbors carry the load that the reserve is on its way to meet. Any other load
  that cannot be met is shed.
"""

from dataclasses import dataclass, replace

import numpy as np

from settlement.market_design.clearing.model import storage
from settlement.market_design.clearing.model.dispatch import DispatchModel, dispatch_of
from settlement.market_design.clearing.model.horizon import Horizon, Index, Mask
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, INTERVALS_PER_HOUR
from settlement.market_design.clearing.real_time.commitment import Commitment
from settlement.market_design.clearing.real_time.conditions import Conditions
from settlement.market_design.clearing.real_time.look_ahead import LookAhead, Outlook
from settlement.market_design.clearing.real_time.shortages import Relief, ReliefPrices
from settlement.market_design.solver import INFINITY, Block, Floats
from settlement.rulebook.rules import RESERVE_PRODUCTS

_LEAST_MW = 5e-5
# Too small to show in a price. Where the look-ahead is indifferent, its own choice is kept.
_PREFERENCE = 1e-5
_ABOVE_ANY_PRICE = 1e7


@dataclass(frozen=True)
class Interval:
    """An interval as it was cleared."""

    dispatch: DispatchModel
    imbalance_mw: Floats
    """By region: how far generation is short of the load. Below 0, how far it is over."""
    shed_mw: Floats
    """By region: the part of that which is shed."""
    overload_mw: Floats
    """By interface and step of its demand curve."""
    lost_mw: float
    """The output that was lost as the interval began."""
    in_own_pickup: bool
    """Whether it lies in a pickup that the dispatch called, and not in a given one."""


class Dispatcher:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self._case = conditions, conditions.case
        self.commitment, self.prices = Commitment(conditions), ReliefPrices(self._case)
        self._look_ahead = LookAhead(conditions, self.commitment, self.prices)
        self.outlooks: list[Outlook] = []
        ahead = conditions.clearing.dispatch
        self._output, self._was_on = ahead.energy_mw[:, 0], ahead.on[:, 0] > 0
        self._reserve_mw = _reserves(ahead)
        self._stored_mwh = self._case.stores.initial_mwh
        self._now = self._pickup_until = 0
        self._is_picked, self._carried_mw = np.zeros(len(self._output), bool), 0.0

    def clear_next(self) -> Interval:
        now, conditions = self._now, self._conditions
        offers = conditions.horizon(now, np.array([now]), self._stored_mwh, 0).offers
        self.commitment.observe(now, offers)
        lost = conditions.disturbances.lost_mw
        is_new = lost[:, now] > lost[:, max(now - 1, 0)]
        lost_mw = round(float((self._output - offers.upper_mw[:, 0]).clip(0) @ is_new), 4)
        self._reserve_mw = self._reserve_mw.clip(max=(offers.upper_mw[:, 0] - self._output).clip(0))
        is_large = lost_mw >= self._case.rules.number("real_time.pickup_loss_mw")
        given = int(np.logical_and.accumulate(conditions.in_given_pickup[now:]).sum())
        if is_large:
            self._begin_pickup(lost_mw)
        elif given and now >= self._pickup_until:
            self._begin_pickup(0, given)
        elif now % self._look_ahead.every == 0:
            self._commit()
        relief = self._dispatch()
        if now >= self._pickup_until and self._could_help(relief):
            self._begin_pickup(0)
            relief = self._dispatch()
        found = self._priced(relief, lost_mw if is_large else 0)
        self._output, self._was_on = found.dispatch.energy_mw[:, 0], found.dispatch.on[:, 0] > 0
        self._reserve_mw = _reserves(found.dispatch)
        self._is_picked |= self._reserve_mw > 0
        stores = self._case.stores
        gain = storage.gain_mwh(stores, found.dispatch.energy_mw, 1 / INTERVALS_PER_HOUR)
        self._stored_mwh = (self._stored_mwh + gain).clip(0, stores.energy_mwh)
        self._now += 1
        return replace(found, lost_mw=lost_mw)

    def _begin_pickup(self, lost_mw: float, intervals: int = 0) -> None:
        if self._now >= self._pickup_until:
            self._is_picked, self._carried_mw = self._reserve_mw > 0, 0.0
        self._carried_mw = max(self._carried_mw + lost_mw, float(self._reserve_mw.sum()))
        minutes = int(self._case.rules.number("real_time.pickup_minutes"))
        self._pickup_until = self._now + (intervals or minutes // INTERVAL_MINUTES)
        self._commit()

    def _commit(self) -> None:
        intervals = self._look_ahead.intervals(self._now)
        horizon, rises = self._horizon(intervals)
        in_pickup = self._now < self._pickup_until
        self.outlooks.append(self._look_ahead.run(horizon, intervals, rises, in_pickup))

    def _horizon(self, intervals: Index) -> tuple[Horizon, Floats]:
        """With the first period held to what each unit can reach, and its upward MW/min in each."""
        now, stores = self._now, self._case.stores
        horizon = self._conditions.horizon(now, intervals, self._stored_mwh, self._pickup_until)
        offers = self.commitment.as_decided(intervals, horizon.offers)
        is_picked = self._is_picked | self._conditions.in_max_gen_pickup[now]
        is_picked = is_picked[:, None] & (intervals < self._pickup_until)
        rises = np.where(is_picked, offers.emergency_rate, offers.ramp_rate)
        rise, fall = (rate[:, 0] * INTERVAL_MINUTES for rate in (rises, offers.ramp_rate))
        is_quick = ~self.commitment.planned[:, now] & ~np.isnan(offers.start_minutes[:, 0])
        on_start = np.where(is_quick, INFINITY, offers.min_mw[:, 0] + fall)
        low = np.where(self._was_on, self._output - fall, -INFINITY)
        high = np.where(self._was_on, self._output + rise, on_start)
        floor, ceiling = offers.floor_mw, offers.ceiling_mw
        # Storage follows its charge, even where it has a schedule of its own.
        floor[stores.units] = floor[stores.units].clip(
            max=0 if len(intervals) > 1 else self._stored_mwh * INTERVALS_PER_HOUR
        )
        limits = floor[:, 0].copy(), ceiling[:, 0].copy()
        floor[:, 0], ceiling[:, 0] = low.clip(*limits), high.clip(*limits)
        return replace(horizon, offers=offers), rises

    def _dispatch(self) -> Relief:
        now, outlook = self._now, self.outlooks[-1]
        horizon, _ = self._horizon(np.array([now]))
        offers, left = horizon.offers, self.commitment.intervals_left(now)[:, None]
        to_stop = offers.min_mw + offers.ramp_rate * INTERVAL_MINUTES * left
        offers.ceiling_mw[:] = to_stop.clip(offers.floor_mw, offers.ceiling_mw)
        self.model = model = self._conditions.clearing.design(horizon)
        period = outlook.intervals.searchsorted(now)
        self._misplaced = [
            _hold_to(model, costs > 0, sign, outlook.energy_mw[:, period], costs + _PREFERENCE, 0)
            for sign, costs in zip((1, -1), outlook.costs[..., period], strict=True)
        ]
        # Equal offers would otherwise trade output back and forth, as far as their ramps allow.
        _, merits, counts = np.unique(offers.merit[:, 0], return_inverse=True, return_counts=True)
        is_tied = (counts[merits] > 1) & np.isfinite(offers.ramp_rate[:, 0])
        planned = self._conditions.clearing.dispatch.energy_mw[:, horizon.hours[0]]
        for mw, weight in ((planned, 0.2), (self._output, 0.1)):
            _hold_to(model, is_tied, 1, mw, 0 * mw, weight / len(mw))
        relief = self.prices.allow(model, np.ones(1))
        self.solution = model.solve()
        return relief

    def _could_help(self, relief: Relief) -> bool:
        """Whether load is short where a unit that holds reserve could serve it."""
        if self.solution.values[relief.short].sum() < _LEAST_MW:
            return False
        lbmp = self.solution.duals[list(self.model.balance.values())][self._case.unit_regions, 0]
        return bool(self._reserve_mw @ (lbmp > self.prices.lost_load / 2) > 0)

    def _priced(self, relief: Relief, lost_mw: float) -> Interval:
        program, now = self.model.program, self._now
        if self.solution.values[relief.short].sum() >= _LEAST_MW:
            self._spend_reserves_first(relief)
        short, over = (self.solution.values[block][:, 0] for block in (relief.short, relief.over))
        in_pickup = now < self._pickup_until
        carried = min(self._carried_mw * in_pickup / max(short.sum(), _LEAST_MW), 1)
        if lost_mw and carried == 1 and short.any() and now + 1 < self._pickup_until:
            # A pickup has its whole length to make up a loss, so its first interval is priced at
            # the offer for the last MW made.
            program.lower[relief.short] = program.upper[relief.short] = short[:, None]
            program.cost[np.concatenate(self._misplaced)] = 0
            self.solution = self.model.solve()
        overload = self.solution.values[relief.overload].sum(axis=(1, 3))
        found = dispatch_of(self.model, self.solution)
        is_own = in_pickup and not self._conditions.in_given_pickup[now]
        return Interval(found, short - over, short * (1 - carried), overload, lost_mw, is_own)

    def _spend_reserves_first(self, relief: Relief) -> None:
        """Demand curves can add up to more than the value of lost load. Reserve that could serve
        the load is still not kept by shedding it."""
        program, first = self.model.program, self.solution
        values = first.values
        if not any(values[award].any() for award in self.model.units.awards.values()):
            return
        limits = program.upper[relief.overload]
        program.upper[relief.overload] = values[relief.overload]
        program.cost[relief.short] = _ABOVE_ANY_PRICE
        least = self.model.solve().values[relief.short]
        program.cost[relief.short], program.upper[relief.overload] = self.prices.lost_load, limits
        if least.sum() < values[relief.short].sum() - _LEAST_MW:
            program.upper[relief.short] = least
            self.solution = self.model.solve()


def _hold_to(
    model: MarketModel, units: Mask, sign: int, mw: Floats, costs: Floats, tie_break: float
) -> Block:
    """Charges these units for output below `mw`, or with a `sign` of -1, above it."""
    program, count = model.program, int(units.sum())
    away = program.variables(count, cost=costs[units], tie_break=tie_break)
    if count:
        rows = program.constraints(count, lower=sign * mw[units].round(6))
        program.add(rows, model.units.energy[units, 0], sign)
        program.add(rows, away)
    return away


def _reserves(dispatch: DispatchModel) -> Floats:
    """What each unit holds in the first period."""
    return np.asarray(dispatch.award_mw[: len(RESERVE_PRODUCTS), :, 0].sum(axis=0).round(4))
