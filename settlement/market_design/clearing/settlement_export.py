"""A cleared market as the tables of a source, and the bills that they settle to.

Where real time was not cleared, it repeats the day-ahead market, so nothing is bought back. Every
unit is taken to do exactly as it was told.
"""

from decimal import Decimal

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.result import Result
from settlement.charges.uplift.payments import PAYMENTS as UPLIFT
from settlement.core.exact import divide, times, total
from settlement.market_design.bills import IS_PARTICIPANT, balanced
from settlement.market_design.clearing import bids
from settlement.market_design.clearing.outcome import (
    INTERVALS_PER_HOUR,
    ClearedMarket,
    Clearing,
    five_minutes,
)
from settlement.pipeline.calculation import NO_SURPLUS, compute_day
from settlement.pricing.offers import HAS_AWARD
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate


def source_tables(clearing: Clearing) -> dict[str, pl.DataFrame]:
    case, real_time = clearing.case, clearing.real_time
    last, active = clearing.markets[-1], clearing.schedules.filter(HAS_AWARD | pl.col("committed"))
    tables = {
        "participants": case.inputs["participants"],
        "resources": case.inputs["resources"],
        "loads": _metered_loads(clearing),
        "da_schedules": active.rename({"committed": "synchronised"}),
        "da_shadow_prices": _shadow_prices(clearing),
        "da_lbmps": clearing.lbmps,
        "rt_schedules": _rt_schedules(clearing),
        "rt_shadow_prices": _by_interval(_shadow_prices(last), last),
        "rt_lbmps": _by_interval(last.lbmps, last),
        "bids": bids.energy_bids(case),
        "availability_bids": bids.availability_bids(clearing),
        "commitments": bids.commitments(clearing),
    }
    if "disqualifications" in case.inputs:
        tables["disqualifications"] = case.inputs["disqualifications"]
    own = [real_time.pickups.with_columns(kind=pl.lit("reserve_pickup"))] if real_time else []
    if (events := pl.concat([case.inputs["events"], *own], how="diagonal_relaxed")).height:
        tables["events"] = events.unique(TABLES["events"].key, keep="first")
    return {name: _as_table(rows, name) for name, rows in tables.items()}


def controller_tables(clearing: Clearing) -> dict[str, pl.DataFrame]:
    """What `study agc` must know beyond the source: each unit's highest stated ramp rate, and the
    load that real time left unmet."""
    stated = clearing.case.offers.filter("states_ramp")
    rates = {"ramp_rates": stated.group_by("resource").agg(pl.max("ramp_rate")).sort("resource")}
    return rates | ({"rt_balance": clearing.real_time.balance} if clearing.real_time else {})


def settle(clearing: Clearing) -> Result:
    """Through the same reader, checks and charges as any other day, with no surplus carried in."""
    case = clearing.case
    inputs = validate(read_frames(source_tables(clearing), case.period), case.rules)
    return compute_day(inputs, case.rules, NO_SURPLUS)


def payments(settled: Result) -> tuple[Decimal, Decimal]:
    """What suppliers are paid for reserves and regulation, and in uplift."""
    lines = settled.lines.filter(pl.col("resource") != "")
    is_uplift = pl.col("charge").is_in([charge.name for charge in UPLIFT])
    return total(lines.filter(~is_uplift)["amount"]), total(lines.filter(is_uplift)["amount"])


def energy_bills(clearing: Clearing) -> pl.DataFrame:
    """`participant, amount`: its output less its load at the day-ahead LBMP, and any change from
    that at the real-time one. This is the energy market's bill: shown, and never settled. Lines for
    congestion rent and the neighbors' energy bring the sum to zero."""
    ahead = pl.concat(
        [_positions(clearing, clearing.case.areas.demand), _transfers(clearing)],
        how="vertical_relaxed",
    )
    parts = [_at_lbmp(ahead, clearing)]
    if real_time := clearing.real_time:
        regions = zip(clearing.case.rules.regions.names)
        carried = real_time.by_period(["region"], regions, mw=real_time.carried_mw)
        positions = [
            _positions(real_time, real_time.loads),
            _transfers(real_time),
            carried.with_columns(participant=pl.lit("(neighbors' energy)")),
            _by_interval(ahead, clearing).drop("hour_start").with_columns(-pl.col("mw")),
        ]
        parts.append(_at_lbmp(pl.concat(positions, how="diagonal_relaxed"), real_time))
    bills = (
        pl.concat(parts)
        .group_by("participant")
        .agg(amount=divide(pl.sum("value"), INTERVALS_PER_HOUR, 2))
        .filter(IS_PARTICIPANT | (pl.col("amount") != 0))
        .sort(~IS_PARTICIPANT, "participant")
    )
    return balanced(bills, {}, "rounding")


