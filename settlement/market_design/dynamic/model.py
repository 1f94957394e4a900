"""The dynamic equations as constraints of the clearing.

Requirements become variables, so the market can meet one by holding reserves, by generating inside
the area to free its interface, or by backing its largest source down.
"""

from collections.abc import Collection

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.prices import RESERVE_REQUIREMENTS
from settlement.core.findings import Findings
from settlement.core.periods import stamp
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.model import MarketModel
from settlement.market_design.clearing.requirements import listed_regions
from settlement.market_design.dynamic import equations as eq
from settlement.market_design.solver import INFINITY, Block, Floats


class DynamicModel(MarketModel):
    """`floors[region, equation]` holds each equation's rows. Other regions stay static."""

    def __init__(self, case: Case, regions: Collection[str]) -> None:
        super().__init__(case)
        rules, self.findings = case.rules, Findings()
        self.equations = eq.hourly_equations(case.inputs, case.areas, rules, regions, self.findings)
        self._sources = eq.sources(case.inputs, case.areas, rules)
        self._loads = eq.area_loads(case.areas, rules)
        self._largest: dict[tuple[str, tuple[str, ...]], Block] = {}
        self.floors: dict[tuple[str, int], Block] = {}
        by_constraint = self.equations.group_by("region", "requirement", maintain_order=True)
        for (region, requirement), equations in by_constraint:
            self._make_dynamic(str(region), str(requirement), equations)
        for region in listed_regions(rules, "dynamic_reserves.export_limited"):
            if region in regions and region in self.inflow:
                self._limit_exports(region)
        if rules.regions.root not in regions:
            cap_sources(self)

    def _make_dynamic(self, region: str, requirement: str, equations: pl.DataFrame) -> None:
        program, hours = self.program, len(self.case.hours)
        # No floor at zero: awards are never negative, and with one a tie could set a price.
        required = program.variables(hours, lower=-INFINITY)
        is_dynamic = ~np.isnan(self.hourly(equations.unique("hour_start"), "equation", np.nan))
        met = self.requirements[region, requirement][is_dynamic]
        program.row_lower[met] = 0
        program.add(met, required[is_dynamic], -1)
        for (number,), rows in equations.group_by("equation", maintain_order=True):
            by_flow = self.hourly(rows, "flow_factor", 0)
            offset = self.hourly(rows, "offset_mw", -INFINITY)
            floor = program.constraints(hours, lower=offset + by_flow * self._unbid_load(region))
            program.add(floor, required)
            largest = self._largest_source(region, requirement)
            program.add(floor, largest, -self.hourly(rows, "source_factor", 0))
            if region in self.inflow:
                program.add(floor, self.inflow[region], -by_flow)
            self.floors[region, number] = floor

    def _unbid_load(self, region: str) -> Floats:
        """What equation 5's flow exceeds the scheduled flow by.

        Written so, more load in an area raises its requirements, and its LBMP says so.
        """
        loads = self._loads.filter(region=region)
        return self.hourly(loads, "load_mw", 0) - self.hourly(loads, "bid_mw", 0)

    def _largest_source(self, region: str, requirement: str) -> Block:
        products = eq.source_products(region, requirement, self.case.rules)
        if (region, products) not in self._largest:
            program, hours = self.program, len(self.case.hours)
            units = self.case.resources.select("resource").with_row_index("unit")
            members = (
                self._sources.filter(region=region)
                .join(units, on="resource", maintain_order="left")
                .with_columns(row=pl.struct("is_group", "source").rle_id())
            )
            largest = program.variables(hours)
            covers = program.constraints((members["row"].n_unique(), hours), lower=0)
            program.add(covers, largest)
            share = members["share"].cast(pl.Float64).to_numpy()[:, None]
            awards = [block for product in products for block in self.units.of_product(product)]
            for block in (self.units.energy, *awards):
                lost = block[members["unit"].to_numpy()]
                program.add(covers[members["row"].to_numpy()], lost, -share)
            self._largest[region, products] = largest
        return self._largest[region, products]

    def _limit_exports(self, region: str) -> None:
        """Reserves reach the rest of the state only by backing the region's imports off to 0."""
        program, rules, hours = self.program, self.case.rules, len(self.case.hours)
        inflow, unbid, inside = self.inflow[region], self._unbid_load(region), self._inside(region)
        one_way = program.constraints(
            hours,
            upper=unbid,
            describe=self.in_hour(f"the flow out of {region}, which may only import"),
        )
        program.add(one_way, inflow, -1)
        for requirement in RESERVE_REQUIREMENTS:
            stranded = program.variables(hours)
            exported = program.constraints(hours, upper=unbid)
            program.add(exported, [inflow, stranded], -1)
            for product, met in rules.products.items():
                for awards in self.units.of_product(product):
                    program.add(exported, awards[inside], requirement in met)
            for outer in rules.regions.chain(region)[:-1]:
                program.add(self.requirements[outer, requirement], stranded, -1)

    def _inside(self, area: str) -> NDArray[np.bool_]:
        within = self.case.rules.regions.inside(area)
        return self.case.resources["region"].is_in(within).to_numpy()


def cap_sources(model: MarketModel) -> None:
    """NYCA's static requirements cover a loss of only so many MW, so no source is sent higher.

    One that must run above that, by its minimum or its own schedule, still does.
    """
    units, case = model.units, model.case
    most = float(case.rules.number("requirements.largest_source_mw"))
    large = np.flatnonzero((units.grid("upper_mw") > most).any(axis=1))
    must_run = np.maximum(units.grid("min_mw"), units.grid("self_scheduled_mw"))[large]
    rows = model.program.constraints(
        must_run.shape,
        upper=must_run.clip(most),
        describe=lambda unit, hour: (
            f"requirements.largest_source_mw on {case.resources['resource'][int(large[unit])]},"
            f" at {stamp(case.hours[hour])}"
        ),
    )
    model.program.add(rows, units.energy[large])
