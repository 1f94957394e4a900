"""A sample system shaped like New York's on a day of heavy load.

Cheap supply lies upstate, and so do cheap reserves. The interfaces have headroom in most hours.
Commitment is given, except that of the gas turbines, which is left to the solver. In real time the
afternoon is hotter than forecast, and a nuclear unit trips.

September 3, 2018 is staged after the day that NYISO's Ancillary Services Shortage Pricing (2019)
analyzes in appendix C. Only the course of events follows it: the figures are sample data.
"""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.day import STORAGE
from settlement.core.periods import MARKET_TIME_ZONE, ONE_HOUR
from settlement.rulebook.regions import RegionTree
from settlement.rulebook.rules import Rules
from settlement.sample.clock import make_clock
from settlement.sample.market import ZONE_SHARES, SampleMarket, make_market

RESOURCES = 80
SHORTAGE_DAY = date(2018, 9, 3)
_PEAK_MW = 26_000
_OWNERS_AS_FOR = 30
_BATTERY_HOURS = 4
_IS_BATTERY = pl.col("kind") == "BATTERY"
_TRIP_HOUR = 15
# Load above the forecast, by clock hour.
_ERRORS = {3: -0.005, 4: -0.005, 13: 0.005, 14: 0.01, 15: 0.015, 16: 0.015, 17: 0.01, 18: 0.005}


_HEAT = {13: 0.005, 14: 0.01, 15: 0.01, 16: 0.015, 17: 0.02, 18: 0.02, 19: 0.015, 20: 0.01}
_Tables = dict[str, pl.DataFrame]


class _Kind(NamedTuple):
    usual_mw: int | None
    """None for a single source, however many units the sample has."""
    minimum: float
    price: float
    ramp: float
    """Share of its size per minute."""
    reserve_price: float | None
    mw_by_zone: dict[str, int]


_KINDS = {
    "NUCLEAR": _Kind(None, 0.95, 7, 0, None, {"B": 900, "C": 1250, "E": 1100, "H": 1000}),
    "IMPORT": _Kind(None, 0, 11, 0, None, {"D": 1300, "F": 600}),
    "WIND": _Kind(400, 0, 0, 0, None, {"A": 500, "E": 600}),
    "OFFSHORE": _Kind(None, 0, 0, 0, None, {"J": 700, "K": 400}),
    "HYDRO": _Kind(600, 0, 14, 0.03, 2.5, {"A": 2700, "D": 900, "F": 700}),
    "CC": _Kind(600, 0.4, 24, 0.015, 4.5, {"C": 3400, "F": 2800, "G": 1900, "J": 3200, "K": 1100}),
    "STEAM": _Kind(600, 0.2, 40, 0.01, 4, {"C": 600, "G": 800, "J": 1300, "K": 800}),
    "GT": _Kind(200, 0.6, 42, 0.08, 3, {"A": 700, "C": 500, "J": 900, "K": 800}),
    "BATTERY": _Kind(None, -1, 38, 0.2, 2, {"J": 100}),
}
# Import limit; emergency and normal limits after the worst loss; and after two losses.
_INTERFACES = {
    "EAST": (5500, 5200, 5000, None, "Northern Line"),
    "SENY": (7200, 6900, 6700, None, "Valley Line"),
    "NYC": (4700, 4500, 4300, 4000, "Harbor Cable"),
    "LI": (2200, 2050, 1950, None, "Sound Cable"),
}
_DOWNSTATE_MARKUP = {"F": 1.1, "G": 1.2, "J": 1.35, "K": 1.45}


