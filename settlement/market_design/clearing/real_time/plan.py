"""The day-ahead schedule at five minutes: a path for the load, and one for each unit to meet it.

An hour's figures hold at its middle. For each turn of the hour, the interval on either side of it
is cleared so that every unit keeps to its rate and nothing is shorter than it was day-ahead. The
load there lies on the line between the two hours, or as near to it as that allows. Between those
points all moves in straight lines, which therefore keep to the same limits.

If no unit has a ramp limit, load steps on the hour instead. `rt_balance` has the load's path as
`forecast_mw`, and the metered loads are its hourly means with the errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from settlement.market_design.clearing.model import storage
from settlement.market_design.clearing.model.horizon import Horizon, Offers
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, INTERVALS_PER_HOUR, Clearing
from settlement.market_design.solver import INFINITY, Block, Floats

# The intervals from an hour's middle to its last, and from the next hour's first to its middle.
_REACH = np.array([6, 5])
# A plan that only just met a requirement would leave it priced at its demand curve.
_MARGIN_MW = 1
# What gives way first has the least weight, per MW.
_OFF_THE_LINE, _NO_MARGIN, _NEW_SHORTAGE, _IMBALANCE, _TOO_FAST = 1e3, 2e4, 1e5, 1e6, 1e7


@dataclass(frozen=True)
class DayAheadPlan:
    energy_mw: Floats
    """By unit and interval."""
    blend: Floats
    """By hour and interval: the share of that hour's load in the interval's."""


def plan_of(clearing: Clearing, offers: Offers) -> DayAheadPlan:
    """Where no unit has a ramp limit, the load and the schedules simply step on the hour."""
    schedule = clearing.dispatch.energy_mw
    own = np.eye(schedule.shape[1])
    energy, blend = np.stack([schedule] * 3), np.stack([own] * 3)
    if np.isfinite(offers.ramp_rate[clearing.dispatch.on > 0]).any():
        for hour in range(1, len(own)):
            outputs, (early, late) = _turn_of_hour(clearing, offers, hour)
            energy[2, :, hour - 1], energy[0, :, hour] = outputs.T
            blend[2, hour - 1 : hour + 1, hour - 1] = 1 - early, early
            blend[0, hour - 1 : hour + 1, hour] = late, 1 - late
    return DayAheadPlan(_through(*energy), _through(*blend))


def _through(first: Floats, middle: Floats, last: Floats) -> Floats:
    """Straight lines through each hour's three points."""
    steps = np.arange(INTERVALS_PER_HOUR) - _REACH[1]
    before, after = (-steps).clip(0) / _REACH[1], steps.clip(0) / _REACH[0]
    path = middle[..., None] + (first - middle)[..., None] * before
    return np.asarray(path + (last - middle)[..., None] * after).reshape(len(middle), -1)


def _turn_of_hour(clearing: Clearing, offers: Offers, hour: int) -> tuple[Floats, Floats]:
    """The outputs just before and just after `hour` begins, and the other hour's share of the load
    in each."""
    horizon = _either_side(clearing, offers, hour)
    model = clearing.design(horizon)
    program, loads = model.program, horizon.needs.load_mw
    program.raised[:] = 0
    for n, constraint in enumerate(clearing.case.constraints):
        program.row_lower[model.requirements[constraint]] += _MARGIN_MW
        short = model.shortages[constraint]
        program.upper[short] = 0
        allowed = clearing.dispatch.short_mw[n].sum(axis=0)[horizon.hours]
        for most, weight in ((allowed, 0), (_MARGIN_MW, _NO_MARGIN), (INFINITY, _NEW_SHORTAGE)):
            program.add(
                model.requirements[constraint], program.variables(2, cost=weight, upper=most)
            )

    balance, change = np.array(list(model.balance.values())), loads[:, ::-1] - loads
    on_the_line = _REACH / INTERVALS_PER_HOUR
    program.row_lower[balance] = program.row_upper[balance] = loads + change * on_the_line
    weight = _OFF_THE_LINE * np.abs(change).sum(axis=0).round(4)
    more, less = program.variables(
        (2, 2), cost=weight, upper=[1 - on_the_line, on_the_line], tie_break=1
    )
    program.add(balance, more, -change)
    program.add(balance, less, change)
    for sign in (1, -1):
        program.add(balance, program.variables(balance.shape, cost=_IMBALANCE), sign)
    _keep_to_rates(model)
    values = program.solve().values
    return values[model.units.energy], on_the_line + values[more] - values[less]


def _either_side(clearing: Clearing, offers: Offers, hour: int) -> Horizon:
    hours, stores = np.array([hour - 1, hour]), clearing.case.stores
    offers, energy = offers.at(hours), clearing.dispatch.energy_mw
    reach = offers.ramp_rate * INTERVAL_MINUTES * _REACH
    reach[stores.units] = 0
    gains = storage.gain_mwh(stores, energy, 1)
    closing = stores.initial_mwh + gains.cumsum(axis=1)
    return replace(
        clearing.horizon,
        market="rt",
        hours=hours,
        when=[clearing.horizon.when[hour]] * 2,
        offers=replace(
            offers,
            committed=clearing.dispatch.on[:, hours],
            floor_mw=(energy[:, hours] - reach).clip(offers.floor_mw, offers.ceiling_mw),
            ceiling_mw=(energy[:, hours] + reach).clip(offers.floor_mw, offers.ceiling_mw),
        ),
        needs=clearing.horizon.needs.at(hours),
        stored_mwh=np.minimum(closing, closing - gains)[:, hours].clip(0),
        length=0,
    )


def _keep_to_rates(model: MarketModel) -> None:
    """A unit starts at its minimum and stops from it."""
    program, offers = model.program, model.horizon.offers
    limited = np.isfinite(offers.ramp_rate).any(axis=1)
    ramp = offers.ramp_rate[limited].min(axis=1) * INTERVAL_MINUTES
    energy: Block = model.units.energy[limited]
    for high, low in ((0, 1), (1, 0)):
        jump = offers.min_mw[limited, high] * (1 - offers.committed[limited, low])
        rows = program.constraints(len(ramp), upper=ramp + jump)
        program.add(rows, energy[:, high])
        program.add(rows, [energy[:, low], program.variables(len(ramp), cost=_TOO_FAST)], -1)
