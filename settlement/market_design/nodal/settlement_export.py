"""A nodal study's reserves as the tables of a source, which settle to the study's own payments.

The ledger has three reserves and the study five, each with a price of its own. So a unit holds `sr`
and `secr` itself, and each ramping product as a further resource, UNIT/product, at BUS/product.

`sr` and the two `rur10` products are paid as `spin`, and `secr` and `rur30` as `reserve30`.
Everything lies in zone A, whose prices are the system's.
"""

from datetime import timedelta

import polars as pl

from schemas.bus_prices import BUS_PRICES
from schemas.columns import INSTANT, QUANTITY
from schemas.studies.nodal import RAMPING
from settlement.core.exact import divide, times
from settlement.core.periods import Period
from settlement.market_design.nodal.case import MINUTES_PAID
from settlement.market_design.nodal.study import NodalStudy
from settlement.pricing.intervals import TIME_COLUMNS, hour_of, market_day
from settlement.rulebook.rules import CAPACITY_PRODUCTS, RESERVE_PRODUCTS

PAID_AS = {
    "sr": "spin",
    "secr": "reserve30",
    "rur10_up": "spin",
    "rur10_down": "spin",
    "rur30": "reserve30",
}
# The study has no zones, and no price that is paid rests on one.
_ZONE = pl.lit("A").alias("zone")
_LONGEST_ID = 100
_IS_RAMPING = pl.col("product").is_in(RAMPING)
_NOTHING = pl.lit(0, QUANTITY)


def why_unsettled(study: NodalStudy) -> str | None:
    """Why the study makes no source, if it does not."""
    minutes, awards = MINUTES_PAID[study.case.market], study.nodal.awards
    if study.nodal.prices is None:
        return "the dispatch has no prices"
    if (held := awards.filter(pl.col("product") != "energy")).is_empty():
        return "no reserve was awarded"
    targets = study.nodal.prices["time"]
    if (targets != targets.dt.truncate(f"{minutes}m")).any():
        return f"its times are not all on a mark of {minutes} minutes"
    for name in ("resource", "bus"):
        ids = held.select(name, pl.when(_IS_RAMPING).then("product"), id=_own_id(name)).unique()
        if ids["id"].is_duplicated().any() or (ids["id"].str.len_chars() > _LONGEST_ID).any():
            return f"a {name}'s id is too long, or is another's, once a product is added to it"
    return None


def source_tables(study: NodalStudy) -> dict[str, pl.DataFrame]:
    """Day-ahead awards are held in real time. Outside the study's times nothing is bought, and
    prices and loads are 0."""
    prices, inputs, market = study.nodal.prices, study.case.inputs, study.case.market
    assert prices is not None
    awards = _as_reserves(study.nodal.awards, "mw", "resource")
    owners = inputs["units"].select("resource", "participant", "bus", uol_mw="max_mw")
    resources = (
        study.nodal.awards.filter(pl.col("product") != "energy")
        .select("resource", "product")
        .join(owners, on="resource")
        .select(_own_id("resource"), "participant", _ZONE, "uol_mw", ptid=_own_id("bus"))
        .unique()
        .sort("resource")
    )
    by_bus = _as_reserves(prices, "price", "bus").rename({"bus": "ptid"})
    # A zone's price is the system's, which the explanation of a line shows beside the bus's.
    system = _as_reserves(prices.with_columns(bus=pl.lit("")), "system_price", "bus").filter(bus="")
    system = system.with_columns(nonsync="reserve30").with_columns(pl.col(RESERVE_PRODUCTS).clip(0))
    loads = inputs["forecasts"].filter(kind="load")
    everyone = pl.concat(rows.select("participant") for rows in (resources, loads)).unique()
    tables = {
        "participants": everyone.sort("participant").with_columns(name="participant"),
        "resources": resources,
    }
    for name, stamps in _stamps(prices, market).items():
        time = TIME_COLUMNS[name]
        mw = {f"{product}_mw": pl.col(product) for product in RESERVE_PRODUCTS}
        schedules = stamps.join(awards, on="time").select("resource", time, **mw)
        tables[f"{name}_schedules"] = schedules.with_columns(regulation_mw=0).sort("resource", time)
        points = resources.select("ptid").unique().sort("ptid")
        tables[BUS_PRICES[name]] = _throughout(by_bus, points, stamps).select(
            "ptid", time, *RESERVE_PRODUCTS
        )
        tables[f"{name}_posted_prices"] = (
            _throughout(system.with_columns(_ZONE), pl.select(_ZONE), stamps)
            .with_columns(regulation=0)
            .select(time, "zone", *CAPACITY_PRODUCTS)
        )
        if name == "da" and loads.height:
            tables["loads"] = _loads(loads, stamps, MINUTES_PAID[market])
    return tables


def _own_id(name: str) -> pl.Expr:
    return (
        pl.when(_IS_RAMPING).then(pl.format("{}/{}", name, "product")).otherwise(name).alias(name)
    )


def _as_reserves(rows: pl.DataFrame, value: str, name: str) -> pl.DataFrame:
    """By `time` and `name`, with a column for each of the ledger's reserves."""
    reserves = rows.filter(pl.col("product") != "energy").unique(["time", name, "product"])
    paid_as = pl.col("product").replace_strict(PAID_AS)
    return reserves.group_by("time", _own_id(name)).agg(
        pl.col(value).filter(paid_as == product).sum().cast(QUANTITY).alias(product)
        for product in RESERVE_PRODUCTS
    )


def _stamps(prices: pl.DataFrame, market: str) -> dict[str, pl.DataFrame]:
    """Each market's stamps on the study's days, with the study's `time` that applies to each."""
    days = map(Period.day, prices.select(market_day("time").unique().sort()).to_series())
    ends = pl.concat(
        pl.datetime_range(day.start, day.end, "5m", closed="right", eager=True) for day in days
    )
    end = pl.col("interval_end")
    intervals = ends.cast(INSTANT).to_frame("interval_end")
    hours = intervals.select(hour_start=hour_of(end).unique(maintain_order=True))
    if market == "da":
        return {
            "da": hours.with_columns(time="hour_start"),
            "rt": intervals.with_columns(time=hour_of(end)),
        }
    return {
        "da": hours.with_columns(time=pl.lit(None, INSTANT)),
        "rt": intervals.with_columns(time=end - timedelta(minutes=MINUTES_PAID["rt"])),
    }


def _throughout(prices: pl.DataFrame, places: pl.DataFrame, stamps: pl.DataFrame) -> pl.DataFrame:
    every = places.join(stamps, how="cross", maintain_order="left_right")
    rows = every.join(prices, on=[*places.columns, "time"], how="left", maintain_order="left")
    return rows.with_columns(pl.col(RESERVE_PRODUCTS).fill_null(_NOTHING))


def _loads(loads: pl.DataFrame, hours: pl.DataFrame, minutes: int) -> pl.DataFrame:
    metered = loads.group_by("participant", hour_start=pl.col("time").dt.truncate("1h")).agg(
        load_mwh=divide(times(pl.sum("now_mw"), minutes), 60, 4)
    )
    every = loads.select("participant").unique().join(hours.select("hour_start"), how="cross")
    return (
        every.join(metered, on=every.columns, how="left")
        .select(*every.columns, _ZONE, pl.col("load_mwh").fill_null(_NOTHING))
        .sort(every.columns)
    )
