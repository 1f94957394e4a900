"""A sample grid of seven buses: cheap power and wind in the hills, and load on the coast."""

import polars as pl

from settlement.market_design.nodal import example_network

_BRANCHES = (
    ("Ridge", "Dam", 0.05, 330),
    ("Ridge", "Plain", 0.09, 300),
    ("Dam", "Plain", 0.08, 330),
    ("Dam", "Mill", 0.12, 270),
    ("Plain", "Mill", 0.07, 250),
    ("Plain", "City", 0.08, 400),
    ("Mill", "City", 0.06, 400),
    ("Mill", "Harbour", 0.11, 250),
    ("City", "Harbour", 0.05, 200),
    ("Harbour", "Cape", 0.07, 190),
)
# Owner, bus, least and most MW, MW/min, first energy offer, and whether it is online.
_UNITS = {
    "DAM_HYDRO": ("UPLAND", "Dam", 40, 420, 14, 9, True),
    "RIDGE_GAS": ("UPLAND", "Ridge", 30, 220, 6, 21, True),
    "PLAIN_GAS": ("MIDLAND", "Plain", 50, 260, 6, 26, True),
    "MILL_STEAM": ("MIDLAND", "Mill", 40, 240, 4, 33, True),
    "CITY_GAS": ("COASTAL", "City", 40, 260, 7, 44, True),
    "HARBOUR_GAS": ("COASTAL", "Harbour", 20, 180, 8, 58, True),
    "CAPE_DIESEL": ("COASTAL", "Cape", 0, 60, 6, 85, True),
    "RIDGE_PEAKER": ("UPLAND", "Ridge", 20, 200, 15, 70, False),
    "CITY_PEAKER": ("COASTAL", "City", 10, 120, 12, 110, False),
    "HARBOUR_PEAKER": ("COASTAL", "Harbour", 10, 90, 10, 125, False),
}
_NODES = (
    ("Plain", "load", "INLAND_RETAIL", 160),
    ("Mill", "load", "INLAND_RETAIL", 190),
    ("City", "load", "CITY_RETAIL", 620),
    ("Harbour", "load", "CITY_RETAIL", 200),
    ("Cape", "load", "CAPE_CO_OP", 110),
    ("Ridge", "wind", "RIDGE_WIND", 350),
    ("Plain", "solar", "SUNFIELD", 160),
    ("Cape", "solar", "SUNFIELD", 40),
)
_TRADES = (
    ("V1", "inc", "City", None, 20, 47),
    ("V2", "dec", "Ridge", None, 25, 24),
    ("V3", "utc", "Dam", "Harbour", 15, 18),
)


def sample_grid() -> dict[str, pl.DataFrame]:
    branches = _frame(_BRANCHES, "from_bus to_bus reactance limit_mw")
    units = _frame(
        tuple((name, *unit) for name, unit in _UNITS.items()),
        "resource participant bus min_mw max_mw ramp_rate price online",
    )
    steps = pl.concat(
        units.select("resource", up_to_mw=pl.col("max_mw") * share, price=pl.col("price") + more)
        for share, more in ((0.5, 0), (0.75, 3), (1.0, 7))
    ).sort("resource", "up_to_mw")
    nodes = _frame(_NODES, "bus kind participant peak_mw")
    forecasts = example_network.forecasts(nodes, range(24))
    weights = nodes.filter(kind="load").select("bus", reference_weight="peak_mw")
    buses = pl.DataFrame({"bus": sorted({bus for ends in _BRANCHES for bus in ends[:2]})})
    trades = _frame(_TRADES, "trade kind bus sink_bus mw price")
    return {
        "buses": buses.join(weights, on="bus", how="left", maintain_order="left"),
        "branches": branches.select(pl.format("{}-{}", "from_bus", "to_bus").alias("branch"), "*"),
        "units": example_network.with_reserve_offers(units.drop("price"), steps),
        "energy_steps": steps,
        "forecasts": forecasts,
        "uncertainty_factors": example_network.UNCERTAINTY_FACTORS,
        "reserve_demand": example_network.reserve_demand(contingency_mw=200, uncertainty_mw=50),
        "virtuals": forecasts.select(
            pl.col("time").unique().sort(), participant=pl.lit("TRADER")
        ).join(trades, how="cross"),
    }


def _frame(rows: tuple[tuple[object, ...], ...], columns: str) -> pl.DataFrame:
    return pl.DataFrame(rows, columns.split(), orient="row")