def sample_tables(
    day: date, rules: Rules, resources: int = RESOURCES, *, disturbances: bool = True
) -> dict[str, pl.DataFrame]:
    """The tables of a case, just as a user would give them. The `disturbances` are real time's."""
    market = make_market(_OWNERS_AS_FOR, seed=1)
    fleet = _fleet(market, resources)
    hours = make_clock(market, day).hours.with_columns(
        load=pl.col("load") / pl.col("load").max(),
        clock=pl.col("hour_start").dt.convert_time_zone(MARKET_TIME_ZONE).dt.hour(),
    )
    demand = _demand(market, hours, market.random("peak", day).uniform(0.97, 1.02))
    offshore = fleet.filter(kind="OFFSHORE")
    tables = {
        "participants": market.participants.select("participant", "name"),
        "resources": fleet.select(
            *("resource", "participant", "zone", "uol_mw", "regulation_rate", "emergency_rate"),
            kind=pl.when(_IS_BATTERY).then(pl.lit(STORAGE)),
            energy_mwh=pl.when(_IS_BATTERY).then(pl.col("uol_mw") * _BATTERY_HOURS),
        ),
        "unit_offers": _unit_offers(fleet, hours, market.random("wind", day)),
        "energy_offers": _energy_offers(fleet),
        "storage": fleet.filter(_IS_BATTERY).select(
            "resource", efficiency=0.85, initial_mwh="uol_mw"
        ),
        "demand": demand,
        "requirements": hours.select(
            "hour_start",
            region=pl.lit(rules.regions.root),
            requirement=pl.lit("regulation"),
            required_mw=pl.when(pl.col("clock").is_between(5, 21)).then(250).otherwise(175),
        ),
        "interfaces": _interfaces(rules.regions),
        "contingency_groups": offshore.select(
            pl.lit("Offshore wind").alias("group"), "resource", share=0.9
        ),
    }
    real_time = {
        "outages": hours.filter(clock=_TRIP_HOUR).select(
            resource=pl.lit("NUCLEAR_H01"),
            start=pl.col("hour_start") + timedelta(minutes=20),
            end=pl.col("hour_start") + timedelta(hours=4),
        ),
        "load_errors": _load_errors(demand, hours, _ERRORS),
    }
    if day == SHORTAGE_DAY:
        tables, real_time = _shortage_day(tables, hours)
    return tables | real_time if disturbances else tables


def _shortage_day(tables: _Tables, hours: pl.DataFrame) -> tuple[_Tables, _Tables]:
    """Steam units that are costly to start lie idle. Then load runs above its forecast, a neighbor
    cuts its exports, Long Island loses a cable, and the operator asks for more reserve."""

    def at(clock: int, minutes: int = 0) -> datetime:
        start: datetime = hours.filter(clock=clock)["hour_start"].item()
        return start + timedelta(minutes=minutes)

    is_idle = pl.col("resource").str.contains("^STEAM_G")
    offers = tables["unit_offers"].with_columns(
        committed=pl.when(is_idle).then(False).otherwise("committed"),
        start_cost=pl.when(is_idle).then(pl.col("min_mw") * 400).otherwise("start_cost"),
    )
    until = {"end": at(21)}
    changes = {
        "interface_derates": {"region": "LI", "start": at(16), "lost_mw": 330},
        "requirement_changes": {
            "region": "NYCA",
            "requirement": "total30",
            "start": at(17),
            "change_mw": 250,
        },
    }
    cuts = {"resource": "IMPORT_F01", "start": [at(15, 10), at(15, 25)], "lost_mw": [250, 250]}
    real_time = {
        "outages": pl.DataFrame(cuts | until),
        "load_errors": _load_errors(tables["demand"], hours, _HEAT),
    }
    given = {name: pl.DataFrame(row | until) for name, row in changes.items()}
    return tables | given | {"unit_offers": offers}, real_time


