"""Storage: it sells only what it holds, and can keep its reserves up for an hour.

The whole loss of a round trip is taken on charging. Regulation is taken to net to no energy.

There is no ramp limit. If the cheapest schedule would charge and discharge at once, the day is
cleared again with the unit held to its net direction, which may miss the very best schedule.
"""

import numpy as np

from settlement.market_design.clearing.case import Stores
from settlement.market_design.clearing.model.units import UnitModel
from settlement.market_design.solver import INFINITY, Block, Floats, Solution

_IDLE_MW = 1e-6


def gain_mwh(stores: Stores, energy_mw: Floats, hours: float) -> Floats:
    """What a schedule adds to each store, period by period."""
    mw = energy_mw[stores.units]
    return -np.where(mw < 0, stores.efficiency * mw, mw) * hours


class StorageThroughTime:
    """`level` is what each store holds as each period begins, and as the last one ends. The duals
    of `carried` are what one more MWh in it would cost."""

    def __init__(self, units: UnitModel) -> None:
        program, horizon = units.program, units.horizon
        stores, is_day_ahead = horizon.case.stores, horizon.stored_mwh is None
        self._program, self._has_losses = program, stores.efficiency < 1
        energy = units.energy[stores.units]
        count, hours = energy.shape
        self._charge, self._discharge = program.variables((2, count, hours), tie_break=1)
        net = program.constraints(energy.shape, lower=0, upper=0)
        program.add(net, [energy, self._charge])
        program.add(net, self._discharge, -1)

        self.level = level = program.variables((count, hours + 1), lower=-INFINITY)
        opening = stores.initial_mwh if is_day_ahead else horizon.stored_mwh
        program.lower[level[:, :1]] = program.upper[level[:, :1]] = opening
        self.carried = program.constraints(energy.shape, lower=0, upper=0)
        program.add(self.carried, level[:, 1:])
        program.add(self.carried, level[:, :-1], -1)
        program.add(self.carried, self._discharge, horizon.lengths)
        program.add(self.carried, self._charge, -stores.efficiency * horizon.lengths)
        within = program.constraints(
            energy.shape,
            lower=np.where(np.arange(hours) == hours - 1, stores.final_mwh * is_day_ahead, 0),
            upper=stores.energy_mwh,
            describe=units.naming("the stored energy", stores.units[:, None], np.arange(hours)),
            unit="MWh",
        )
        program.add(within, level[:, 1:])
        for held in (level[:, :-1], level[:, 1:]):
            program.add(_reserves_within(units), held, -1)

    def stop_cycling(self, solution: Solution) -> bool:
        """A full store could go on drawing power by charging and discharging at once. One that
        does is held to its net direction in each hour. False if none does."""
        charge, discharge = solution.values[self._charge], solution.values[self._discharge]
        does_both = (np.minimum(charge, discharge) > _IDLE_MW) & self._has_losses
        cycles, draws = does_both.any(axis=1, keepdims=True), charge > discharge + _IDLE_MW
        self._program.upper[self._discharge[cycles & draws]] = 0
        self._program.upper[self._charge[cycles & ~draws]] = 0
        return bool(cycles.any())


def _reserves_within(units: UnitModel) -> Block:
    chosen = units.horizon.case.stores.units
    rows = units.program.constraints((len(chosen), units.shape[1]), upper=0)
    reserves = [award[chosen] for offer, award in units.awards.items() if offer != "regulation"]
    units.program.add(rows, reserves)
    return rows
