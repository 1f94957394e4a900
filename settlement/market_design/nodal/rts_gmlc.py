"""The RTS-GMLC test system (DOE, NREL and ALLIANCE) as the nodal study's tables.

The network, the units and their heat rates are the test system's. The rest is sample data.
"""

from pathlib import Path

import polars as pl

from schemas.studies import rts_gmlc
from settlement.market_design.nodal import example_network
from settlement.market_design.nodal.ramps import net_load
from settlement.market_design.tables import read_tables

NOTE = (
    "The grid, units and heat rates are RTS-GMLC's (DOE, NREL and ALLIANCE), without its DC line"
    " and storage. Forecasts, commitment, owners, reserve offers and demand curves are sample data."
)
HOURS = range(0, 24, 3)
_RENEWABLES = {"PV": "solar", "RTPV": "solar", "CSP": "solar", "WIND": "wind"}
_DISPATCHED = ("CT", "CC", "STEAM", "NUCLEAR", "HYDRO", "ROR")
_LARGEST_UNIT_MW = 400
_UNCERTAINTY_MW = 100
_COMMITTED_MARGIN_MW = 1400
_PENALTY_PRICE = 2000


def rts_gmlc_tables(folder: Path) -> dict[str, pl.DataFrame]:
    """`folder` holds the test system's bus.csv, branch.csv and gen.csv."""
    names = [table.name for table in rts_gmlc.TABLES]
    files = read_tables(folder, rts_gmlc.TABLES, subject="RTS-GMLC", required=names)
    buses, branches, plants = (files[n].cast({pl.Decimal: pl.Float64}) for n in names)
    # A plant at an unknown bus is kept, for the study to reject.
    plants = plants.join(buses, on="bus_id", how="left", maintain_order="left").with_columns(
        participant=pl.format("GEN_{}", "area")
    )
    dispatched = plants.filter(pl.col("unit_type").is_in(_DISPATCHED))
    steps = _energy_steps(dispatched)
    units = dispatched.select(
        resource="gen_uid",
        participant="participant",
        bus="bus_id",
        min_mw="pmin_mw",
        max_mw="pmax_mw",
        ramp_rate="ramp_rate_mw_min",
    )
    starts_in_time = dispatched["unit_type"] == "CT"
    units = example_network.with_reserve_offers(units, steps).with_columns(
        secr_price=pl.when(starts_in_time).then("secr_price")
    )
    forecasts = example_network.forecasts(_nodes(buses, plants), HOURS)
    return {
        "buses": buses.select(bus="bus_id"),
        "branches": branches.select(
            "from_bus",
            "to_bus",
            branch="uid",
            reactance=pl.col("x") * pl.col("tr_ratio").replace(0, 1),
            limit_mw="cont_rating",
            penalty_price=_PENALTY_PRICE,
        ),
        "units": units,
        "commitments": _commitments(units, steps, forecasts),
        "energy_steps": steps,
        "forecasts": forecasts,
        "uncertainty_factors": example_network.UNCERTAINTY_FACTORS,
        "reserve_demand": example_network.reserve_demand(_LARGEST_UNIT_MW, _UNCERTAINTY_MW),
    }


def _energy_steps(units: pl.DataFrame) -> pl.DataFrame:
    """Each step at its incremental heat rate, in BTU/kWh. Hydro has none, and one step."""
    shares = (pl.col("output_pct_1"), pl.col("output_pct_2"), pl.lit(1))
    steps = pl.concat(
        units.select(
            resource="gen_uid",
            up_to_mw=(pl.col("pmax_mw") * share).round(2),
            price=pl.col(f"hr_incr_{n}") * pl.col("fuel_price_mmbtu") / 1000 + pl.col("vom"),
        )
        for n, share in enumerate(shares, start=1)
    )
    return (
        steps.filter(pl.col("up_to_mw") > 0)
        .unique(["resource", "up_to_mw"], keep="last")
        .sort("resource", "up_to_mw")
        .with_columns(pl.col("price").cum_max().over("resource").round(2))
    )


def _nodes(buses: pl.DataFrame, plants: pl.DataFrame) -> pl.DataFrame:
    loads = buses.filter(pl.col("mw_load") > 0).select(
        bus="bus_id",
        kind=pl.lit("load"),
        participant=pl.format("LOAD_{}", "area"),
        peak_mw="mw_load",
    )
    renewables = (
        plants.with_columns(kind=pl.col("unit_type").replace_strict(_RENEWABLES, default=None))
        .drop_nulls("kind")
        .group_by(bus="bus_id", kind="kind", participant="participant", maintain_order=True)
        .agg(peak_mw=pl.col("pmax_mw").sum())
    )
    return pl.concat([loads, renewables])


def _commitments(units: pl.DataFrame, steps: pl.DataFrame, forecasts: pl.DataFrame) -> pl.DataFrame:
    """The cheapest units run, until they cover the net load with a margin."""
    cost = steps.group_by("resource").agg(pl.col("price").mean().round(4))
    merit = units.join(cost, on="resource").sort("price", "resource")
    cheaper = merit.select("resource", cheaper_mw=pl.col("max_mw").cum_sum() - pl.col("max_mw"))
    needed = forecasts.group_by("time").agg(mw=net_load("now_mw").sum() + _COMMITTED_MARGIN_MW)
    return (
        needed.join(cheaper, how="cross")
        .select("time", "resource", online=pl.col("cheaper_mw") < pl.col("mw"))
        .sort("time", "resource")
    )
