"""The look-ahead commitment, after NYISO's RTC (Ancillary Services Manual, §6.4.1).

A run clears the coming hours as one program: the market's own model, with ramps between its
periods. It starts, keeps and stops units at least cost, and goes short wherever a demand curve is
cheaper than that. It also tells the dispatch what each unit's position is worth to later intervals.
"""

from dataclasses import dataclass, replace

import numpy as np

from settlement.market_design.clearing.model import storage
from settlement.market_design.clearing.model.horizon import Horizon, Index, Mask, Offers
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, INTERVALS_PER_HOUR
from settlement.market_design.clearing.real_time.commitment import Commitment
from settlement.market_design.clearing.real_time.conditions import Conditions
from settlement.market_design.clearing.real_time.pooling import Pools
from settlement.market_design.clearing.real_time.shortages import ReliefPrices
from settlement.market_design.solver import INFINITY, Floats

_LEAST_MW = 1e-4
# The interval by whose end a 30-minute unit is on, counted from 0.
_THIRTY_MINUTES = 5


@dataclass(frozen=True)
class Outlook:
    """What a run expects. The last axis is the period, which ends with one of `intervals`."""

    intervals: Index
    on: Floats
    """By unit. It may be a fraction in a period that the run did not have to decide."""
    energy_mw: Floats
    costs: Floats
    """By side and unit: what each MWh below `energy_mw`, or above it, would cost later periods."""
    short_mw: Floats
    """By constraint, and then the load that is not met."""
    overload_mw: Floats

    @property
    def sees_shortage(self) -> bool:
        return bool(
            max(self.short_mw[:, 1:].max(initial=0), self.overload_mw[1:].max(initial=0))
            > _LEAST_MW
        )


