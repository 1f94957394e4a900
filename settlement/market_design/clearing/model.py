"""The day-ahead market as one program: energy, reserves and regulation at least cost.

To add constraints, build a `MarketModel`, extend its `program`, and then solve that.
"""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.core.periods import stamp
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.units import Units
from settlement.market_design.solver import INFINITY, Block, Floats, Program
from settlement.pricing.cascade import Constraint, constraints_met
from settlement.rulebook.rules import CAPACITY_PRODUCTS

# Above any unit's, so that an offer at exactly a demand curve's price is taken.
_SHORTAGE_TIE_BREAK = 10
# Above the most interfaces that one MW can cross, so that a limit is blamed before the load.
_BALANCE_FIRMNESS = 100


class MarketModel:
    """Each block has an entry per hour.

    - `balance[region]`: rows for the part of a region outside those within it. Duals are LBMPs.
    - `inflow[region]`: the net flow into the whole region, for all but NYCA.
    - `requirements[region, requirement]`: rows whose duals are the shadow prices.
    - `shortages[region, requirement]`: MW short on each step of its demand curve.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.program = case, Program()
        self.units = Units(case, self.program)
        self.inflow = self._interfaces()
        self.balance = self._balances()
        self.requirements: dict[Constraint, Block] = {}
        self.shortages: dict[Constraint, Block] = {}
        for region in case.rules.regions.names:
            for product in CAPACITY_PRODUCTS:
                self._count(product, region)

    def hourly(self, rows: pl.DataFrame, column: str, empty: float) -> Floats:
        """A column of `rows`, which have at most one for each hour."""
        given = dict(zip(rows["hour_start"], rows[column], strict=True))
        values = (given.get(hour) for hour in self.case.hours)
        return np.array([empty if value is None else value for value in values], float)

    def in_hour(self, limit: str) -> Callable[[int], str]:
        """Describes the rows of an hourly block."""
        return lambda hour: f"{limit}, at {stamp(self.case.hours[hour])}"

    def _units_of(self, region: str) -> NDArray[np.bool_]:
        return (self.case.resources["region"] == region).to_numpy()

    def _interfaces(self) -> dict[str, Block]:
        program, hours, inflow = self.program, len(self.case.hours), {}
        for region in self.case.rules.regions.names[1:]:
            limits = self.case.areas.interfaces.filter(region=region)
            inflow[region] = program.variables(hours, lower=-INFINITY)
            for direction, sign in (("import", 1), ("export", -1)):
                rows = program.constraints(
                    hours,
                    upper=self.hourly(limits, f"{direction}_mw", INFINITY),
                    describe=self.in_hour(f"the {direction} limit of {region}"),
                )
                program.add(rows, inflow[region], sign)
        return inflow

    def _balances(self) -> dict[str, Block]:
        program, regions, balance = self.program, self.case.rules.regions, {}
        loads = self.case.areas.demand.group_by("region", "hour_start").agg(pl.sum("load_mw"))
        for region in regions.names:
            load = self.hourly(loads.filter(region=region), "load_mw", 0)
            within = regions[region].within
            balance[region] = program.constraints(
                len(load),
                lower=load,
                upper=load,
                describe=None if within else self.in_hour("generation to match the load"),
                firmness=_BALANCE_FIRMNESS,
            )
            program.add(balance[region], self.units.energy[self._units_of(region)])
            if within:
                program.add(balance[region], self.inflow[region])
                program.add(balance[within], self.inflow[region], -1)
        return balance

    def _count(self, product: str, region: str) -> None:
        """Counts a region's awards towards each requirement that their price cascades from."""
        for constraint in constraints_met(product, region, self.case.rules):
            if constraint not in self.requirements:
                self._require(*constraint)
            for awards in self.units.of_product(product):
                self.program.add(self.requirements[constraint], awards[self._units_of(region)])

    def _require(self, region: str, requirement: str) -> None:
        """A requirement with no demand curve must be met in full."""
        rows = self.case.areas.requirements.filter(region=region, requirement=requirement)
        needed = self.hourly(rows, "required_mw", 0)
        # A requirement of nothing is left open, or a tie could give it a price.
        block = self.program.constraints(
            len(needed),
            lower=np.where(needed > 0, needed, -INFINITY),
            describe=self.in_hour(
                f"the {requirement} requirement of {region}, which has no demand curve"
            ),
        )
        curve = self.case.rules.demand_curves.get((region, requirement), ())
        ends = [INFINITY if step.short_mw is None else float(step.short_mw) for step in curve]
        short = self.program.variables(
            (len(curve), len(needed)),
            cost=np.array([float(step.price) for step in curve])[:, None],
            upper=np.diff(ends, prepend=0)[:, None],
            tie_break=_SHORTAGE_TIE_BREAK,
        )
        self.program.add(block, short)
        self.requirements[region, requirement] = block
        self.shortages[region, requirement] = short
