"""The flow on every branch under each product's constraint (equations 8 to 25)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.market_design.nodal.case import GridSnapshot
from settlement.market_design.nodal.grid import Grid
from settlement.market_design.solver import Floats

TOLERANCE_MW = 1e-5


@dataclass(frozen=True)
class Deployment:
    """The state of the grid in which a product must be deliverable."""

    equation: int
    products: Mapping[str, int]
    """What units put in, with its sign. A ramping product's uncertainty arrives with it."""
    minutes_ahead: int = 0
    loses_a_bus: bool = False
    flag: str | None = None
    """The column of `branches` that can exempt a branch."""

    def secures(self, grid: Grid) -> NDArray[np.bool_]:
        if self.flag is None:
            return np.ones(grid.branches.height, bool)
        return grid.branches[self.flag].fill_null(True).to_numpy()


DEPLOYMENTS = {
    "energy": Deployment(9, {"energy": 1}),
    "sr": Deployment(14, {"energy": 1, "sr": 1}, loses_a_bus=True, flag="sr"),
    "secr": Deployment(18, {"energy": 1, "sr": 1, "secr": 1}, loses_a_bus=True, flag="secr"),
    "rur10_up": Deployment(21, {"energy": 1, "rur10_up": 1}, 10, flag="rur"),
    # As printed, 23 ends with the load's upward uncertainty. That is read as the downward one.
    "rur10_down": Deployment(23, {"energy": 1, "rur10_down": -1}, 10, flag="rur"),
    "rur30": Deployment(25, {"energy": 1, "rur10_up": 1, "rur30": 1}, 30, flag="rur"),
}


@dataclass(frozen=True)
class NodalDispatch:
    awards: Mapping[str, Floats]
    """Each product's MW, by unit."""
    virtual_mw: Floats
    cleared_mw: Mapping[str, float]
    """Q: what each reserve's demand curve took."""


def branch_flows(snapshot: GridSnapshot, dispatch: NodalDispatch, constraint: str) -> pl.DataFrame:
    """A row per monitored branch. `flow_mw` is before any loss, `worst_flow_mw` after the worst."""
    grid, deployment = snapshot.grid, DEPLOYMENTS[constraint]
    output = sum(sign * dispatch.awards[name] for name, sign in deployment.products.items())
    generation = grid.by_bus(snapshot.unit_buses, output)
    injections = (
        generation
        + snapshot.virtual_injections @ dispatch.virtual_mw
        - snapshot.net_load[deployment.minutes_ahead]
    )
    for product, shares in snapshot.uncertainty_shares.items():
        uncertainty = dispatch.cleared_mw[product] - snapshot.ramp_to_cover(product)
        injections -= deployment.products.get(product, 0) * uncertainty * shares

    flow = worst = grid.shift_factors @ injections
    lost_bus = pl.lit(None, pl.String)
    if deployment.loses_a_bus:
        # Equations 13 and 17 range over nodes, so all that a bus generates is lost together.
        contributions = grid.shift_factors * (generation + snapshot.renewables)
        after_loss = flow[:, None] - contributions
        branches, lost = np.arange(len(flow)), np.abs(after_loss).argmax(axis=1)
        worst = after_loss[branches, lost]
        matters = pl.Series(np.abs(contributions[branches, lost]) > TOLERANCE_MW)
        lost_bus = pl.when(matters).then(grid.buses.gather(lost))
    return grid.branches.select(
        constraint=pl.lit(constraint),
        branch="branch",
        enforced=deployment.secures(grid),
        flow_mw=flow,
        lost_bus=lost_bus,
        worst_flow_mw=worst,
        limit_mw=grid.limits,
        margin_mw=grid.limits - np.abs(worst),
    )
