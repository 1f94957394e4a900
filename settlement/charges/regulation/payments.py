"""Payments for regulation (§4.5, §4.6, attachment D).

The real-time market stops during a pickup (§4.10), so the real-time charges skip those intervals.
"""

import polars as pl

from schemas.prices import RT_PRICES
from settlement.charges.charge import MANUAL, WHO_AND_WHEN, Charge
from settlement.charges.common.capacity import balancing_terms, day_ahead_terms
from settlement.charges.day import Day
from settlement.charges.regulation import POOL, SERVICE
from settlement.charges.regulation.exposure import note_exposure
from settlement.charges.regulation.performance import regulating_intervals
from settlement.core.exact import times


def day_ahead(day: Day) -> pl.DataFrame:
    return day_ahead_terms(day.day_ahead, "regulation")


def balancing(day: Day) -> pl.DataFrame:
    suspended = day.intervals.filter("suspended")
    return balancing_terms(day.real_time, "regulation").join(
        suspended, on="interval_end", how="anti"
    )


def performance(day: Day) -> pl.DataFrame:
    """Per resource and interval: takes back the share 1 − K of what its capacity was worth.

    In 2005 all of it is valued at the real-time price. Later, the MW that were sold day-ahead
    are valued at the higher of the two prices.
    """
    rows = regulating_intervals(day).select(
        *WHO_AND_WHEN,
        "interval_end",
        "seconds",
        "performance_index",
        "index_source",
        "k",
        multiplier=pl.lit(day.rules.number("regulation.performance_multiplier")),
        rt_mw="rt_regulation_mw",
        da_mw="da_regulation_mw",
        rt_price="rt_regulation_price",
        da_price="da_regulation_price",
    )
    at_higher_price = day.rules.value("regulation.performance_formula") == "higher_price"
    rows = rows.with_columns(
        extra_mw=(pl.col("rt_mw") - pl.col("da_mw")).clip(0),
        award_price=pl.max_horizontal("da_price", "rt_price") if at_higher_price else "rt_price",
    )
    awarded_mw = pl.col("rt_mw") - pl.col("extra_mw")
    worth = times("extra_mw", "rt_price") + times(awarded_mw, "award_price")
    missed = 1 - pl.col("k")
    rows = rows.filter(pl.col("rt_mw") > 0)
    note_exposure(day, "regulation_performance", rows, pl.col("rt_mw"), times(worth, "multiplier"))
    return rows.with_columns(
        quantity=-times("rt_mw", missed), value=-times(worth, missed, "multiplier")
    )


def movement(day: Day) -> pl.DataFrame | None:
    """Per resource and interval: the movement instructed, scaled by performance."""
    if not day.rules.flag("regulation.pays_movement"):
        return None
    rows = regulating_intervals(day)
    unmeasured = rows.filter(pl.col("movement_mw").is_null())
    day.wants("movement_mw", resources=unmeasured["resource"].unique())
    message = "No movement_mw for {resources}, so no regulation movement is paid."
    day.tell_each_owner_once(unmeasured, "no_movement", message)

    moved = rows.filter(pl.col("movement_mw") > 0).select(
        *WHO_AND_WHEN,
        "interval_end",
        "movement_mw",
        "performance_index",
        "index_source",
        "k",
        movement_price="rt_movement_price",
    )
    shadow_prices = day.inputs["rt_shadow_prices"]
    if moved.height and shadow_prices.height and "movement" not in shadow_prices["requirement"]:
        message = "rt_shadow_prices has no movement row all day, so movement is priced at $0."
        day.findings.notice("no_movement_price", message)
    unpriced = pl.col("movement_price").is_null()
    day.findings.reject_rows(
        moved.filter(unpriced).select(pl.col("interval_end").unique().sort()),
        None,
        "has no movement price for the interval ending {interval_end}. Add it.",
        table=day.inputs.files("rt_posted_prices"),
    )
    moved, in_full = moved.filter(~unpriced), times("movement_mw", "movement_price")
    note_exposure(day, "regulation_movement", moved, pl.col("movement_mw"), in_full)
    return moved.with_columns(
        quantity=times("movement_mw", "k"), value=times("movement_mw", "movement_price", "k")
    )


CHARGES = (
    Charge(
        name="regulation_day_ahead",
        title="Regulation capacity, day-ahead",
        service=SERVICE,
        grain="hour",
        formula="DA MW × DA price",
        arithmetic="da_mw * da_price",
        source=f"{MANUAL}, §4.5.1",
        inputs=("da_schedules", "da_shadow_prices", "da_posted_prices"),
        terms=day_ahead,
        per_resource=True,
        price="single",
        product="regulation_mw",
        unit="MWh",
        pool=POOL,
    ),
    Charge(
        name="regulation_balancing",
        title="Regulation capacity, balancing",
        service=SERVICE,
        grain="hour",
        formula="Σ (RT MW − DA MW) × RT price × seconds / 3600",
        arithmetic="(rt_mw - da_mw) * rt_price",
        source=f"{MANUAL}, §4.6.3",
        inputs=("da_schedules", "rt_schedules", *RT_PRICES, "events"),
        terms=balancing,
        per_resource=True,
        price=None,
        product="regulation_mw",
        unit="MWh",
        pool=POOL,
    ),
    Charge(
        name="regulation_performance",
        title="Regulation performance charge",
        service=SERVICE,
        grain="hour",
        formula="−Σ multiplier × (1 − K) × RT MW × RT price × seconds / 3600; from 2013-06-26 the"
        " MW sold day-ahead are valued at the higher of the DA and RT prices",
        arithmetic="-multiplier * (1 - k)"
        " * (extra_mw * rt_price + (rt_mw - extra_mw) * award_price)",
        source=f"{MANUAL}, §4.6.4 and attachment D",
        inputs=("da_schedules", "rt_schedules", "agc", *RT_PRICES, "events"),
        terms=performance,
        per_resource=True,
        price="average",
        product="regulation_mw",
        performance="penalty",
        unit="MWh",
        pool=POOL,
        unverified="the formula from 2013-06-26",
    ),
    Charge(
        name="regulation_movement",
        title="Regulation movement",
        service=SERVICE,
        grain="hour",
        formula="Σ movement MW × movement price × K",
        arithmetic="movement_mw * movement_price * k",
        source="Tariff revision of 2013-06-26",
        inputs=("rt_schedules", "agc", *RT_PRICES, "events"),
        terms=movement,
        per_resource=True,
        price="average",
        product="regulation_mw",
        performance="scaled",
        missing_when=("no_movement_price", "the movement price"),
        unit="MW",
        pool=POOL,
        unverified="the formula",
    ),
)
