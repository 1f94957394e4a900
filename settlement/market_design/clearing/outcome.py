"""A solved market as frames. The solver's floats are rounded here, once, to four decimals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from settlement.core.exact import from_units
from settlement.core.findings import Notice
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.costs import hourly_costs
from settlement.market_design.clearing.model import MarketModel
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.clearing.requirements import CONSTRAINT_HOUR
from settlement.market_design.solver import MIP_GAP, Solution
from settlement.pricing.cascade import regional_prices
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_PLACES = 4
_CONSTRAINT = ["region", "requirement"]


@dataclass(frozen=True, kw_only=True)
class Clearing:
    case: Case
    schedules: pl.DataFrame
    """`resource, hour_start, committed, energy_mw` and the MW of each product."""
    constraints: pl.DataFrame
    """`region, requirement, hour_start, required_mw, short_mw, shadow_price`."""
    lbmps: pl.DataFrame
    """`location, region, hour_start, lbmp`, for each zone and load pocket."""
    flows: pl.DataFrame
    """`region, hour_start, inflow_mw, import_mw`."""
    costs: pl.DataFrame
    """By `hour_start`: the parts of the `production_cost` as offered, and the `shortage_cost`."""
    notices: tuple[Notice, ...]


def clear(case: Case, mip_gap: float = MIP_GAP) -> Clearing:
    """Clears a case under its static requirements."""
    model = MarketModel(case)
    return outcome(model, model.program.solve(mip_gap))


def outcome(model: MarketModel, solution: Solution) -> Clearing:
    case, units, values = model.case, model.units, solution.values
    awards = {f"{p}_mw": values[units.of_product(p)].sum(axis=0) for p in CAPACITY_PRODUCTS}
    schedules = case.offers.select(UNIT_HOUR).hstack(
        [
            pl.Series("committed", values[units.on].ravel() > 0.5),
            *quantities({"energy_mw": values[units.energy], **awards}),
        ]
    )
    shortages = _shortages(model, solution)
    notices = list(case.notices)
    if solution.gap:
        message = f"The solver ran out of time. A better commitment may save {solution.gap:.2%}."
        notices.append(Notice("time_limit", message))
    return Clearing(
        case=case,
        schedules=schedules,
        constraints=_constraints(model, solution, shortages),
        lbmps=_lbmps(model, solution),
        flows=_flows(model, solution),
        costs=hourly_costs(case, schedules, shortages),
        notices=tuple(notices),
    )


def quantities(columns: Mapping[str, ArrayLike]) -> pl.DataFrame:
    """Arrays of floats, flattened, as exact columns rounded half away from zero."""
    scaled = {name: np.ravel(values) * 10**_PLACES for name, values in columns.items()}
    units = pl.all().round(0, mode="half_away_from_zero").cast(pl.Int64)
    return pl.DataFrame(scaled).select(from_units(units, _PLACES))


def _by_hour(
    case: Case, names: list[str], keys: Iterable[tuple[str, ...]], **columns: ArrayLike
) -> pl.DataFrame:
    """A row for each key and hour. Each of `columns` has that shape."""
    labels = pl.DataFrame(list(keys), dict.fromkeys(names, pl.String), orient="row")
    rows = labels.join(hours_of(case.period), how="cross", maintain_order="left_right")
    return rows.hstack(quantities(columns))


def _shortages(model: MarketModel, solution: Solution) -> pl.DataFrame:
    """MW short on each step of each demand curve, with its `price`."""
    keys = [constraint for constraint, curve in model.shortages.items() for _ in curve]
    steps = np.concatenate(list(model.shortages.values()))
    short, price = solution.values[steps], model.program.cost[steps]
    return _by_hour(model.case, _CONSTRAINT, keys, short_mw=short, price=price)


def _constraints(model: MarketModel, solution: Solution, shortages: pl.DataFrame) -> pl.DataFrame:
    duals = [solution.duals[rows] for rows in model.requirements.values()]
    prices = _by_hour(model.case, _CONSTRAINT, model.requirements, shadow_price=duals)
    short = shortages.group_by(CONSTRAINT_HOUR).agg(pl.sum("short_mw"))
    for rows in (model.case.areas.requirements, short):
        prices = prices.join(rows, on=CONSTRAINT_HOUR, how="left", maintain_order="left")
    # No row means that nothing is required, or that no demand curve allows a shortage.
    mw = pl.col("required_mw", "short_mw").fill_null(0)
    return prices.select(*CONSTRAINT_HOUR, mw, "shadow_price")


def _lbmps(model: MarketModel, solution: Solution) -> pl.DataFrame:
    locations = model.case.rules.regions.locations
    duals = [solution.duals[model.balance[region]] for region in locations.values()]
    return _by_hour(model.case, ["location", "region"], locations.items(), lbmp=duals)


def _flows(model: MarketModel, solution: Solution) -> pl.DataFrame:
    inflows = [solution.values[inflow] for inflow in model.inflow.values()]
    flows = _by_hour(model.case, ["region"], zip(model.inflow), inflow_mw=inflows)
    limits = model.case.areas.interfaces.select("region", "hour_start", "import_mw")
    return flows.join(limits, on=["region", "hour_start"], how="left", maintain_order="left")


def product_prices(clearing: Clearing) -> pl.DataFrame:
    """`region, hour_start, lbmp` and each product's price: the region's own, even if not paid."""
    reserves = regional_prices(
        clearing.constraints.rename({"hour_start": "time"}), clearing.case.rules
    )
    key = ["region", "hour_start"]
    return (
        reserves.rename({"time": "hour_start"})
        .join(clearing.lbmps.unique(key), on=key, how="left", maintain_order="left")
        .select(*key, "lbmp", *CAPACITY_PRODUCTS)
    )
