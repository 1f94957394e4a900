"""Sample shadow prices and LBMPs. They follow load, and rise toward New York City."""

import numpy as np
import polars as pl

from settlement.rulebook.rules import Rules
from settlement.sample.clock import Clock
from settlement.sample.market import SampleMarket

# Each constraint's usual shadow price at the day's peak, and the share of peak load above which
# it binds.
_USUAL = {
    ("NYCA", "regulation"): (11.0, 0.0),
    ("NYCA", "total30"): (3.5, 0.0),
    ("NYCA", "spin"): (1.5, 0.7),
    ("EAST", "total10"): (2.5, 0.8),
    ("EAST", "spin"): (1.0, 0.9),
    ("SENY", "total30"): (2.0, 0.9),
    ("NYC", "total10"): (1.8, 0.93),
    ("LI", "total30"): (1.2, 0.96),
}
# The constraints that run short after the day's trip, and so price at their curve's first step.
_SHORT = (("NYCA", "total30"), ("EAST", "spin"), ("NYC", "total30"))
_CONGESTION = {"F": 5, "G": 7, "H": 8, "I": 8, "J": 11, "K": 15}


def shadow_prices(market: SampleMarket, clock: Clock, rules: Rules) -> dict[str, pl.DataFrame]:
    random = market.random("shadow prices", clock.day)
    day_ahead = _shadow(clock.hours, "hour_start", 0.12, rules, random)
    real_time = _shadow(clock.intervals, "interval_end", 0.45, rules, random)
    short = clock.intervals.filter("short")
    shortage = [
        _rows(short, "interval_end", key, pl.lit(float(rules.demand_curves[key][0].price)))
        for key in _SHORT
        if key in rules.demand_curves
    ]
    if rules.flag("regulation.pays_movement"):
        movement = pl.Series(random.uniform(0.1, 0.3, clock.intervals.height))
        shortage.append(_rows(clock.intervals, "interval_end", ("NYCA", "movement"), movement))
    key = ["interval_end", "region", "requirement"]
    return {
        "da_shadow_prices": day_ahead.sort("hour_start", maintain_order=True),
        "rt_shadow_prices": pl.concat([real_time, *shortage]).unique(key, keep="last").sort(key),
    }


def lbmps(market: SampleMarket, clock: Clock) -> dict[str, pl.DataFrame]:
    random = market.random("lbmps", clock.day)
    zones = pl.DataFrame({"location": list("ABCDEFGHIJK")})
    congestion = pl.col("location").replace_strict(_CONGESTION, default=0) * pl.col("load") ** 2

    def by_zone(times: pl.DataFrame, time: str, spread: float, extra: pl.Expr) -> pl.DataFrame:
        noise = pl.Series(random.lognormal(0, spread, times.height))
        priced = times.with_columns(energy=(12 + 42 * pl.col("load") ** 2) * noise + extra)
        return priced.join(zones, how="cross").select(
            time, "location", lbmp=(pl.col("energy") + congestion).round(2)
        )

    return {
        "da_lbmps": by_zone(clock.hours, "hour_start", 0.04, pl.lit(0)),
        "rt_lbmps": by_zone(clock.intervals, "interval_end", 0.15, pl.col("short") * 90),
    }


def _shadow(
    times: pl.DataFrame, time: str, spread: float, rules: Rules, random: np.random.Generator
) -> pl.DataFrame:
    level = pl.col("load") / pl.col("load").max()
    parts = []
    for (region, requirement), (usual, binds_above) in _USUAL.items():
        noise = pl.Series(random.lognormal(-(spread**2) / 2, spread, times.height))
        if region in rules.regions.names:
            price = pl.when(level > binds_above).then((usual * level**2 * noise).clip(0.01, 24))
            parts.append(_rows(times, time, (region, requirement), price).drop_nulls())
    return pl.concat(parts)


def _rows(
    times: pl.DataFrame, time: str, constraint: tuple[str, str], price: pl.Expr | pl.Series
) -> pl.DataFrame:
    region, requirement = constraint
    return times.select(
        time, region=pl.lit(region), requirement=pl.lit(requirement), shadow_price=price
    ).with_columns(pl.col("shadow_price").cast(pl.Float64).round(2))
