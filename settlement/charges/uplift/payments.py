"""Payments that keep a flexible unit whole when it does as the operator says.

The manual states the promises (§4.5.2, §4.6.4, §6.6.2, §6.7.4); the formulas are unverified.
"""

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.day import Day
from settlement.charges.uplift import POOL, SERVICE
from settlement.charges.uplift.committed import IS_GUARANTEED
from settlement.charges.uplift.day_ahead import day_ahead_margins
from settlement.charges.uplift.intervals import IN_LARGE_PICKUP
from settlement.charges.uplift.real_time import real_time_changes
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times, widen

_SHORTFALL = pl.col("bid_cost") - pl.col("revenue")


def day_ahead_guarantee(day: Day) -> pl.DataFrame | None:
    """Per resource, hour and product: bid cost less revenue, if the day's sum is positive."""
    if _is_not_made(day, "day-ahead BPCGs", "da_lbmps", "energy_mw"):
        return None
    rows = day_ahead_margins(day).with_columns(period_start=day.period.start, value=_SHORTFALL)
    return rows.filter(pl.col("value").sum().over("resource") > 0)


@once_per_run
def margin_assurance(day: Day) -> pl.DataFrame | None:
    """Per resource, interval and product: the margin lost to cuts, less that gained from raises,
    if the hour's sum is positive. A raise that loses money is left to the real-time BPCG."""
    if (changes := _changes(day)) is None:
        return None
    is_cut = pl.col("rt_mw") < pl.col("da_mw")
    rows = (
        changes.filter(~IN_LARGE_PICKUP, pl.col("product") != "start")
        .drop("event_start")
        .rename({"hour_start": "period_start"})
        .with_columns(value=pl.when(is_cut).then(_SHORTFALL).otherwise(_SHORTFALL.clip(None, 0)))
    )
    return _where_positive(rows, "period_start")


def real_time_guarantee(day: Day) -> pl.DataFrame | None:
    """Per resource, interval and product: the change in bid cost less the change in revenue, if
    the day's sum is positive. What DAMAP has settled is not counted again."""
    changes, assured = _changes(day), margin_assurance(day)
    if changes is None or assured is None:
        return None
    key = ["resource", "interval_end", "product"]
    rows = (
        changes.filter(IS_GUARANTEED, ~IN_LARGE_PICKUP)
        .drop("event_start")
        .join(assured.select(*key, margin_assured="value"), on=key, how="left")
        .with_columns(pl.col("margin_assured").fill_null(widen(0)), period_start=day.period.start)
        .with_columns(value=_SHORTFALL - pl.col("margin_assured"))
    )
    return _where_positive(rows)


def pickup_guarantee(day: Day) -> pl.DataFrame | None:
    """The same for each large pickup alone, so that no other hour's profit is set against it."""
    if (changes := _changes(day)) is None:
        return None
    rows = changes.filter(IN_LARGE_PICKUP)
    rows = rows.with_columns(period_start=day.period.start, value=_SHORTFALL)
    return _where_positive(rows, "event_start")


def _is_not_made(day: Day, charges: str, *needs: str) -> bool:
    """A day with no commitments at all gets one mention, not one for each BPCG."""
    if not day.rules.flag("guarantees.paid"):
        return True
    return day.lacks("uplift", "commitments", "bids") or day.lacks(charges, *needs)


def _changes(day: Day) -> pl.DataFrame | None:
    needs = ["rt_lbmps", "basepoint_mw", "actual_mw"]
    if day.is_given("da_schedules"):
        needs.append("energy_mw")
    if _is_not_made(day, "real-time BPCG and DAMAP", *needs):
        return None
    return real_time_changes(day)


def _where_positive(rows: pl.DataFrame, *within: str) -> pl.DataFrame:
    return rows.filter(times("value", "seconds").sum().over("resource", *within) > 0)


_BIDS = ("commitments", "bids", "availability_bids", "da_schedules")
_REAL_TIME = (*_BIDS, "rt_schedules", "rt_lbmps", "rt_shadow_prices", "rt_posted_prices", "events")

PAYMENTS = (
    Charge(
        name="day_ahead_guarantee",
        title="Bid production cost guarantee (BPCG), day-ahead",
        service=SERVICE,
        grain="day",
        formula="max(0, bid cost of energy, minimum generation, starts and availability − energy"
        " and ancillary revenue); none for a unit that committed itself for energy in any hour",
        arithmetic="bid_cost - revenue",
        source=f"{MANUAL}, §4.5.2 and §6.6.2",
        inputs=(*_BIDS, "da_lbmps", "da_shadow_prices", "da_posted_prices"),
        terms=day_ahead_guarantee,
        per_resource=True,
        price=None,
        product=None,
        pool=POOL,
        unverified="the formula",
    ),
    Charge(
        name="margin_assurance",
        title="Day-ahead margin assurance payment (DAMAP)",
        service=SERVICE,
        grain="hour",
        formula="max(0, Σ (DA MW − RT MW) × (RT price − DA bid) × seconds / 3600 over the"
        " operator's cuts, less the margin gained on its raises); no cut counts in an hour whose"
        " energy bid was raised",
        arithmetic="bid_cost - revenue if rt_mw < da_mw else min(0, bid_cost - revenue)",
        source=f"{MANUAL}, §4.6.4 and §6.7.4",
        inputs=(*_REAL_TIME, "pickups"),
        terms=margin_assurance,
        per_resource=True,
        price=None,
        product=None,
        pool=POOL,
        unverified="the formula",
    ),
    Charge(
        name="real_time_guarantee",
        title="Bid production cost guarantee (BPCG), real-time",
        service=SERVICE,
        grain="day",
        formula="max(0, added starts + Σ (change in bid cost − change in revenue) × seconds / 3600"
        " − DAMAP), outside large pickups. Starts and minimum generation count in the"
        " share of minimum generation reached",
        arithmetic="bid_cost - revenue - margin_assured",
        source=f"{MANUAL}, §4.6.4 and §6.7.4",
        inputs=(*_REAL_TIME, "pickups"),
        terms=real_time_guarantee,
        per_resource=True,
        price=None,
        product=None,
        pool=POOL,
        unverified="the formula",
    ),
    Charge(
        name="pickup_guarantee",
        title="Bid production cost guarantee (BPCG), large pickups",
        service=SERVICE,
        grain="day",
        formula="Σ over large-event and maximum generation pickups of max(0, added starts +"
        " Σ (change in bid cost − change in revenue) × seconds / 3600)",
        arithmetic="bid_cost - revenue",
        source=f"{MANUAL}, §6.7.4",
        inputs=(*_REAL_TIME, "pickups"),
        terms=pickup_guarantee,
        per_resource=True,
        price=None,
        product=None,
        pool=POOL,
        unverified="the formula",
    ),
)
