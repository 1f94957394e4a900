"""Clears one target time: energy and reserves at least cost, deliverable on every branch.

PJM keeps product nesting and unit limits for another supplement. Here each product meets its own
service alone, and a unit's upward products share its headroom and its ramp.

Where constraints tie, several sets of duals fit. The one taken has, first, the least of the duals
that the printed prices leave out, so that those are marginal values wherever they can be; then the
least congestion, on the constraints that deploy the fewest products; and then system prices that
are the cost of one more MW.

`sr` and `rur10_up` share 10 minutes of a unit's ramp, and with `rur30` they share 30. `rur10_down`
has 10 minutes, above `min_mw`. Units that nothing tells apart share equally.
"""

from collections.abc import Collection

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.studies.nodal import PRODUCTS, RESERVES
from settlement.core.periods import stamp
from settlement.market_design.arrays import floats
from settlement.market_design.nodal.case import GridSnapshot
from settlement.market_design.nodal.flows import (
    DEPLOYMENTS,
    TOLERANCE_MW,
    NodalDispatch,
    branch_flows,
)
from settlement.market_design.nodal.grid import flows_of
from settlement.market_design.nodal.prices import ShadowPrices
from settlement.market_design.solver import INFINITY, Block, Program, Solution

# The products that share a unit's ramp, and over how many minutes.
_RAMP_LIMITS = (
    (("sr", "rur10_up"), 10),
    (("sr", "rur10_up", "rur30"), 30),
    (("rur10_down",), 10),
)
# A branch is blamed before the load is, unless no dispatch at all could serve it.
_BALANCE_FIRMNESS = 1000
# The weights of those three aims.
_LEFT_OUT, _CONGESTION, _ONE_MORE_MW = 1, 1e-2, 1e-4
_LIMIT_SIDES = np.array([1, -1])[:, None]