class LookAhead:
    def __init__(
        self, conditions: Conditions, commitment: Commitment, prices: ReliefPrices
    ) -> None:
        self._conditions, self._commitment, self._prices = conditions, commitment, prices
        case, ahead = conditions.case, conditions.clearing.dispatch
        self.every, self._reach = (
            int(case.rules.number(f"real_time.{name}_minutes")) // INTERVAL_MINUTES
            for name in ("commitment", "look_ahead")
        )
        energy = ahead.energy_mw.repeat(INTERVALS_PER_HOUR, axis=1)
        gains = storage.gain_mwh(case.stores, energy, 1 / INTERVALS_PER_HOUR)
        self._planned_mwh = case.stores.initial_mwh + gains.cumsum(axis=1)
        highest = ahead.lbmp.max(axis=1).clip(0)[case.unit_regions[case.stores.units], None]
        self._refill_price = highest / case.stores.efficiency
        self._saw_shortage = False

    def intervals(self, now: int) -> Index:
        """The last interval of each period. Until the next run each interval is a period, and so is
        the first of every hour, since offers and commitments change there."""
        later = np.arange(now, min(now + max(self._reach, self.every + 1), self._conditions.count))
        is_end: Mask = (
            (later < self._next_run(now))
            | ((later + 1) % self.every == 0)
            | np.isin((later + 1) % INTERVALS_PER_HOUR, (0, 1))
            | np.isin(later - now, (1, _THIRTY_MINUTES))
        )
        return later[is_end]

    def run(self, horizon: Horizon, intervals: Index, rises: Floats, in_pickup: bool) -> Outlook:
        """`horizon` has the commitment as decided so far, and `rises` each unit's upward MW/min."""
        commitment, next_run = self._commitment, self._next_run(intervals[0])
        due = commitment.is_due(intervals, next_run)
        quick = commitment.choices(intervals, horizon, calls_slow_units=False)
        outlook = self._solve(replace(horizon, offers=quick), horizon, intervals, rises, due)
        is_lasting = outlook.sees_shortage and (self._saw_shortage or in_pickup)
        self._saw_shortage = outlook.sees_shortage
        if is_lasting:
            every = commitment.choices(intervals, horizon, calls_slow_units=True)
            if np.isnan(every.committed).sum() > np.isnan(quick.committed).sum():
                outlook = self._solve(
                    replace(horizon, offers=every), horizon, intervals, rises, due
                )
        commitment.decide(intervals, outlook.on > 0.5, next_run)
        return outlook

    def _next_run(self, now: int) -> int:
        return (now // self.every + 1) * self.every

    def _solve(
        self, horizon: Horizon, decided: Horizon, intervals: Index, rises: Floats, due: Mask
    ) -> Outlook:
        weights = np.diff(intervals, prepend=intervals[0] - 1).astype(float)
        is_added, on = ~self._commitment.planned[:, intervals], decided.offers.committed > 0
        pools, own = Pools(horizon, is_added, on), horizon.offers
        pooled = pools.offers(own)
        model = self._conditions.clearing.design(_weighted(horizon, pooled, weights))
        relief, units = self._prices.allow(model, weights), model.units
        # Within a pool, the cheaper unit starts first and stops last.
        model.program.tie_break[units.on] += own.merit[:, :1] * len(on) ** 2
        ramps = _limit_ramps(model, on, weights, pools.mean(rises), is_added)
        self._refill_storage(model, intervals[-1])
        found = model.program.solve_roughly(units.on[due & units.undecided], model.of_units)
        energy = found.values[units.energy] + (own.floor_mw - pooled.floor_mw)[:, :1]
        # A ramp that binds has a dual: what one more MW of head start would save.
        costs = np.pad(np.where(ramps < 0, 0, -found.duals[ramps]), ((0, 0), (0, 0), (0, 1)))
        stores, worth = horizon.case.stores.units, -found.duals[model.storage.carried]
        costs[:, stores] = np.stack([-worth, worth]) / INTERVALS_PER_HOUR
        short = [found.values[steps].sum(axis=0) for steps in model.shortages.values()]
        return Outlook(
            intervals,
            on=found.values[units.on],
            energy_mw=energy.round(6),
            costs=costs.clip(0).round(6),
            short_mw=np.array([*short, found.values[relief.short].sum(axis=0)]),
            overload_mw=found.values[relief.overload].sum(axis=(0, 1, 2)),
        )

    def _refill_storage(self, model: MarketModel, last: int) -> None:
        """The rest of the day needs what storage was to hold day-ahead. Each MWh that is missing
        when the look-ahead ends is bought back at the day's highest day-ahead LBMP."""
        program, level = model.program, model.storage.level[:, -1:]
        missing = program.variables(level.shape, cost=self._refill_price * INTERVALS_PER_HOUR)
        rows = program.constraints(level.shape, lower=self._planned_mwh[:, [last]].round(6))
        program.add(rows, [level, missing])


def _weighted(horizon: Horizon, offers: Offers, weights: Floats) -> Horizon:
    """Costs as rates for one interval, so that the duals are in $/MWh, as the dispatch's are."""
    needs = horizon.needs
    return replace(
        horizon,
        offers=replace(
            offers,
            min_gen_cost=offers.min_gen_cost * weights,
            step_price=offers.step_price * weights,
            award_price=offers.award_price * weights,
            start_cost=offers.start_cost * INTERVALS_PER_HOUR,
        ),
        needs=replace(needs, step_price=needs.step_price * weights),
    )


def _limit_ramps(
    model: MarketModel, on: Mask, weights: Floats, rises: Floats, is_added: Mask
) -> Index:
    """The rows that limit each unit's rise and fall into the next period, or -1 where none can
    bind. `on` is the commitment as decided so far, which the limits always leave possible."""
    program, units, offers = model.program, model.units, model.horizon.offers
    one_step = offers.ramp_rate * INTERVAL_MINUTES
    up, down = rises * INTERVAL_MINUTES * weights, one_step * weights
    floor = np.maximum(offers.floor_mw, offers.min_mw)
    is_quick = is_added & ~np.isnan(offers.start_minutes)
    on_start = np.where(is_quick, INFINITY, np.maximum(offers.min_mw + down, floor))
    on_stop = np.roll(np.maximum(offers.min_mw + one_step, floor), 1, axis=1)
    low, high = floor * on, offers.ceiling_mw * on
    for n in range(1, model.periods):
        up[:, n] = np.maximum(up[:, n], (low[:, n] - high[:, n - 1]) * on[:, n - 1])
        down[:, n] = np.maximum(down[:, n], (low[:, n - 1] - high[:, n]) * on[:, n])
        on_stop[:, n] = np.maximum(on_stop[:, n], low[:, n - 1] * ~on[:, n])
        reach = np.where(on[:, n - 1], high[:, n - 1] + up[:, n], on_start[:, n])
        high[:, n] = np.minimum(high[:, n], reach)
        low[:, n] = np.maximum(low[:, n], (low[:, n - 1] - down[:, n]).clip(max=high[:, n]))
    may_run, may_stop = program.upper[units.on] > 0, program.lower[units.on] < 1
    ramps = np.full((2, len(on), model.periods - 1), -1)
    earlier, later = np.s_[:, :-1], np.s_[:, 1:]
    for rows, top, foot, while_on, switching in (
        (ramps[0], later, earlier, up[later], on_start[later]),
        (ramps[1], earlier, later, down[later], on_stop[later]),
    ):
        ceiling = offers.ceiling_mw[top]
        binds = may_run[top] & (
            (may_run[foot] & (while_on < ceiling - floor[foot]))
            | (may_stop[foot] & (switching < ceiling))
        )
        most, jump = (mw.clip(max=ceiling)[binds] for mw in (while_on, switching))
        rows[binds] = block = program.constraints(len(most), upper=jump)
        program.add(block, units.energy[top][binds])
        program.add(block, units.energy[foot][binds], -1)
        program.add(block, units.on[foot][binds], jump - most)
    return ramps
