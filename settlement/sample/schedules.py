"""Made-up schedules, loads, bids and pick-ups."""

import numpy as np
import polars as pl

from settlement.sample.clock import Clock
from settlement.sample.market import NYISO_RESOURCES, ZONE_SHARES, Market

_PEAK_MW = 31_000
_PRODUCTS = ("spin_mw", "nonsync_mw", "reserve30_mw", "regulation_mw")

_role, _uol = pl.col("role"), pl.col("uol_mw")


def da_schedules(market: Market, clock: Clock) -> pl.DataFrame:
    rows = market.fleet.join(clock.hours, how="cross")
    random = market.random("day-ahead", clock.day)
    size = pl.lit(pl.Series(random.uniform(0.6, 1, rows.height)))
    wins = pl.lit(pl.Series(random.random(rows.height) < 0.85))

    def award(offers: pl.Expr, mw: pl.Expr) -> pl.Expr:
        return pl.when(offers).then(mw * size).otherwise(0).round(1)

    is_running = _role.is_in(["regulation", "spin", "energy"])
    return rows.select(
        "resource",
        "hour_start",
        spin_mw=award((_role == "spin") & wins, _uol * 0.12),
        nonsync_mw=award((_role == "nonsync") & wins, _uol * 0.6),
        reserve30_mw=award((_role == "reserve30") & wins, _uol * 0.8),
        regulation_mw=award(_role == "regulation", pl.col("regulation_rate") * 4),
        energy_mw=pl.when(is_running)
        .then(_uol * (0.3 + 0.4 * pl.col("load")))
        .otherwise(0)
        .round(),
        synchronised=is_running,
    )


def rt_schedules(market: Market, clock: Clock, awards: pl.DataFrame) -> pl.DataFrame:
    """The regulating units' movement and output are left for their telemetry to fill in."""
    random = market.random("real-time", clock.day)
    # Real time mostly keeps to the award. When it departs, it does so for the hour.
    departs = random.random(awards.height) < 0.45
    hourly = awards.with_columns(
        change=np.where(departs, random.uniform(0.6, 1.2, len(departs)), 1)
    )
    rows = (
        hourly.join(clock.intervals, on="hour_start")
        .join(market.fleet, on="resource")
        .sort("resource", "interval_end")
    )

    def noise(low: float, high: float) -> pl.Expr:
        return pl.lit(pl.Series(random.uniform(low, high, rows.height)))

    # Around the day's peak, the lagging units fall well below their base points.
    falls_short = pl.col("lags") & (pl.col("load") > 0.985 * pl.col("load").max())
    response = pl.when(falls_short).then(noise(0.84, 0.92)).otherwise(noise(0.99, 1.01))
    basepoint = (pl.col("energy_mw") * noise(0.98, 1.02)).round(1)
    unmeasured = pl.lit(None, pl.Float64)
    return rows.select(
        "resource",
        "interval_end",
        (pl.col(*_PRODUCTS) * pl.col("change")).round(1),
        movement_mw=unmeasured,
        basepoint_mw=basepoint,
        agc_basepoint_mw=unmeasured,
        actual_mw=(basepoint * response).round(1),
        synchronised="synchronised",
    )


def loads(market: Market, clock: Clock, real: pl.DataFrame | None = None) -> pl.DataFrame:
    """Each customer's part of its zone's load, which is NYISO's own if `real` is given."""
    rows = market.customers.join(clock.hours, how="cross")
    random = market.random("loads", clock.day)
    if real is None:
        size = _PEAK_MW * max(0.25, market.fleet.height / NYISO_RESOURCES)
        zonal = pl.col("load") * size * pl.col("zone").replace_strict(ZONE_SHARES)
        rows = rows.with_columns(zonal=zonal * pl.Series(random.normal(1, 0.015, rows.height)))
    else:
        zonal_loads = real.select("zone", "hour_start", zonal=pl.col("load_mwh").cast(pl.Float64))
        rows = rows.join(zonal_loads, on=["zone", "hour_start"], maintain_order="left")
    traded = pl.col("exports") * pl.Series(random.integers(2, 9, rows.height))
    return rows.select(
        "participant",
        "hour_start",
        "zone",
        load_mwh=(pl.col("zonal") * pl.col("share")).round(3),
        export_mwh=traded * 25,
        wheel_mwh=traded * 5,
        district="district",
    )


def bids(market: Market, clock: Clock) -> pl.DataFrame:
    """Three rising steps per unit, the same in both markets."""
    steps = pl.DataFrame({"part": [0.4, 0.8, 1.0], "markup": [1.0, 1.25, 1.7]})
    markets = pl.DataFrame({"market": ["da", "rt"]})
    rows = market.fleet.join(markets, how="cross").join(clock.hours, how="cross")
    price = pl.col("cost") * pl.col("markup")
    return rows.join(steps, how="cross").select(
        "resource",
        "market",
        "hour_start",
        up_to_mw=(_uol * pl.col("part")).round(1),
        price=price.round(2),
        reference_price=(price * 0.95).round(2),
    )


def pickups(market: Market, clock: Clock, awards: pl.DataFrame) -> pl.DataFrame:
    """Every unit that holds 10-minute reserve is called, and about one in five falls short."""
    called = clock.pickup[0]
    requested = pl.col("spin_mw") + pl.col("nonsync_mw")
    rows = awards.filter(requested > 0, hour_start=called.replace(minute=0, second=0))
    random = market.random("pickups", clock.day)
    falls_short = np.arange(rows.height) % 5 == 0
    delivered = np.where(falls_short, random.uniform(0.5, 0.9, rows.height), 1)
    return rows.select(
        "resource",
        time=pl.repeat(called, pl.len()),
        requested_mw=requested,
        delivered_mw=(requested * pl.Series(delivered)).round(1),
        tripped=pl.repeat(False, pl.len()),
    )


def events(clock: Clock) -> pl.DataFrame:
    start, end = clock.pickup
    return pl.DataFrame({"kind": ["reserve_pickup"], "start": [start], "end": [end]})