class NodalModel:
    """`supply[product]` is each bus's total, and `supply_rows[product]` sets it to the sum of its
    units' awards: raising one of those rows gives the bus a MW for nothing."""

    def __init__(self, snapshot: GridSnapshot) -> None:
        self.snapshot, self.program = snapshot, Program()
        self.awards = self._awards()
        self.supply: dict[str, Block] = {}
        self.supply_rows: dict[str, Block] = {}
        for product in PRODUCTS:
            self._total_by_bus(product)
        self.virtuals = self._virtuals()
        self.system_rows = {"energy": self._balance()}
        self.demand = {product: self._demand_curve(product) for product in RESERVES}
        self._limits: list[tuple[str, NDArray[np.intp], Block]] = []

    def solve(self, constraints: Collection[str]) -> Solution:
        """Few branches bind, so a branch's constraint is added only once a dispatch reaches it."""
        waiting = {name: DEPLOYMENTS[name].secures(self.snapshot.grid) for name in constraints}
        while True:
            solution, limits_before = self.program.solve(), len(self._limits)
            dispatch = self.dispatch(solution)
            for name in constraints:
                margins = branch_flows(self.snapshot, dispatch, name)["margin_mw"].to_numpy()
                if (reached := waiting[name] & (margins < TOLERANCE_MW)).any():
                    self._limit(name, np.flatnonzero(reached))
                    waiting[name] = waiting[name] & ~reached
            if len(self._limits) == limits_before:
                return solution

    def dispatch(self, solution: Solution) -> NodalDispatch:
        values = solution.values
        return NodalDispatch(
            {product: values[block] for product, block in self.awards.items()},
            values[self.virtuals],
            {product: values[steps].sum() for product, steps in self.demand.items()},
        )

    def shadow_prices(self, solution: Solution) -> ShadowPrices:
        duals = solution.duals
        branches = {name: np.zeros_like(self.snapshot.grid.limits) for name in DEPLOYMENTS}
        for name, limited, rows in self._limits:
            branches[name][limited] = (_LIMIT_SIDES * duals[rows]).sum(axis=0)
        return ShadowPrices(
            {product: duals[row].item() for product, row in self.system_rows.items()},
            branches,
            {product: -duals[rows] for product, rows in self.supply_rows.items()},
        )

    def _awards(self) -> dict[str, Block]:
        program, units = self.program, self.snapshot.units
        online = units["online"].to_numpy()
        least, most = floats(units["min_mw"]) * online, floats(units["max_mw"])
        awards = {"energy": program.variables(units.height, lower=least, upper=most * online)}
        self._energy_costs(awards["energy"])
        for product in RESERVES:
            price = floats(units[f"{product}_price"])
            # Secondary reserve is held offline, and every other product online (equation 16).
            able = (online != (product == "secr")) & (product in self.snapshot.case.reserves)
            awards[product] = program.variables(
                units.height,
                cost=np.nan_to_num(price),
                upper=most * (able & ~np.isnan(price)),
                tie_break=1,  # what costs nothing is still not bought beyond need
            )
        headroom = program.constraints(units.height, upper=most)
        program.add(headroom, [awards[name] for name in ("energy", "sr", "rur10_up", "rur30")])
        footroom = program.constraints(units.height, lower=least)
        program.add(footroom, [awards["energy"], awards["rur10_down"]], [[1], [-1]])
        for products, minutes in _RAMP_LIMITS:
            reach = minutes * floats(units["ramp_rate"], INFINITY)
            rows = program.constraints(units.height, upper=reach)
            program.add(rows, [awards[name] for name in products])
        return awards

    def _energy_costs(self, energy: Block) -> None:
        program, units = self.program, self.snapshot.units.select("resource").with_row_index("unit")
        below = pl.col("up_to_mw").shift().over("resource").fill_null(0)
        steps = self.snapshot.case.inputs["energy_steps"]
        steps = steps.with_columns(mw=pl.col("up_to_mw") - below).join(
            units, on="resource", maintain_order="left"
        )
        taken = program.variables(
            steps.height, cost=floats(steps["price"]), upper=floats(steps["mw"])
        )
        adds_up = program.constraints(units.height, lower=0, upper=0)
        program.add(adds_up, energy)
        program.add(adds_up[steps["unit"].to_numpy()], taken, -1)

    def _total_by_bus(self, product: str) -> None:
        program, buses = self.program, len(self.snapshot.grid.buses)
        self.supply[product] = program.variables(buses, lower=-INFINITY)
        self.supply_rows[product] = rows = program.constraints(buses, lower=0, upper=0)
        program.add(rows, self.supply[product])
        program.add(rows[self.snapshot.unit_buses], self.awards[product], -1)

    def _virtuals(self) -> Block:
        trades = self.snapshot.virtuals
        size, price = floats(trades["mw"]), floats(trades["price"])
        return self.program.variables(
            trades.height,
            cost=np.nan_to_num(price) * np.where(trades["kind"] == "inc", 1, -1),
            lower=size * np.isnan(price),
            upper=size,
        )

    def _balance(self) -> Block:
        snapshot, net_load = self.snapshot, np.sort(self.snapshot.net_load[0]).sum()
        row = self.program.constraints(
            1,
            lower=net_load,
            upper=net_load,
            raised=_ONE_MORE_MW,
            describe=lambda _: f"generation to match the net load, at {stamp(snapshot.time)}",
            firmness=_BALANCE_FIRMNESS,
        )
        self.program.add(row, self.supply["energy"])
        self.program.add(row, self.virtuals, snapshot.virtual_injections.sum(axis=0))
        return row

    def _demand_curve(self, product: str) -> Block:
        program = self.program
        curve = self.snapshot.case.inputs["reserve_demand"].filter(product=product)
        ends = floats(curve["up_to_mw"]) + self.snapshot.ramp_to_cover(product)
        steps = program.variables(
            curve.height, cost=-floats(curve["price"]), upper=np.diff(ends, prepend=0)
        )
        is_bought = curve.height > 0
        row = program.constraints(
            1, lower=0 if is_bought else -INFINITY, raised=_ONE_MORE_MW * is_bought
        )
        program.add(row, self.supply[product])
        program.add(row, steps, -1)
        self.system_rows[product] = row
        return steps

    def _limit(self, constraint: str, limited: NDArray[np.intp]) -> None:
        """Two rows for each branch: its flow at most the limit, and minus its flow likewise."""
        program, snapshot, deployment = self.program, self.snapshot, DEPLOYMENTS[constraint]
        grid, branches = snapshot.grid, snapshot.grid.branches[limited]
        factors = _LIMIT_SIDES[:, None] * grid.shift_factors[limited]
        net_load, products = snapshot.net_load[deployment.minutes_ahead], len(deployment.products)
        rows = program.constraints(
            factors.shape[:2],
            upper=grid.limits[limited] + flows_of(factors, net_load),
            raised=_CONGESTION * products,
            describe=lambda _, branch: (
                f"the {constraint} limit of branch {branches['branch'][int(branch)]}"
                f" (equation {deployment.equation}), at {stamp(snapshot.time)}"
            ),
        )
        program.add(rows[..., None], self.virtuals, factors @ snapshot.virtual_injections)
        for product, sign in deployment.products.items():
            program.add(rows[..., None], self.supply[product], sign * factors)
            if product in snapshot.uncertainty_shares:
                # The uncertainty is what the demand curve takes, less the expected ramp.
                flow_per_mw = -sign * flows_of(factors, snapshot.uncertainty_shares[product])
                program.add(rows[..., None], self.demand[product], flow_per_mw[..., None])
                program.row_upper[rows] += flow_per_mw * snapshot.ramp_to_cover(product)
        if deployment.loses_a_bus:
            # Equations 13 and 17, for each side: the least that any one bus adds to the flow.
            least = program.variables(rows.shape, lower=-INFINITY)
            each_bus = program.constraints(
                factors.shape,
                upper=factors * snapshot.renewables,
                raised=_LEFT_OUT * products * np.abs(factors),
            )
            program.add(each_bus, least[..., None])
            for product in deployment.products:
                program.add(each_bus, self.supply[product], -factors)
            program.add(rows, least, -1)
        penalty = floats(branches["penalty_price"])
        excess = program.variables(
            rows.shape, cost=np.nan_to_num(penalty), upper=np.where(np.isnan(penalty), 0, INFINITY)
        )
        program.add(rows, excess, -1)
        self._limits.append((constraint, limited, rows))
