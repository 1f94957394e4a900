"""The dynamic equations as constraints of the clearing, day-ahead or in real time.

Requirements become variables, so the market can meet one by holding reserves, by generating inside
the area to free its interface, or by backing its largest source down.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.prices import RESERVE_REQUIREMENTS
from settlement.core.findings import Findings
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model.horizon import Horizon, Index, hourly
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.requirements import listed_regions
from settlement.market_design.dynamic import equations as eq
from settlement.market_design.solver import INFINITY, Block, Floats, Solution
from settlement.pricing.cascade import Constraint


@dataclass(frozen=True)
class _HourlyEquation:
    """Each figure is by hour. The offset has no bound in an hour in which it does not apply."""

    number: int
    source_factor: Floats
    flow_factor: Floats
    offset_mw: Floats


@dataclass(frozen=True)
class _Sources:
    """A row for each member of each source that an area can lose."""

    source: Index
    unit: Index
    share: Floats
    most_mw: Floats
    """By source: the most that it can lose at once."""


class DynamicDesign:
    """The equations of `regions`, laid out once for the day. Other regions stay static."""

    def __init__(self, case: ClearingCase, regions: Collection[str]) -> None:
        rules, self.regions, self.findings = case.rules, regions, Findings()
        self.equations = eq.hourly_equations(case.inputs, case.areas, rules, regions, self.findings)
        self.by_constraint: dict[Constraint, list[_HourlyEquation]] = {}
        groups = self.equations.group_by("region", "requirement", "equation", maintain_order=True)
        for (region, requirement, number), rows in groups:
            equation = _HourlyEquation(
                number,
                source_factor=hourly(case, rows, "source_factor", 0),
                flow_factor=hourly(case, rows, "flow_factor", 0),
                offset_mw=hourly(case, rows, "offset_mw", -INFINITY),
            )
            self.by_constraint.setdefault((region, requirement), []).append(equation)

        sources, loads = (
            eq.sources(case.inputs, case.areas, rules),
            eq.area_loads(case.areas, rules),
        )
        loads = loads.with_columns(unbid_mw=pl.col("load_mw") - pl.col("bid_mw"))
        self.sources = {r: _laid_out(case, sources.filter(region=r)) for r in regions}
        self.unbid_mw = {r: hourly(case, loads.filter(region=r), "unbid_mw", 0) for r in regions}

    def __call__(self, horizon: Horizon) -> "DynamicModel":
        return DynamicModel(horizon, self)


class DynamicModel(MarketModel):
    """`floors[region, equation]` holds each equation's rows."""

    def __init__(self, horizon: Horizon, design: DynamicDesign) -> None:
        rules = horizon.case.rules
        super().__init__(horizon, nyca_is_static=rules.regions.root not in design.regions)
        self._design = design
        self._largest: dict[tuple[str, tuple[str, ...]], Block] = {}
        self._required: dict[Constraint, tuple[Index, Block]] = {}
        self.floors: dict[tuple[str, int], Block] = {}
        for constraint, equations in design.by_constraint.items():
            self._make_dynamic(*constraint, equations)
        for region in listed_regions(rules, "dynamic_reserves.export_limited"):
            if region in design.regions and region in self.inflow:
                self._limit_exports(region)

    def required_mw(self, solution: Solution) -> Floats:
        required = super().required_mw(solution).copy()
        for constraint, (periods, variables) in self._required.items():
            n = self.case.constraints.index(constraint)
            added = self.horizon.needs.added_mw[n, periods]
            required[n, periods] = (solution.values[variables] + added).clip(0)
        return required

    def _make_dynamic(
        self, region: str, requirement: str, equations: list[_HourlyEquation]
    ) -> None:
        program, hours, needs = self.program, self.horizon.hours, self.horizon.needs
        is_dynamic = np.isfinite([each.offset_mw[hours] for each in equations]).any(axis=0)
        # No floor at zero: awards are never negative, and with one the first MW would set a price.
        required = program.variables(self.periods, lower=-INFINITY, tie_break=is_dynamic)
        met = self.requirements[region, requirement][is_dynamic]
        added = needs.added_mw[self.case.constraints.index((region, requirement))]
        program.row_lower[met] = added[is_dynamic]
        program.add(met, required[is_dynamic], -1)
        # A second tier is part of the static requirement, and goes with it.
        program.upper[self.shortages[region, requirement][0, is_dynamic]] = 0
        self._required[region, requirement] = np.flatnonzero(is_dynamic), required[is_dynamic]
        # Each equation sets the flow against a limit, so a lower limit acts as more flow.
        derate = needs.derate_mw[self.case.rules.regions.names.index(region)]
        for equation in equations:
            by_flow = equation.flow_factor[hours]
            least = equation.offset_mw[hours] + by_flow * (self._unbid_load(region) + derate)
            floor = program.constraints(self.periods, lower=least)
            program.add(floor, required)
            largest = self._largest_source(region, requirement)
            program.add(floor, largest, -equation.source_factor[hours])
            if region in self.inflow:
                program.add(floor, self.inflow[region], -by_flow)
            self.floors[region, equation.number] = floor

    def _unbid_load(self, region: str) -> Floats:
        """What equation 5's flow exceeds the scheduled flow by. In real time they are the same.

        Written so, more load in an area raises its requirements, and its LBMP says so.
        """
        return self._design.unbid_mw[region][self.horizon.hours] * (self.horizon.market == "da")

    def _largest_source(self, region: str, requirement: str) -> Block:
        products = eq.source_products(region, requirement, self.case.rules)
        if (region, products) not in self._largest:
            program, sources = self.program, self._design.sources[region]
            largest = program.variables(self.periods)
            covers = program.constraints((len(sources.most_mw), self.periods), lower=0)
            program.add(covers, largest)
            awards = [block for product in products for block in self.units.of_product(product)]
            for block in (self.units.energy, *awards):
                program.add(covers[sources.source], block[sources.unit], -sources.share[:, None])
            self._limit_losses(sources, covers, largest)
            self._largest[region, products] = largest
        return self._largest[region, products]

    def _limit_losses(self, sources: _Sources, covers: Block, largest: Block) -> None:
        """A plant loses its schedule or its stated largest loss, whichever is less. So the area
        must cover one of the two, and an integer says which."""
        program = self.program
        plants = np.isfinite(sources.most_mw[sources.source])
        most = sources.most_mw[sources.source[plants], None]
        beyond = (self.horizon.offers.upper_mw[sources.unit[plants]] - most).clip(0)
        is_capped = program.variables(beyond.shape, upper=beyond > 0, integer=True)
        program.add(covers[sources.source[plants]], is_capped, beyond)
        stated = program.constraints(beyond.shape, lower=0)
        program.add(stated, largest)
        program.add(stated, is_capped, -most)

    def _limit_exports(self, region: str) -> None:
        """Reserves reach the rest of the state only by backing the region's imports off to 0."""
        program, rules = self.program, self.case.rules
        inflow, unbid = self.inflow[region], self._unbid_load(region)
        within = list(map(rules.regions.names.index, rules.regions.inside(region)))
        inside = np.isin(self.case.unit_regions, within)
        one_way = program.constraints(
            self.periods,
            upper=unbid,
            describe=self.in_period(f"the flow out of {region}, which may only import"),
        )
        program.add(one_way, inflow, -1)
        for requirement in RESERVE_REQUIREMENTS:
            stranded = program.variables(self.periods)
            exported = program.constraints(self.periods, upper=unbid)
            program.add(exported, [inflow, stranded], -1)
            for product, met in rules.products.items():
                for awards in self.units.of_product(product):
                    program.add(exported, awards[inside], requirement in met)
            for outer in rules.regions.chain(region)[:-1]:
                program.add(self.requirements[outer, requirement], stranded, -1)


def _laid_out(case: ClearingCase, sources: pl.DataFrame) -> _Sources:
    units = case.resources.select("resource").with_row_index("unit")
    members = sources.join(units, on="resource", maintain_order="left").with_columns(
        row=pl.struct("is_group", "source").rle_id()
    )
    most = members.unique("row", maintain_order=True)["largest_loss_mw"]
    return _Sources(
        source=members["row"].to_numpy().astype(int),
        unit=members["unit"].to_numpy().astype(int),
        share=members["share"].cast(pl.Float64).to_numpy(),
        most_mw=most.cast(pl.Float64).fill_null(INFINITY).to_numpy(),
    )
