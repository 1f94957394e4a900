"""Sample bids and commitments, and each unit's eligibility."""

from dataclasses import replace
from datetime import date

import polars as pl

from settlement.pricing.energy import IS_STORAGE
from settlement.sample.clock import IS_DAYTIME, Clock
from settlement.sample.market import SampleMarket

_role, _uol, _market = pl.col("role"), pl.col("uol_mw"), pl.col("market")
_is_turbine = _role.is_in(["nonsync", "reserve30"])


def at_fuel_prices(market: SampleMarket, clock: Clock, da_lbmps: pl.DataFrame) -> SampleMarket:
    """The committed units are near the margin, so their costs follow the day's energy price.

    They earn a little on most days. On every fifth they just fail to, and need a guarantee.
    """
    share = 0.83 if clock.day.day % 5 == 4 else 0.72
    usual = pl.col("lbmp").cast(pl.Float64).mean().round(2).clip(5)
    costs = da_lbmps.filter(IS_DAYTIME).group_by(zone="location").agg(cost=usual * share)
    dear = market.fleet.filter("committed").select("resource", "zone").join(costs, on="zone")
    return replace(market, fleet=market.fleet.update(dear, on="resource"))


def bids(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    """Three rising steps for each unit that runs, of which a battery's first is for charging.
    Only a guarantee needs a day-ahead curve."""
    steps = pl.DataFrame({"part": [0.4, 0.8, 1.0], "markup": [1.0, 1.25, 1.7]})
    part = pl.when(IS_STORAGE, part=0.4).then(0).otherwise("part")
    rows = _hourly(market, clock).filter(~_is_turbine, (_market == "rt") | pl.col("committed"))
    price = pl.col("cost") * pl.col("markup")
    return rows.join(steps, how="cross").select(
        "resource",
        "market",
        "hour_start",
        up_to_mw=(_uol * part).round(1),
        price=price.round(2),
        reference_price=(price * 0.95).round(2),
    )


def availability_bids(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    """Every unit bids for reserves day-ahead, and the regulating ones in real time too."""
    rows = _hourly(market, clock)

    def bid(share_of_cost: float, offers: pl.Expr) -> pl.Expr:
        return pl.when(offers).then(pl.col("cost") * share_of_cost).round(2)

    return rows.filter((_market == "da") | (_role == "regulation")).select(
        "resource",
        "market",
        "hour_start",
        spin_bid=bid(0.08, (_market == "da") & ~_is_turbine),
        nonsync_bid=bid(0.025, _is_turbine),
        reserve30_bid=bid(0.015, _market == "da"),
        regulation_bid=bid(0.2, _role == "regulation"),
    )


def commitments(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    """The operator starts a few expensive units each morning, those in the city for its
    reliability."""
    rows = _hourly(market, clock).filter("committed", IS_DAYTIME, market="da")
    is_first_hour = pl.col("hour_start") == pl.col("hour_start").min()
    return rows.select(
        "resource",
        "market",
        "hour_start",
        mode=pl.lit("iso_flexible"),
        min_gen_mw=(_uol * 0.3).round(),
        min_gen_cost=(_uol * 0.3 * pl.col("cost") * 1.3).round(),
        start_cost=is_first_hour * _uol * 12,
        reliability_zones=pl.when(zone="J").then("zone"),
    )


def exemptions(market: SampleMarket) -> pl.DataFrame:
    """One of the lagging units sells under a contract from before the market."""
    return (
        market.fleet.filter("lags")
        .slice(1, 1)
        .select("resource", exemption=pl.repeat("legacy_contract", pl.len()))
    )


def disqualifications(market: SampleMarket, day: date) -> pl.DataFrame:
    """The first lagging unit is barred from reserves, and so sells only energy."""
    return (
        market.fleet.filter("lags")
        .head(1)
        .select(
            "resource",
            service=pl.repeat("reserves", pl.len()),
            valid_from=pl.repeat(day.replace(day=1), pl.len()),
        )
    )


def _hourly(market: SampleMarket, clock: Clock) -> pl.DataFrame:
    markets = pl.DataFrame({"market": ["da", "rt"]})
    return market.fleet.join(markets, how="cross").join(clock.hours, how="cross")
