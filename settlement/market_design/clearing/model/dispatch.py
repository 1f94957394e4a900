"""A solved model's figures, as arrays whose last axis is the period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.offers import OFFERED
from settlement.market_design.solver import Floats, Solution
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_LEAST_AWARD_MW = 0.00005


@dataclass(frozen=True, kw_only=True)
class DispatchModel:
    on: Floats
    energy_mw: Floats
    award_mw: Floats
    """By `CAPACITY_PRODUCTS` and unit."""
    lbmp: Floats
    """By region."""
    inflow_mw: Floats
    """By region, less NYCA."""
    required_mw: Floats
    """These two are by the case's `constraints`."""
    shadow_price: Floats
    short_mw: Floats
    """These two are by constraint and step of its demand curve."""
    short_price: Floats
    movement_price: Floats


def dispatch_of(model: MarketModel, solution: Solution) -> DispatchModel:
    units, values, duals = model.units, solution.values, solution.duals
    shortages = np.array(list(model.shortages.values()))
    return DispatchModel(
        on=values[units.on].round(),
        energy_mw=values[units.energy],
        award_mw=np.array([values[units.of_product(p)].sum(axis=0) for p in CAPACITY_PRODUCTS]),
        lbmp=duals[list(model.balance.values())],
        inflow_mw=values[list(model.inflow.values())],
        required_mw=model.required_mw(solution),
        shadow_price=duals[list(model.requirements.values())],
        short_mw=values[shortages],
        short_price=model.program.cost[shortages],
        movement_price=_movement_price(model, values[units.awards["regulation"]]),
    )


def in_turn(periods: Sequence[DispatchModel]) -> DispatchModel:
    return DispatchModel(
        **{
            field.name: np.concatenate([getattr(each, field.name) for each in periods], axis=-1)
            for field in fields(DispatchModel)
        }
    )


def _movement_price(model: MarketModel, regulation_mw: Floats) -> Floats:
    """The movement bid of the most expensive regulation offer taken. Of equal offers, the
    highest."""
    offers = model.horizon.offers
    price = offers.award_price[list(OFFERED).index("regulation")]
    taken = np.where(regulation_mw >= _LEAST_AWARD_MW, price, -1)
    is_highest = (taken >= 0) & (taken == taken.max(axis=0))
    return np.asarray((offers.movement_price * is_highest).max(axis=0))
