"""Clears each five minutes in turn, from the last dispatch (Ancillary Services Manual, §6.4.1).

An interval is cleared alone. In place of a look ahead, each unit stays within one interval's ramp
of the plan, and that leash lengthens by as many MW as have gone wrong.

- A base point lies within 5 × the ramp rate of the last. A unit starts from its minimum, and
  returns to it before it stops.
- Regulation keeps its day-ahead offers. A shortage is priced at its step of the demand curve.
- While nothing has gone wrong, a requirement that was met in full day-ahead is met in full again,
  even at a price above its curve's first step. So a calm day has no new shortage, unless no
  five-minute path can make the change between two hours.
- In a pickup, units move at emergency rates, 10-minute units are on by its end, and no regulation
  is bought (§4.10).
- Storage keeps to its day-ahead schedule, but for as many MW as have gone wrong, and to what it
  holds.
- Imbalance left to the neighbors is priced at `lost_load.value`, or minus
  `real_time.surplus_price`, except before a pickup's last interval.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from settlement.core.periods import stamp
from settlement.market_design.clearing.model import storage
from settlement.market_design.clearing.model.dispatch import DispatchModel, dispatch_of
from settlement.market_design.clearing.model.horizon import (
    QUALITY,
    Horizon,
    Mask,
    Needs,
    Offers,
    hourly_offers,
)
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.offers import OFFERED, WHILE_OFF, WHILE_ON
from settlement.market_design.clearing.outcome import (
    INTERVAL_MINUTES,
    INTERVALS_PER_HOUR,
    Clearing,
    five_minutes,
)
from settlement.market_design.clearing.real_time.disturbances import RealTimeDisturbances
from settlement.market_design.clearing.real_time.plan import plan_of
from settlement.market_design.clearing.real_time.quick_starts import Commitment, offers_of
from settlement.market_design.solver import INFINITY, Block, Floats, Solution
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_LENGTH = 1 / INTERVALS_PER_HOUR
# The leash lengthens in steps, so that it has no part in the cost of one more MW of load.
_LEASH_STEP_MW, _UNNOTICED_MW = 10, 1

Window = tuple[Floats, Floats]


@dataclass(frozen=True)
class Interval:
    """An interval as it was cleared."""

    model: MarketModel
    solution: Solution
    dispatch: DispatchModel
    imbalance_mw: float
    """How far generation is short of the load. Below 0, how far it is over."""
    lost_mw: float
    """The output that was lost as the interval began."""


class Dispatcher:
    def __init__(
        self, clearing: Clearing, disturbances: RealTimeDisturbances, in_call: Mask
    ) -> None:
        """`in_call` says which intervals lie in a demand response call."""
        self._clearing, self._case, self._disturbances = clearing, clearing.case, disturbances
        self._in_call, self._ends = in_call, five_minutes(self._case.period)["interval_end"]
        self._offers = _real_time_offers(clearing)
        self.plan = plan_of(clearing, self._offers)
        self.forecast_mw = clearing.horizon.needs.load_mw @ self.plan.blend
        self.commitment = Commitment(
            self._case, clearing.dispatch.on.repeat(INTERVALS_PER_HOUR, axis=1) > 0
        )
        self._output, self._was_on = self.plan.energy_mw[:, 0], self.commitment.planned[:, 0]
        self._stored_mwh = self._case.stores.initial_mwh
        self._next = self._pickup_until = 0

    def clear_next(self) -> Interval:
        now, rules = self._next, self._case.rules
        offers = self._available(now)
        lost_mw = self._just_lost(now, offers)
        if lost_mw >= rules.number("real_time.pickup_loss_mw"):
            minutes = int(rules.number("real_time.pickup_minutes"))
            self._pickup_until = now + minutes // INTERVAL_MINUTES
        in_pickup = now < self._pickup_until
        window = self._window(now, offers, in_pickup)
        astray_mw = self._astray_mw(now, offers, window)
        low, high = _narrowed(window, *self._leash(now, astray_mw))
        horizon = Horizon(
            case=self._case,
            market="rt",
            hours=np.array([now // INTERVALS_PER_HOUR]),
            when=[f"in the interval ending {stamp(self._ends[now])}"],
            offers=replace(offers, floor_mw=low[:, None], ceiling_mw=high[:, None]),
            needs=self._needs(now, in_pickup),
            stored_mwh=self._stored_mwh,
            length=_LENGTH,
        )
        model = self._clearing.design(horizon)
        imbalance = np.empty((2, 0), np.int32)
        solution = None if astray_mw else self._with_no_new_shortage(now, model)
        if (solution := solution or model.program.solve_if_feasible()) is None:
            imbalance = self._allow_imbalance(now, model, offers)
            solution = model.program.solve()
        found, (short, over) = dispatch_of(model, solution), solution.values[imbalance].sum(axis=1)
        imbalance_mw = float(short - over)

        called_mw = offers.ceiling_mw[:, 0] * self.commitment.called(now)
        wanted_mw = max(
            self._disturbances.error_mw[:, now].clip(0).sum() + self._missing_mw(now, offers),
            imbalance_mw + called_mw @ found.on[:, 0],
        )
        self.commitment.call(now, offers, found, wanted_mw - called_mw.sum(), in_pickup)
        self.commitment.release(now, offers, found)
        if imbalance_mw and now + 1 < self._pickup_until:
            # A pickup has its whole length to make up the loss, so until then none is priced.
            carried = solution.values[imbalance]
            model.program.lower[imbalance] = model.program.upper[imbalance] = carried
            found = dispatch_of(model, solution := model.program.solve())
        self._output, self._was_on = found.energy_mw[:, 0], found.on[:, 0] > 0
        gain = storage.gain_mwh(self._case.stores, found.energy_mw, _LENGTH)
        self._stored_mwh = (self._stored_mwh + gain).clip(0, self._case.stores.energy_mwh)
        self._next += 1
        return Interval(model, solution, found, imbalance_mw, lost_mw)

    def _available(self, now: int) -> Offers:
        """The hour's offers, less what is out and what storage cannot give or take."""
        offers, stores = self._offers.at(np.array([now // INTERVALS_PER_HOUR])), self._case.stores
        lost = self._disturbances.lost_mw[:, [now]]
        upper = (offers.upper_mw - lost).clip(0)
        is_out = (lost > 0) & ((upper < offers.min_mw) | (upper == 0))
        upper[is_out] = 0
        runs = self.commitment.planned[:, [now]] | (self.commitment.on[:, [now]] & (upper > 0))
        on, ceiling = runs & ~is_out, offers.ceiling_mw.clip(max=upper)
        floor = np.maximum(offers.floor_mw, offers.min_mw).clip(max=ceiling) * on
        room = (stores.energy_mwh - self._stored_mwh) / stores.efficiency
        ceiling[stores.units] = ceiling[stores.units].clip(max=self._stored_mwh / _LENGTH)
        floor[stores.units] = floor[stores.units].clip(-room / _LENGTH, ceiling[stores.units])
        return replace(
            offers, committed=on * 1.0, upper_mw=upper, floor_mw=floor, ceiling_mw=ceiling
        )

    def _just_lost(self, now: int, offers: Offers) -> float:
        """What was out as the day began was lost the day before."""
        lost = self._disturbances.lost_mw
        is_new = lost[:, now] > lost[:, max(now - 1, 0)]
        return round(float((self._output - offers.upper_mw[:, 0]).clip(0) @ is_new), 4)

    def _missing_mw(self, now: int, offers: Offers) -> float:
        """The planned energy and day-ahead awards that outages have taken."""
        awards = self._clearing.dispatch.award_mw[..., now // INTERVALS_PER_HOUR].sum(axis=0)
        sold = np.abs(self.plan.energy_mw[:, now]) + awards
        is_out = self._disturbances.lost_mw[:, now] > 0
        return float((sold - offers.upper_mw[:, 0]).clip(0) @ is_out)

    def _window(self, now: int, offers: Offers, in_pickup: bool) -> Window:
        """Where each unit's base point may lie. Each limit yields to those before it."""
        on, least = offers.committed[:, 0] > 0, offers.min_mw[:, 0]
        normal = rate = offers.ramp_rate[:, 0]
        if in_pickup:
            rate = np.fmax(rate, offers.emergency_rate[:, 0])
        ramp = rate * INTERVAL_MINUTES
        # A quick start reaches its whole output within its start time (§6.4.1).
        is_called = self.commitment.called(now)
        on_starting = np.where(is_called, INFINITY, least + ramp)
        window = _narrowed(
            (offers.floor_mw[:, 0], offers.ceiling_mw[:, 0] * on),
            np.where(self._was_on, self._output - ramp, -INFINITY),
            np.where(self._was_on, self._output + ramp, on_starting),
        )
        left = self.commitment.intervals_left(now).clip(1)
        return _narrowed(window, -INFINITY, least + normal * INTERVAL_MINUTES * left)

    def _astray_mw(self, now: int, offers: Offers, window: Window) -> float:
        """How much has gone wrong, rounded up to a step."""
        planned = self.plan.energy_mw[:, now]
        is_added = self.commitment.called(now) & (offers.committed[:, 0] > 0)
        mw = (
            np.abs(self._disturbances.error_mw[:, now]).sum()
            + self._missing_mw(now, offers)
            + np.abs(planned.clip(*window) - planned).sum()
            + offers.ceiling_mw[:, 0] @ is_added
        )
        return _LEASH_STEP_MW * ceil(round(float(mw) - _UNNOTICED_MW, 4) / _LEASH_STEP_MW)

    def _leash(self, now: int, slack_mw: float) -> Window:
        """The outputs from which a unit can reach the next interval's plan. Storage keeps to its
        schedule, since the rest of its day depends on that."""
        then = min(now + 1, len(self._ends) - 1)
        planned, coming = self.plan.energy_mw[:, now], self.plan.energy_mw[:, then]
        ramp = self._offers.ramp_rate[:, then // INTERVALS_PER_HOUR] * INTERVAL_MINUTES
        ramp[~self.commitment.planned[:, [now, then]].all(axis=1)] = INFINITY
        low, high = np.minimum(coming - ramp, planned), np.maximum(coming + ramp, planned)
        stores = self._case.stores.units
        low[stores] = high[stores] = planned[stores]
        return low - slack_mw, high + slack_mw

    def _with_no_new_shortage(self, now: int, model: MarketModel) -> Solution | None:
        """While nothing has gone wrong, what was met in full day-ahead is met in full again. Left
        to itself, one interval would go short wherever a ramp made that cheaper."""
        short = self._clearing.dispatch.short_mw[..., now // INTERVALS_PER_HOUR].sum(axis=1)
        closed = np.array(list(model.shortages.values()))[short.round(4) == 0]
        widths, model.program.upper[closed] = model.program.upper[closed], 0
        if (solution := model.program.solve_if_feasible()) is None:
            model.program.upper[closed] = widths
        return solution

    def _needs(self, now: int, in_pickup: bool) -> Needs:
        case = self._case
        needs = self._clearing.horizon.needs.at(np.array([now // INTERVALS_PER_HOUR]))
        root = case.rules.regions.root
        if in_pickup:
            # No regulation is bought in a pickup (§4.10).
            needs.required_mw[case.constraints.index((root, "regulation"))] = 0
        if self._in_call[now]:
            prices = needs.step_price[case.constraints.index((root, "total30"))]
            prices[:] = prices.clip(float(case.rules.number("shortages.demand_response_floor")))
        load = self.forecast_mw[:, [now]] + self._disturbances.error_mw[:, [now]]
        return replace(needs, load_mw=load.clip(0))

    def _allow_imbalance(self, now: int, model: MarketModel, offers: Offers) -> Block:
        """The MW short and over in each region. The neighbors carry what the units could do with
        more time, and no more."""
        program, rules, held = model.program, self._case.rules, model.horizon.offers
        on, regions = offers.committed[:, 0] > 0, self._case.unit_regions
        can_run = on | np.any([offers_of(offer, offers) for offer in WHILE_OFF], axis=0)
        can_stop = self.commitment.called(now)
        later_mw = (
            offers.ceiling_mw[:, 0] * can_run - held.ceiling_mw[:, 0],
            held.floor_mw[:, 0] - offers.floor_mw[:, 0] * ~can_stop,
        )
        prices = rules.number("lost_load.value"), rules.number("real_time.surplus_price")
        balance = np.concatenate(list(model.balance.values()))
        # Rounded up, so that the order of the sum leaves no trace.
        by_region = [np.bincount(regions, mw.clip(0), len(balance)) for mw in later_mw]
        short, over = program.variables(
            (2, len(balance)),
            cost=np.array(prices, float)[:, None],
            upper=np.ceil(np.round(by_region, 6) * 1000 - 1e-6) / 1000,
        )
        program.add(balance, short)
        program.add(balance, over, -1)
        return np.stack([short, over])


def _real_time_offers(clearing: Clearing) -> Offers:
    """Reserves are offered at $0, by every unit that offered them or has an emergency rate
    (§6.4.1, §6.4.3). Among equals, those that hold the product day-ahead come first."""
    offers = hourly_offers(clearing.case, "rt")
    prices, ranks = offers.award_price.copy(), offers.award_rank.copy()
    # Storage that gave no state of charge has nothing to hold reserves with.
    responds = (offers.emergency_rate > 0) & (offers.has_energy > 0)
    for n, (offer, product) in enumerate(OFFERED.items()):
        if offer != "regulation":
            prices[n, ~np.isnan(prices[n]) | (responds & (offer in WHILE_ON))] = 0
        holds = clearing.dispatch.award_mw[CAPACITY_PRODUCTS.index(product)].round(4) > 0
        ranks[n] += QUALITY[n] * ~holds
    return replace(offers, award_price=prices, award_rank=ranks)


def _narrowed(window: Window, low: Floats | float, high: Floats | float) -> Window:
    return np.clip(low, *window), np.clip(high, *window)