def _fleet(market: SampleMarket, count: int) -> pl.DataFrame:
    plants = [(k, zone, mw) for k, kind in _KINDS.items() for zone, mw in kind.mw_by_zone.items()]
    # Each plant has one unit, and the rest go to the plants that are many units in size.
    weights = np.cumsum([mw / (_KINDS[k].usual_mw or np.inf) for k, _, mw in plants])
    extra = np.diff(np.round(weights / weights[-1] * max(0, count - len(plants))), prepend=0)
    owners = market.fleet["participant"].unique().sort()
    random, rows = market.random("offers"), list[dict[str, object]]()
    for (name, zone, mw), units in zip(plants, extra.astype(int) + 1, strict=True):
        kind, markup = _KINDS[name], _DOWNSTATE_MARKUP.get(zone, 1)
        for number, share in enumerate(random.dirichlet(np.full(units, 40)), start=1):
            size = max(1, round(mw * share))
            regulates = name in ("HYDRO", "CC", "BATTERY") and number % 2 == 1
            rows.append(
                {
                    "resource": f"{name}_{zone}{number:02}",
                    "participant": owners[len(rows) % len(owners)],
                    "zone": zone,
                    "kind": name,
                    "number": number,
                    "uol_mw": size,
                    "min_mw": round(size * kind.minimum, 1),
                    "emergency_rate": round(size * kind.ramp, 2) or None,
                    "regulation_rate": round(size * kind.ramp / 2, 2) if regulates else None,
                    "price": round(kind.price * markup * random.uniform(0.85, 1.2), 2),
                    "reserve_price": kind.reserve_price
                    and round(kind.reserve_price * markup**2 * random.uniform(0.5, 1.6), 2),
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)


def _unit_offers(
    fleet: pl.DataFrame, hours: pl.DataFrame, random: np.random.Generator
) -> pl.DataFrame:
    price, is_turbine = pl.col("reserve_price"), pl.col("kind") == "GT"
    is_quick = pl.col("number") % 2 == 0
    offers = fleet.select(
        "resource",
        "min_mw",
        committed=pl.when(~is_turbine).then(True),
        start_cost=pl.when(is_turbine).then(pl.col("uol_mw") * 6),
        min_run_hours=pl.when(is_turbine).then(2),
        spin_price=pl.when(~is_turbine).then(price),
        sync30_price=pl.when(~is_turbine).then(price * 0.7).round(2),
        nonsync_price=pl.when(is_turbine & is_quick).then(price),
        nonsync30_price=pl.when(is_turbine & ~is_quick).then(price * 0.7).round(2),
        regulation_price=pl.when(pl.col("regulation_rate") > 0).then(price * 1.5).round(2),
        movement_price=pl.when(pl.col("regulation_rate") > 0).then(price / 40).round(2),
        ramp_rate=pl.when(~_IS_BATTERY).then(pl.col("emergency_rate") * 0.8).round(3),
    )
    breeze = 0.7 + 0.25 * np.cos((hours["clock"].to_numpy() - random.uniform(0, 6)) * np.pi / 12)
    wind = (
        fleet.filter(pl.col("kind").is_in(["WIND", "OFFSHORE"]))
        .join(hours.with_columns(breeze=breeze), how="cross")
        .select("resource", "hour_start", "min_mw", upper_mw=(pl.col("uol_mw") * pl.col("breeze")))
        .with_columns(pl.col("upper_mw").round(1), committed=True)
    )
    steady = offers.join(wind, on="resource", how="anti", maintain_order="left")
    return pl.concat([steady, wind], how="diagonal").select(
        "resource", "hour_start", pl.exclude("resource", "hour_start")
    )


def _energy_offers(fleet: pl.DataFrame) -> pl.DataFrame:
    steps = pl.DataFrame({"share": [0.6, 0.85, 1.0], "markup": [1.0, 1.12, 1.3]})
    # A battery bids to charge, up to 0 MW, and offers to discharge.
    both_ways = pl.DataFrame({"share": [0.0, 1.0], "markup": [0.7, 1.0]})
    generators, batteries = fleet.filter(~_IS_BATTERY), fleet.filter(_IS_BATTERY)
    offers = [generators.join(steps, how="cross"), batteries.join(both_ways, how="cross")]
    return pl.concat(offers).select(
        "resource",
        up_to_mw=(pl.col("uol_mw") * pl.col("share")).round(2),
        price=(pl.col("price") * pl.col("markup")).round(2),
    )


def _demand(market: SampleMarket, hours: pl.DataFrame, weather: float) -> pl.DataFrame:
    zone_mw = pl.col("zone").replace_strict(ZONE_SHARES) * pl.col("load") * _PEAK_MW * weather
    load = zone_mw * pl.col("share")
    return market.customers.join(hours, how="cross").select(
        "participant",
        "zone",
        "hour_start",
        load_mw=load.round(1),
        forecast_mw=(load * 1.01).round(1),
    )


def _load_errors(
    demand: pl.DataFrame, hours: pl.DataFrame, errors: dict[int, float]
) -> pl.DataFrame:
    shares = hours.select("hour_start", share=pl.col("clock").replace_strict(errors, default=None))
    return (
        demand.join(shares.drop_nulls(), on="hour_start")
        .group_by("zone", start="hour_start")
        .agg(error_mw=(pl.col("load_mw") * pl.col("share")).sum().round(1))
        .select("zone", "start", end=pl.col("start") + ONE_HOUR, error_mw="error_mw")
        .sort("zone", "start")
    )


def _interfaces(regions: RegionTree) -> pl.DataFrame:
    limits = ["import_mw", "post_emergency_mw", "post_normal_mw", "post_dual_mw", "worst_line"]
    rows = [(region, *row) for region, row in _INTERFACES.items() if region in regions.names]
    return pl.DataFrame(rows, ["region", *limits], orient="row")
