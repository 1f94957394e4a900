"""A cleared market's offers as the bids and commitments that uplift is settled on."""

import polars as pl

from schemas.columns import QUANTITY
from schemas.suppliers import ISO_FLEXIBLE
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.clearing.outcome import Clearing
from settlement.pricing.intervals import TIME_COLUMNS
from settlement.rulebook.rules import RESERVE_PRODUCTS

_NOTHING = pl.lit(0, QUANTITY)


def energy_bids(case: ClearingCase) -> pl.DataFrame:
    """Each offer applies in both markets, as its own reference bid.

    Uplift needs a curve. A unit that has none, and is therefore never dispatched above its minimum,
    gets one step at $0.
    """
    offered = case.offers.filter("is_offered")
    flat = offered.filter(pl.col("upper_mw") > 0).join(case.real_time_steps, UNIT_HOUR, "anti")
    steps = pl.concat(
        [
            case.real_time_steps.join(offered, on=UNIT_HOUR, how="semi").drop("from_mw"),
            flat.select(*UNIT_HOUR, up_to_mw="upper_mw", price=_NOTHING),
        ]
    )
    return pl.concat(
        steps.with_columns(market=pl.lit(market), reference_price="price")
        for market in TIME_COLUMNS
    )


def availability_bids(clearing: Clearing) -> pl.DataFrame:
    """In real time, every reserve bid is $0 (§6.4.1)."""
    ahead = _offered(clearing).select(
        *UNIT_HOUR,
        market=pl.lit("da"),
        spin_bid="spin_price",
        nonsync_bid="nonsync_price",
        reserve30_bid=pl.when("is_on").then("sync30_price").otherwise("nonsync30_price"),
        regulation_bid="regulation_price",
    )
    free = {f"{product}_bid": _NOTHING for product in RESERVE_PRODUCTS}
    return pl.concat([ahead, ahead.with_columns(market=pl.lit("rt"), **free)])


def commitments(clearing: Clearing) -> pl.DataFrame:
    """A unit with a schedule of its own committed itself. The operator committed all others.

    A real-time row is needed only where that market added a start. Storage has no BPCG.
    """
    own, start_cost = pl.col("self_scheduled_mw"), pl.col("start_cost").fill_null(0)
    rows = (
        _offered(clearing)
        .filter(~pl.col("is_storage"))
        .with_columns(
            mode=pl.when(own == 0)
            .then(pl.lit(ISO_FLEXIBLE))
            .when(own < pl.col("upper_mw"))
            .then(pl.lit("self_flexible"))
            .otherwise(pl.lit("self_fixed")),
            min_gen_mw="min_mw",
            min_gen_cost="cost_at_minimum",
            bid_uol_mw="upper_mw",
        )
    )
    ahead = rows.with_columns(
        market=pl.lit("da"), start_cost=pl.when("starts").then(start_cost).otherwise(_NOTHING)
    )
    if not (real_time := clearing.real_time):
        return ahead
    started = real_time.with_hours(real_time.schedules.filter(real_time.added_starts))
    added = rows.join(started, on=UNIT_HOUR, how="semi")
    return pl.concat([ahead, added.with_columns(market=pl.lit("rt"), start_cost=start_cost)])


def _offered(clearing: Clearing) -> pl.DataFrame:
    is_on = clearing.schedules["committed"]
    return clearing.case.offers.with_columns(clearing.starts, is_on=is_on).filter("is_offered")
