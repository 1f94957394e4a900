"""A case's dispatch, cleared or given, as tables. MW and prices are rounded here, once."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.columns import INSTANT
from schemas.studies.nodal import PRODUCTS, RAMPING, RESERVES
from settlement.core.exact import rounded
from settlement.market_design.arrays import floats
from settlement.market_design.nodal.case import GridSnapshot, NodalCase
from settlement.market_design.nodal.flows import DEPLOYMENTS, NodalDispatch, branch_flows
from settlement.market_design.nodal.model import NodalModel
from settlement.market_design.nodal.prices import ShadowPrices, congestion_prices

PLACES = 4


@dataclass(frozen=True, kw_only=True)
class NodalOutcome:
    awards: pl.DataFrame
    """`time, product, resource, participant, bus, mw`, for awards above zero."""
    trades: pl.DataFrame
    """The virtual trades, each with its `cleared_mw`."""
    services: pl.DataFrame
    """`time, product, awarded_mw, cleared_mw, expected_ramp_mw, uncertainty_mw`."""
    flows: pl.DataFrame
    """`branch_flows` at each time, with each constraint's `shadow_price`."""
    prices: pl.DataFrame | None
    """`time, product, bus, system_price, congestion_price, price, marginal_value`."""
    objective: float | None
    """Offers taken, less bids and demand curves served, in $/h, added over the times."""


def cleared(case: NodalCase, constraints: Collection[str]) -> NodalOutcome:
    found, objective = [], 0.0
    for snapshot in case.snapshots:
        model = NodalModel(snapshot)
        solution = model.solve(constraints)
        found.append(_tables(snapshot, model.dispatch(solution), model.shadow_prices(solution)))
        objective += solution.cost
    return _outcome(found, objective)


def as_given(case: NodalCase) -> NodalOutcome:
    return _outcome(
        [_tables(s, _given_dispatch(s), _given_prices(s)) for s in case.snapshots], None
    )


def _given_dispatch(snapshot: GridSnapshot) -> NodalDispatch:
    inputs = snapshot.case.inputs
    rows = inputs["dispatch"].filter(time=snapshot.time)
    awards = {product: floats(rows[f"{product}_mw"]) for product in PRODUCTS}
    stated = inputs["system_prices"].filter(time=snapshot.time).drop_nulls("cleared_mw")
    cleared_mw = {product: awards[product].sum() for product in RESERVES}
    cleared_mw |= dict(zip(stated["product"], floats(stated["cleared_mw"]), strict=True))
    return NodalDispatch(awards, floats(snapshot.virtuals["mw"]), cleared_mw)


def _given_prices(snapshot: GridSnapshot) -> ShadowPrices | None:
    inputs, branches = snapshot.case.inputs, snapshot.grid.branches.select("branch")
    system = inputs["system_prices"].filter(time=snapshot.time)
    if system.is_empty():
        return None
    by_branch = {}
    for name in DEPLOYMENTS:
        binding = inputs["branch_prices"].filter(time=snapshot.time, constraint=name)
        every = branches.join(binding, on="branch", how="left", maintain_order="left")
        by_branch[name] = floats(every["shadow_price"], 0)
    return ShadowPrices(
        dict(zip(system["product"], floats(system["price"]), strict=True)), by_branch
    )


def _tables(
    snapshot: GridSnapshot, dispatch: NodalDispatch, shadow: ShadowPrices | None
) -> dict[str, pl.DataFrame]:
    products = ("energy", *snapshot.case.reserves)
    tables = {
        "awards": pl.concat(
            snapshot.units.select(
                pl.lit(name).alias("product"), "resource", "participant", "bus", mw=mw
            )
            for name, mw in dispatch.awards.items()
        ),
        "trades": snapshot.virtuals.drop("time").with_columns(cleared_mw=dispatch.virtual_mw),
        "services": _services(snapshot, dispatch),
        "flows": pl.concat(
            branch_flows(snapshot, dispatch, name).with_columns(
                shadow_price=shadow.branches[name] if shadow else pl.lit(None, pl.Float64)
            )
            for name in products
        ),
    }
    if shadow:
        congestion = congestion_prices(snapshot.grid, shadow.branches)
        values = shadow.marginal_values
        tables["prices"] = pl.concat(
            snapshot.grid.buses.to_frame().select(
                product=pl.lit(name),
                bus="bus",
                system_price=np.full_like(congestion[name], shadow.system[name]),
                price=shadow.system[name] + congestion[name],
                marginal_value=values[name] if values else pl.lit(None, pl.Float64),
            )
            for name in products
        )
    time = pl.lit(snapshot.time, INSTANT).alias("time")
    return {
        name: rows.with_columns(time).select("time", *rows.columns) for name, rows in tables.items()
    }


def _services(snapshot: GridSnapshot, dispatch: NodalDispatch) -> pl.DataFrame:
    rows = [
        (
            name,
            dispatch.awards[name].sum(),
            dispatch.cleared_mw[name],
            snapshot.expected_ramps.get(name),
            dispatch.cleared_mw[name] - snapshot.ramp_to_cover(name) if name in RAMPING else None,
        )
        for name in snapshot.case.reserves
    ]
    figures = ("awarded_mw", "cleared_mw", "expected_ramp_mw", "uncertainty_mw")
    schema = {"product": pl.String} | dict.fromkeys(figures, pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")


def _outcome(by_time: list[dict[str, pl.DataFrame]], objective: float | None) -> NodalOutcome:
    tables = {
        name: pl.concat(found[name] for found in by_time).with_columns(
            # Noise is taken off first, lest it decide which way a half goes.
            rounded(pl.selectors.float().round(PLACES + 3), PLACES)
        )
        for name in by_time[0]
    }
    if (prices := tables.get("prices")) is not None:
        congestion = (pl.col("price") - pl.col("system_price")).cast(prices.schema["price"])
        prices = prices.insert_column(4, congestion.alias("congestion_price"))
    return NodalOutcome(
        awards=tables["awards"].filter(pl.col("mw") > 0),
        trades=tables["trades"],
        services=tables["services"],
        flows=tables["flows"],
        prices=prices,
        objective=objective,
    )
