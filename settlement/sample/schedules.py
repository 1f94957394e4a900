"""Sample schedules, loads and events."""

import numpy as np
import polars as pl

from settlement.pricing.energy import IS_STORAGE
from settlement.sample.clock import IS_DAYTIME, Clock
from settlement.sample.market import NYISO_RESOURCES, ZONE_SHARES, SampleMarket

_PEAK_MW = 31_000
# The most of its capacity that a unit in each role sells as each reserve.
_RESERVE_SHARES = {
    "spin": {"spin": 0.12, "energy": 0.04, "regulation": 0.025},
    "nonsync": {"nonsync": 0.6},
    "reserve30": {
        "reserve30": 0.8,
        "nonsync": 0.2,
        "spin": 0.1,
        "energy": 0.1,
        "regulation": 0.025,
    },
}

_role, _uol = pl.col("role"), pl.col("uol_mw")


def da_schedules(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    rows = market.fleet.join(clock.hours, how="cross")
    random = market.random("day-ahead", clock.day)
    size = pl.lit(pl.Series(random.uniform(0.6, 1, rows.height)))
    wins = pl.lit(pl.Series(random.random(rows.height) < 0.95))

    is_off = pl.col("committed") & ~IS_DAYTIME

    def reserve(product: str) -> pl.Expr:
        share = _role.replace_strict(_RESERVE_SHARES[product], default=0.0)
        return (_uol * share * size * (wins & ~pl.col("lags") & ~is_off)).round(1)

    is_running = _role.is_in(["regulation", "spin", "energy"]) & ~is_off
    # A battery charges overnight, and gives most of it back at the peak.
    level = pl.col("load") / pl.col("load").max()
    cycle = pl.when(level < 0.72).then(-0.4).when(level > 0.975).then(0.35).otherwise(0)
    return rows.select(
        "resource",
        "hour_start",
        spin_mw=reserve("spin"),
        nonsync_mw=reserve("nonsync"),
        reserve30_mw=reserve("reserve30"),
        regulation_mw=(pl.col("regulation_rate").fill_null(0) * 4 * size).round(1),
        energy_mw=pl.when(IS_STORAGE)
        .then(_uol * cycle)
        .when(is_running)
        .then(_uol * (0.3 + 0.4 * pl.col("load")))
        .otherwise(0)
        .round(),
        synchronised=is_running,
    )


def rt_schedules(market: SampleMarket, clock: Clock, awards: pl.DataFrame) -> pl.DataFrame:
    """The regulating units' movement and output are left for their telemetry to fill in."""
    random = market.random("real-time", clock.day)
    # Real time departs a little from most awards, and does so for the hour.
    departs = random.random(awards.height) < 0.95
    hourly = awards.with_columns(
        change=np.where(departs, random.uniform(0.8, 1.2, len(departs)), 1)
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
    # In the pickup, spinning reserve turns into energy.
    is_called = pl.col("interval_end").is_between(*clock.pickup, closed="right")
    held = pl.col("spin_mw") * pl.col("change")
    basepoint = (pl.col("energy_mw") * noise(0.98, 1.02) + is_called * held).round(1)
    unmeasured = pl.lit(None, pl.Float64)
    return rows.select(
        "resource",
        "interval_end",
        (~is_called * held).round(1).alias("spin_mw"),
        (pl.col("nonsync_mw", "reserve30_mw", "regulation_mw") * pl.col("change")).round(1),
        movement_mw=unmeasured,
        basepoint_mw=basepoint,
        agc_basepoint_mw=unmeasured,
        actual_mw=(basepoint * response).round(1),
        synchronised="synchronised",
    )


def loads(market: SampleMarket, clock: Clock, real: pl.DataFrame | None = None) -> pl.DataFrame:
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


def pickups(market: SampleMarket, clock: Clock, awards: pl.DataFrame) -> pl.DataFrame:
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
    """The day's pickup. On a day of scarcity it is a large one, and the shortage follows it."""
    start, end = clock.pickup
    rows: list[tuple[object, ...]] = [("reserve_pickup", start, end, clock.scarcity is not None)]
    if clock.scarcity:
        rows.append(
            (clock.scarcity, end, clock.intervals.filter("short")["interval_end"].max(), None)
        )
    return pl.DataFrame(rows, ["kind", "start", "end", "large_event"], orient="row")


def emergency_sales(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    """On a day of scarcity, an exporter takes emergency energy: passed on from the west under
    rule A, and supplied directly under rule B."""
    is_direct = clock.scarcity == "scarcity_b"
    return clock.intervals.filter("short", clock.scarcity is not None).select(
        participant=pl.lit(market.customers.filter("exports")["participant"][0]),
        interval_end="interval_end",
        supply=pl.lit("direct" if is_direct else "third_party"),
        mw=50,
        price=180 if is_direct else 95,
        entry_location=pl.lit(None if is_direct else "A", pl.String),
        exit_location=pl.lit("F"),
        delivery_cost=pl.lit(25 if is_direct else None, pl.Int32),
        credited_to=pl.lit(market.fleet["participant"].max()),
    )
