"""Finds the hours in which a unit priced itself out of its day-ahead schedule."""

import polars as pl

from settlement.charges.common.bidding import over_bid_curves, reject_gaps
from settlement.charges.day import Day
from settlement.charges.uplift.committed import UNIT_HOUR, committed, in_hours
from settlement.pricing.energy import bid_steps


def hours_with_raised_bids(day: Day, cut_hours: pl.DataFrame) -> pl.DataFrame:
    """Those of the units' hours whose real-time bid is above the day-ahead one, for any MW between
    minimum generation and the day-ahead schedule. MW that are no longer bid count as raised."""
    spans = (
        committed(day, "da")
        .join(cut_hours, on=UNIT_HOUR, how="semi")
        .join(day.inputs["da_schedules"], on=UNIT_HOUR)
        .select("participant", *UNIT_HOUR, low_mw="min_gen_mw", high_mw="energy_mw")
        .filter(pl.col("low_mw") < pl.col("high_mw"))
    )
    rebid = bid_steps(day.inputs["bids"], "rt").select(
        *UNIT_HOUR, rt_from_mw="from_mw", rt_up_to_mw="up_to_mw", rt_bid="price"
    )
    spans = _with_real_time_curves(day, spans, rebid)
    top = pl.min_horizontal("up_to_mw", "high_mw")
    overlaps = (pl.col("rt_from_mw") < top) & (pl.col("rt_up_to_mw") > top - pl.col("step_mw"))
    is_dearer = overlaps & (pl.col("rt_bid") > pl.col("bid"))
    stops_short = pl.col("rt_up_to_mw").max().over(UNIT_HOUR) < pl.col("high_mw")
    raised = (
        over_bid_curves(day, spans.with_columns(market=pl.lit("da")))
        .join(rebid, on=UNIT_HOUR)
        .filter(is_dearer | stops_short)
        .select("participant", *UNIT_HOUR)
        .unique()
    )
    day.tell_owners_when(
        raised.rename({"hour_start": "period_start"}),
        "raised_bid",
        "The real-time bids of {resources} ask more for the day-ahead schedule than the day-ahead"
        " bids did in {where}. No DAMAP is paid there.",
    )
    return raised


def _with_real_time_curves(day: Day, spans: pl.DataFrame, rebid: pl.DataFrame) -> pl.DataFrame:
    """A unit with no real-time bids at all is held to its day-ahead ones. Where it has some, an
    hour without them could hide a raise."""
    has_rebid = pl.col("resource").is_in(rebid["resource"].unique().implode())
    day.wants("bids", resources=spans.filter(~has_rebid)["resource"].unique())
    return reject_gaps(
        day,
        spans.filter(has_rebid),
        ~in_hours(rebid),
        "bids",
        UNIT_HOUR,
        "has no rt curve for {resource} in the hour starting {hour_start}, when its schedule was"
        " reduced. Add it: DAMAP is paid only if the bid was not raised.",
    )
