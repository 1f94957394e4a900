"""What each unit can do in each period (Ancillary Services Manual, §6.2.2, §6.3.1 and §6.4.1).

Every array here has a row per unit and a column per period.

Energy and all awards together stay within the upper limit. A unit with no response rate is limited
by that alone, with a notice. Otherwise:

- `spin`, while on: 10 × `emergency_rate`.
- `sync30`, while on: 20 × `emergency_rate`, or 30 × in real time, where spinning reserve counts
  against that too.
- `regulation`, while on: 5 × `regulation_rate`, `regulation_mw`, and the room above `min_mw`.
- `nonsync` and `nonsync30`, while off: the upper limit.
"""

from collections.abc import Callable

import numpy as np

from settlement.market_design.clearing.model.horizon import Horizon, Index, Mask
from settlement.market_design.clearing.offers import OFFERED, WHILE_OFF, WHILE_ON
from settlement.market_design.solver import Block, Program

STACKS_RESERVES = "real_time.stacks_reserves"


class UnitModel:
    """`on`, `energy` and `awards[offer]` are variables."""

    def __init__(self, horizon: Horizon, program: Program) -> None:
        self.horizon, self.program, self.offers = horizon, program, horizon.offers
        self.shape = self.offers.min_mw.shape
        self.on, self.undecided = self._commitment()
        self.energy = self._energy()
        self.awards = self._awards()
        self._operating_range()

    def of_product(self, product: str) -> list[Block]:
        return [self.awards[offer] for offer in OFFERED if OFFERED[offer] == product]

    def naming(self, limit: str, units: Index, periods: Index) -> Callable[..., str]:
        """Describes a block of rows, given the unit and the period of each."""
        names, cells = self.horizon.case.resources["resource"], np.broadcast_arrays(units, periods)
        # Not `self`: the program keeps this function, and a cycle would keep every model in memory.
        when = self.horizon.when
        return lambda *at: f"{limit} of {names[int(cells[0][at])]}, {when[cells[1][at]]}"

    def _commitment(self) -> tuple[Block, Mask]:
        offers = self.offers
        # A unit that loses nothing by being on all day leaves the solver nothing to decide.
        standby = [offer in WHILE_OFF for offer in OFFERED]
        stands_by = ~np.isnan(offers.award_price[standby]).all(axis=0)
        drawbacks = offers.min_mw + offers.min_gen_cost.clip(0) + offers.start_cost + stands_by
        is_costless = ((drawbacks == 0) & (offers.committed != 0)).all(axis=1, keepdims=True)
        given = np.where(is_costless, 1, offers.committed)
        undecided = np.isnan(given)
        on = self.program.variables(
            self.shape,
            cost=offers.min_gen_cost,
            lower=np.nan_to_num(given, nan=0),
            upper=np.nan_to_num(given, nan=1),
            integer=undecided,
            # This changes no cost. It tells units apart by their other figures, not by name.
            tie_break=self.horizon.case.unit_ranks[:, None],
        )
        return on, undecided

    def _energy(self) -> Block:
        program, offers = self.program, self.offers
        may_run = program.upper[self.on] > 0
        widths = offers.step_to.clip(max=offers.upper_mw) - offers.step_from.clip(offers.min_mw)
        steps = np.nonzero((widths > 0) & may_run)
        cells = steps[1:]
        energy = program.variables(
            self.shape, lower=offers.floor_mw * may_run, upper=offers.ceiling_mw * may_run
        )
        taken = program.variables(
            len(steps[0]),
            cost=offers.step_price[steps],
            upper=widths[steps],
            tie_break=offers.merit[cells],
        )
        adds_up = program.constraints(self.shape, lower=0, upper=0)
        program.add(adds_up, energy)
        program.add(adds_up, self.on, -offers.min_mw)
        program.add(adds_up[cells], taken, -1)
        self._only_while_on(taken, self.on[cells], self.undecided[cells])
        return energy

    def _awards(self) -> dict[str, Block]:
        program, offers, awards = self.program, self.offers, {}
        span = offers.upper_mw - offers.min_mw.clip(max=0)
        for n, offer in enumerate(OFFERED):
            price = offers.award_price[n]
            fits = program.upper[self.on] > 0 if offer in WHILE_ON else program.lower[self.on] < 1
            awards[offer] = program.variables(
                self.shape,
                cost=np.nan_to_num(price),
                upper=np.where(fits & ~np.isnan(price), span.clip(max=offers.award_limit[n]), 0),
                tie_break=offers.award_rank[n],
            )
            if offer in WHILE_ON:
                self._only_while_on(awards[offer], self.on, self.undecided)
        return awards

    def _only_while_on(self, variables: Block, on: Block, undecided: Mask) -> None:
        """The headroom implies these rows, but with them a MIP is solved much sooner."""
        program = self.program
        needed = undecided & (program.upper[variables] > 0)
        rows = program.constraints(int(needed.sum()), upper=0)
        program.add(rows, variables[needed])
        program.add(rows, on[needed], -program.upper[variables[needed]])

    def _operating_range(self) -> None:
        program, offers = self.program, self.offers
        headroom = program.constraints(self.shape, upper=0)
        program.add(headroom, [self.energy, *(self.awards[offer] for offer in WHILE_ON)])
        program.add(headroom, self.on, -offers.upper_mw)

        standby = program.constraints(self.shape, upper=offers.upper_mw)
        program.add(standby, [self.awards[offer] for offer in WHILE_OFF])
        program.add(standby, self.on, offers.upper_mw)

        if self.horizon.market == "rt" and not self.horizon.case.rules.flag(STACKS_RESERVES):
            both = offers.award_limit[list(OFFERED).index("sync30")]
            can_bind = (both > 0) & (both < offers.upper_mw - offers.min_mw)
            ramp = program.constraints(int(can_bind.sum()), upper=both[can_bind])
            program.add(ramp, [self.awards[offer][can_bind] for offer in ("spin", "sync30")])
        # Regulation moves down as well as up. Storage that offers no energy moves about zero.
        footroom = program.constraints(self.shape, upper=0)
        program.add(footroom, self.awards["regulation"], offers.has_energy)
        program.add(footroom, self.energy, -1)
        program.add(footroom, self.on, offers.min_mw)
