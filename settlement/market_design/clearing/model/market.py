"""A market as one program: energy, reserves and regulation at least cost.

To add constraints, build a `MarketModel`, extend its `program`, and then solve it.

Regulation clears on `regulation_price` + the movement multiplier × `movement_price`, and that sum
meets the demand curve. The movement price is the movement bid of the most expensive offer taken,
and the capacity price is the rest of the dual.

Ties are broken so:

- Among equal offers, energy and the better products go first to the lower average energy offer,
  then to the larger unit. Units that the market cannot tell apart share equally, to 0.0001 MW.
- A price that could lie anywhere in a range is the cost of one more MW, with LBMPs settled first.
  Where no more can be had, it is the cost of the last.
- Of two requirements that bind on the same MW, the inner region's gets the price, and then the
  better product's.
- The solver chooses in any other, from a program that is laid out by its figures alone.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from settlement.core.findings import Notice
from settlement.market_design.clearing.model import between_hours, storage
from settlement.market_design.clearing.model.horizon import Horizon, Index
from settlement.market_design.clearing.model.units import UnitModel
from settlement.market_design.solver import INFINITY, MIP_GAP, Block, Floats, Program, Solution
from settlement.pricing.cascade import Constraint, constraints_met
from settlement.rulebook.rules import CAPACITY_PRODUCTS

# Above any unit's, so that an offer at exactly a demand curve's price is taken.
_SHORTAGE_TIE_BREAK = 100
# Above the most interfaces that one MW can cross, so that a limit is blamed before the load.
_BALANCE_FIRMNESS = 100
# Where duals tie, LBMPs are settled first. Then a price goes to the narrower requirement: that of
# the inner region, or of the better product.
_LOAD_RAISED = 1000
_NARROWNESS = {"spin": 0.002, "total10": 0.001}
_NARROWNESS_OF_DEPTH = 0.003


class MarketModel:
    """Each block has an entry per period.

    - `balance[region]`: rows for the part of a region outside those within it. Duals are LBMPs.
    - `inflow[region]`: the net flow into the whole region, for all but NYCA.
    - `limits[region]`: the rows that limit that flow, inward and then outward.
    - `requirements[region, requirement]`: rows whose duals are the shadow prices.
    - `shortages[region, requirement]`: MW short on each step of its demand curve.
    """

    def __init__(self, horizon: Horizon, *, nyca_is_static: bool = True) -> None:
        self.horizon, self.case, self.program = horizon, horizon.case, Program()
        self.periods = len(horizon.hours)
        self.units = UnitModel(horizon, self.program)
        self.notices: list[Notice] = []
        self._assumed_ramps: Index = np.empty((3, 0), np.intp)
        if self.periods > 1:
            between_hours.count_starts(self.units)
        self.of_units = np.arange(len(self.program.cost), dtype=np.int32)
        """The variables of the units' commitment and awards."""
        if horizon.market == "da":
            self._assumed_ramps = between_hours.limit_ramps(self.units)
        self.storage = storage.StorageThroughTime(self.units)
        self.limits: dict[str, Block] = {}
        self.inflow = self._interfaces()
        self.balance = self._balances()
        self.requirements: dict[Constraint, Block] = {}
        self.shortages: dict[Constraint, Block] = {}
        for n, constraint in enumerate(self.case.constraints):
            self._require(n, *constraint)
        self._count_awards()
        if nyca_is_static and self.case.caps_sources:
            self._cap_sources()

    def solve(self, mip_gap: float = MIP_GAP) -> Solution:
        if (solution := self.program.solve_if_feasible(mip_gap)) is None:
            self.notices += between_hours.ease_ramps(self.units, self._assumed_ramps)
            solution = self.program.solve(mip_gap)
        while self.storage.stop_cycling(solution):
            solution = self.program.solve(mip_gap)
        return solution

    def required_mw(self, solution: Solution) -> Floats:
        """By the case's `constraints`."""
        return self.horizon.needs.required_mw

    def in_period(self, limit: str) -> Callable[[int], str]:
        """Describes the rows of a block that has one per period."""
        when = self.horizon.when
        return lambda period: f"{limit}, {when[period]}"

    def _interfaces(self) -> dict[str, Block]:
        program, needs, inflow = self.program, self.horizon.needs, {}
        for n, region in enumerate(self.case.rules.regions.names[1:], start=1):
            inflow[region] = program.variables(self.periods, lower=-INFINITY)
            self.limits[region] = rows = program.constraints(
                (2, self.periods),
                upper=[needs.import_mw[n], needs.export_mw[n]],
                describe=partial(_describe_limit, region, self.horizon.when),
            )
            program.add(rows, inflow[region], [[1], [-1]])
        return inflow

    def _balances(self) -> dict[str, Block]:
        program, regions, balance = self.program, self.case.rules.regions, {}
        for n, region in enumerate(regions.names):
            load, within = self.horizon.needs.load_mw[n], regions[region].within
            balance[region] = program.constraints(
                self.periods,
                lower=load,
                upper=load,
                raised=_LOAD_RAISED,
                describe=None if within else self.in_period("generation to match the load"),
                firmness=_BALANCE_FIRMNESS,
            )
            program.add(balance[region], self.units.energy[self.case.unit_regions == n])
            if within:
                program.add(balance[region], self.inflow[region])
                program.add(balance[within], self.inflow[region], -1)
        return balance

    def _require(self, n: int, region: str, requirement: str) -> None:
        """A requirement with no demand curve must be met in full."""
        needs, depth = self.horizon.needs, len(self.case.rules.regions.chain(region))
        # A requirement of nothing is left open, or it would be priced at its first MW.
        rows = self.program.constraints(
            self.periods,
            lower=np.where(needs.required_mw[n] > 0, needs.required_mw[n], -INFINITY),
            raised=1 + depth * _NARROWNESS_OF_DEPTH + _NARROWNESS.get(requirement, 0),
            describe=self.in_period(
                f"the {requirement} requirement of {region}, which has no demand curve"
            ),
        )
        short = self.program.variables(
            needs.step_mw[n].shape,
            cost=needs.step_price[n],
            upper=needs.step_mw[n],
            tie_break=_SHORTAGE_TIE_BREAK,
        )
        self.program.add(rows, short)
        self.requirements[region, requirement] = rows
        self.shortages[region, requirement] = short

    def _count_awards(self) -> None:
        """Counts each award toward each requirement that its price cascades from."""
        rules = self.case.rules
        for n, region in enumerate(rules.regions.names):
            here = self.case.unit_regions == n
            for product in CAPACITY_PRODUCTS:
                met = [self.requirements[c] for c in constraints_met(product, region, rules)]
                awards = np.concatenate([award[here] for award in self.units.of_product(product)])
                self.program.add(np.array(met, np.int32).reshape(-1, 1, self.periods), awards)

    def _cap_sources(self) -> None:
        """NYCA's static requirements cover a loss of only so many MW, so no source is sent higher.
        One that must run above that, by its minimum or its own schedule, still does."""
        offers = self.horizon.offers
        most = float(self.case.rules.number("requirements.largest_source_mw"))
        large = np.flatnonzero((offers.upper_mw > most).any(axis=1) & (self.case.loss_mw > most))
        must_run = np.maximum(offers.min_mw, offers.floor_mw)[large]
        rows = self.program.constraints(
            must_run.shape,
            upper=must_run.clip(most),
            describe=self.units.naming(
                "the cap on the output", large[:, None], np.arange(self.periods)
            ),
        )
        self.program.add(rows, self.units.energy[large])


def _describe_limit(region: str, when: Sequence[str], way: int, period: int) -> str:
    return f"the {('import', 'export')[way]} limit of {region}, {when[period]}"


Builder = Callable[[Horizon], MarketModel]
"""A market design: it makes the model of any horizon."""
