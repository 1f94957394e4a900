"""Payments for operating reserves (§6.6, §6.7), and their cut after a poor pickup (§6.11)."""

import polars as pl

from schemas.prices import RT_PRICES
from settlement.charges.charge import MANUAL, WHO_AND_WHEN, Charge
from settlement.charges.common.capacity import balancing_terms, day_ahead_terms
from settlement.charges.day import Day
from settlement.charges.operating_reserves import POOL, SERVICE
from settlement.charges.operating_reserves.buses import note_bus_prices
from settlement.core.exact import times

_PRODUCTS = {
    "spin": "10-minute spinning reserve",
    "nonsync": "10-minute non-synchronized reserve",
    "reserve30": "30-minute reserve",
}


def pickup_adjustment(day: Day) -> pl.DataFrame | None:
    """Per resource and hour: takes back the share of its reserve payments that it did not earn.

    The day's ratio is delivered over requested MW, leaving out the pickups in which it tripped.
    An hour with a trip is left alone, as the buy-back has already taken its payment.
    """
    pickups = day.inputs["pickups"]
    if pickups.is_empty():
        day.wants("pickups")
        return None
    whole_day = (
        pickups.filter(~pl.col("tripped"))
        .group_by("resource")
        .agg(
            requested_in_day_mw=pl.col("requested_mw").sum(),
            delivered_in_day_mw=pl.col("delivered_mw").sum(),
        )
    )
    by_hour = pickups.group_by("resource", period_start=pl.col("time").dt.truncate("1h")).agg(
        pl.col("tripped").any(), delivered_in_hour_mw=pl.col("delivered_mw").sum()
    )
    payments = (
        day.lines_of(PAYMENTS).group_by(WHO_AND_WHEN).agg(reserve_payments=pl.col("amount").sum())
    )

    requested = pl.col("requested_in_day_mw")
    shortfall = (requested - pl.col("delivered_in_day_mw")).clip(0)
    forfeits_all = (pl.col("delivered_in_hour_mw") == 0).fill_null(False) & pl.lit(
        day.rules.flag("reserves.undelivered_hour_forfeits_all")
    )
    return (
        payments.join(whole_day, on="resource")
        .join(by_hour, on=["resource", "period_start"], how="left")
        .filter(pl.col("reserve_payments") > 0, ~pl.col("tripped").fill_null(False))
        .drop("tripped")
        .with_columns(forfeits_all=forfeits_all)
        .with_columns(
            value=-times(
                "reserve_payments", pl.when("forfeits_all").then(requested).otherwise(shortfall)
            ),
            divisor=requested,
        )
    )


def _payments(product: str, title: str) -> tuple[Charge, Charge]:
    def awarded(day: Day) -> pl.DataFrame:
        note_bus_prices(day, "da")
        return day_ahead_terms(day.day_ahead, product)

    def balanced(day: Day) -> pl.DataFrame:
        note_bus_prices(day, "rt")
        return balancing_terms(day.real_time, product)

    day_ahead = Charge(
        name=f"{product}_day_ahead",
        title=f"{title}, day-ahead",
        service=SERVICE,
        grain="hour",
        formula="DA MW × DA price",
        arithmetic="da_mw * da_price",
        source=f"{MANUAL}, §6.6.1",
        inputs=("da_schedules", "da_shadow_prices", "da_posted_prices", "da_bus_prices"),
        terms=awarded,
        per_resource=True,
        price="single",
        product=f"{product}_mw",
        unit="MWh",
        pool=POOL,
    )
    balancing = Charge(
        name=f"{product}_balancing",
        title=f"{title}, balancing",
        service=SERVICE,
        grain="hour",
        formula="Σ (RT MW − DA MW) × RT price × seconds / 3600",
        arithmetic="(rt_mw - da_mw) * rt_price",
        source=f"{MANUAL}, §6.7.3",
        inputs=("da_schedules", "rt_schedules", *RT_PRICES, "rt_bus_prices"),
        terms=balanced,
        per_resource=True,
        price=None,
        product=f"{product}_mw",
        unit="MWh",
        pool=POOL,
    )
    return day_ahead, balancing


PAYMENTS = tuple(charge for item in _PRODUCTS.items() for charge in _payments(*item))

CHARGES = (
    *PAYMENTS,
    Charge(
        name="pickup_adjustment",
        title="Reserve pickup adjustment",
        service=SERVICE,
        grain="hour",
        formula="−reserve payments × (1 − delivered in day / requested in day);"
        " all of them in an hour that delivered nothing",
        arithmetic="-reserve_payments if forfeits_all else -reserve_payments"
        " * (1 - min(1, delivered_in_day_mw / requested_in_day_mw))",
        source=f"{MANUAL}, §6.11",
        inputs=("pickups",),
        terms=pickup_adjustment,
        per_resource=True,
        price=None,
        product=None,
        performance="penalty",
        pool=POOL,
    ),
)
