"""A nodal case: its tables checked, and laid out as arrays for each target time."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl

from schemas.studies import nodal
from settlement.core.errors import SettlementError
from settlement.core.findings import Findings, Notice
from settlement.core.inputs import Inputs
from settlement.market_design.arrays import floats
from settlement.market_design.nodal import ramps
from settlement.market_design.nodal.checks import check_case
from settlement.market_design.nodal.grid import Grid, make_grid
from settlement.market_design.solver import Floats
from settlement.market_design.tables import Given, read_tables

MINUTES_PAID = {"da": 60, "rt": 5}
SUBJECT = "the nodal study"


@dataclass(frozen=True, kw_only=True)
class NodalCase:
    inputs: Inputs
    market: str
    grid: Grid
    ramps: pl.DataFrame
    virtuals: pl.DataFrame
    reserves: tuple[str, ...]
    """Those that are bought. The constraints of the others are left out."""
    notices: tuple[Notice, ...]

    @cached_property
    def snapshots(self) -> list["GridSnapshot"]:
        return [GridSnapshot(self, time) for time in self.ramps["time"].unique().sort()]


class GridSnapshot:
    """One target time. Arrays run over the grid's buses."""

    def __init__(self, case: NodalCase, time: datetime) -> None:
        self.case, self.grid, self.time = case, case.grid, time
        nodes = case.ramps.filter(time=time)
        at = self.grid.positions(nodes["bus"])

        def by_bus(column: pl.Expr) -> Floats:
            return self.grid.by_bus(at, floats(nodes.select(column).to_series(), 0))

        self.net_load = {
            minutes: by_bus(ramps.net_load(column))
            for minutes, column in ((0, "now_mw"), (10, "in_10_mw"), (30, "in_30_mw"))
        }
        self.renewables = by_bus(pl.when(pl.col("kind") != "load").then("now_mw"))
        # A MW more of load and a MW less of wind or sun are the same to the grid, so they add.
        self.uncertainty_shares = {
            product: by_bus(pl.col(f"uncertainty_share_{minutes}"))
            for product, minutes in ramps.HORIZONS.items()
            if product in case.reserves
        }
        expected = ramps.expected_ramps(nodes)
        self.expected_ramps = {product: float(expected[product][0]) for product in nodal.RAMPING}

        committed = case.inputs["commitments"].filter(time=time).select("resource", now="online")
        self.units = (
            case.inputs["units"]
            .join(committed, on="resource", how="left", maintain_order="left")
            .with_columns(online=pl.coalesce("now", "online", True))
        )
        self.unit_buses = self.grid.positions(self.units["bus"])
        self.virtuals = case.virtuals.filter(time=time)

    def ramp_to_cover(self, product: str) -> float:
        """The part of what is cleared that is not for uncertainty (equation 7)."""
        return max(self.expected_ramps.get(product, 0), 0)

    @cached_property
    def virtual_injections(self) -> Floats:
        """What one MW of each trade puts in at each bus, by bus and trade."""
        trades = self.virtuals.with_row_index("trade_number")
        injections = np.zeros((len(self.grid.buses), trades.height))
        sources = self.grid.positions(trades["bus"]), trades["trade_number"].to_numpy()
        injections[sources] = np.where(trades["kind"] == "dec", -1, 1)
        utcs = trades.filter(kind="utc")
        injections[self.grid.positions(utcs["sink_bus"]), utcs["trade_number"].to_numpy()] -= 1
        return injections


def read_case(given: Given, market: str) -> NodalCase:
    if market not in MINUTES_PAID:
        raise SettlementError(f"The market must be da or rt, not {market!r}.")
    required = ("buses", "branches", "units", "forecasts")
    inputs = read_tables(given, nodal.TABLES, subject=SUBJECT, required=required)
    findings = Findings(notices=list(inputs.notices))
    check_case(inputs, findings)
    findings.raise_problems(SUBJECT)
    grid = make_grid(inputs, findings)
    findings.raise_problems(SUBJECT)
    assert grid is not None

    virtuals = inputs["virtuals"]
    if market == "rt" and virtuals.height:
        findings.notice("virtuals", "Virtual trades are left out: they exist only day-ahead.")
        virtuals = virtuals.clear()
    bought = nodal.RESERVES if inputs["dispatch"].height else inputs["reserve_demand"]["product"]
    reserves = tuple(product for product in nodal.RESERVES if product in bought)
    nodes = ramps.nodal_ramps(inputs["forecasts"], inputs["uncertainty_factors"])
    if set(reserves) & set(nodal.RAMPING):
        ramps.review_shares(nodes, inputs["uncertainty_factors"], findings)
    return NodalCase(
        inputs=inputs,
        market=market,
        grid=grid,
        ramps=nodes,
        virtuals=virtuals,
        reserves=reserves,
        notices=tuple(findings.notices),
    )