def _transfers(market: ClearedMarket) -> pl.DataFrame:
    """The operator buys each interface's flow outside the region, and sells it inside."""
    regions, mw = market.case.rules.regions, pl.col("inflow_mw")
    outside = pl.col("region").replace({name: regions[name].within for name in regions.names[1:]})
    sides = ((pl.col("region"), mw), (outside, -mw))
    return pl.concat(
        market.flows.select(
            pl.lit("(congestion rent)").alias("participant"), at, market.time, mw=mw
        )
        for at, mw in sides
    )


def _positions(market: ClearedMarket, loads: pl.DataFrame) -> pl.DataFrame:
    key = ["participant", "region", market.time]
    output = market.schedules.join(market.case.resources, on="resource")
    sides = [output.select(*key, mw="energy_mw"), loads.select(*key, mw=-pl.col("load_mw"))]
    return pl.concat(sides).group_by(key).sum()


def _at_lbmp(positions: pl.DataFrame, market: ClearedMarket) -> pl.DataFrame:
    """Each value is weighted by the intervals that it lasts."""
    key, intervals = ["region", market.time], INTERVALS_PER_HOUR // market.periods_per_hour
    regions = zip(market.case.rules.regions.names)
    priced = positions.join(market.by_period(["region"], regions, lbmp=market.dispatch.lbmp), key)
    return priced.select("participant", value=times("mw", "lbmp", intervals))


def _metered_loads(clearing: Clearing) -> pl.DataFrame:
    real_time, last = clearing.real_time, clearing.markets[-1]
    loads = real_time.with_hours(real_time.loads) if real_time else clearing.case.areas.demand
    return loads.group_by("participant", "zone", "hour_start").agg(
        load_mwh=divide(pl.sum("load_mw"), last.periods_per_hour, 4)
    )


def _shadow_prices(market: ClearedMarket) -> pl.DataFrame:
    """Every period needs a price, so NYCA's rows stay even at zero."""
    is_statewide = pl.col("region") == market.case.rules.regions.root
    return market.shadow_prices.filter((pl.col("shadow_price") > 0) | is_statewide)


def _rt_schedules(clearing: Clearing) -> pl.DataFrame:
    rules, real_time = clearing.case.rules, clearing.real_time
    if real_time:
        rows = real_time.with_hours(real_time.schedules.with_columns(derated=real_time.derated))
    else:
        rows = _by_interval(clearing.schedules, clearing)
    regulates = pl.when(pl.col("regulation_mw") > 0)
    # With no control signal to go by, a unit moves as much as the multiplier expects.
    expected = times("regulation_mw", rules.number("regulation.movement_multiplier"))
    return rows.with_columns(
        synchronised="committed",
        basepoint_mw="energy_mw",
        actual_mw="energy_mw",
        agc_basepoint_mw="energy_mw",
        performance_index=regulates.then(1),
        movement_mw=regulates.then(divide(expected, INTERVALS_PER_HOUR, 4)),
    )


def _by_interval(rows: pl.DataFrame, market: ClearedMarket) -> pl.DataFrame:
    if market.time == "interval_end":
        return rows
    return rows.join(five_minutes(market.case.period), on="hour_start")


def _as_table(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table's own columns, less the optional ones that hold nothing, in key order."""
    table = TABLES[name]
    kept = [
        column.name
        for column in table.columns.values()
        if column.name in rows and (not column.optional or rows[column.name].count())
    ]
    return rows.select(kept).sort([key for key in table.key if key in kept])
