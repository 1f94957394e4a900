"""Energy imbalance of customers under the transmission tariff alone (§5.1)."""

from datetime import date

import polars as pl

from schemas.columns import QUANTITY, ZONE_NAMES
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.energy_imbalance import SERVICE
from settlement.charges.month import Month
from settlement.charges.scheduling_and_dispatch.rates import oatt_customers
from settlement.core.exact import times
from settlement.core.findings import some
from settlement.pricing.intervals import SECONDS_PER_HOUR

_NOT_CHARGED = "energy imbalance is not charged"
_PLACE = ("participant", "zone", "hour_start")


def imbalance_charge(month: Month) -> pl.DataFrame | None:
    """Per participant, with a row for each zone and hour in which it withdrew more than was
    delivered. An excess earns nothing, and offsets no other hour or zone.

    Meters are hourly, so the LBMP is the hour's average over time, unrounded.
    """
    if month.lacks("deliveries", _NOT_CHARGED) or month.loads is None:
        return None
    short = _shortfalls(month, month.loads)
    if not (days := month.days_with(["rt_lbmps"], short["day"], _NOT_CHARGED)):
        return None
    rows = short.join(_hourly_lbmps(month, days), on=["day", "zone", "hour_start"]).sort(_PLACE)
    month.findings.reject_rows(
        rows.filter(pl.col("average_lbmp_seconds").is_null()),
        None,
        "lacks a price for zone {zone} in the hour starting {hour_start}, when {participant} had an"
        " energy imbalance. Add it, and resettle {day}.",
        table="rt_lbmps",
        absent=True,
    )
    multiplier, lowest = (
        month.rules.number(f"imbalance.{rule}") for rule in ("lbmp_multiplier", "lowest_price")
    )
    price_seconds = pl.max_horizontal(
        times("average_lbmp_seconds", multiplier), times(lowest, SECONDS_PER_HOUR)
    )
    return (
        rows.drop_nulls("average_lbmp_seconds")
        .drop("day")
        .with_columns(
            period_start=month.start,
            multiplier=pl.lit(multiplier, QUANTITY),
            lowest_price=pl.lit(lowest, QUANTITY),
            value=-times(price_seconds, "quantity"),
            divisor=SECONDS_PER_HOUR,
        )
    )


def _shortfalls(month: Month, loads: pl.DataFrame) -> pl.DataFrame:
    customers, deliveries = oatt_customers(month, month.period), month.inputs["deliveries"]
    others = deliveries.join(customers, on="participant", how="anti")["participant"]
    if names := others.unique().sort().to_list():
        message = f"The deliveries of {some(names)} are skipped: not in oatt_customers."
        month.findings.notice("deliveries_unused", message)
    rows = (
        loads.join(customers, on="participant", how="semi")
        .group_by(*_PLACE, "day")
        .agg(pl.col("load_mwh").sum())
        .filter(pl.col("load_mwh") > 0)
        .join(deliveries, on=_PLACE, how="left")
    )
    month.findings.reject_rows(
        rows.filter(pl.col("delivered_mwh").is_null()).sort(_PLACE),
        None,
        "has no row for {participant} in zone {zone} in the hour starting {hour_start}, though it"
        " had load. Add it, with 0 if nothing was delivered.",
        table=month.inputs.files("deliveries"),
        absent=True,
    )
    short = (pl.col("load_mwh") - pl.col("delivered_mwh")).cast(QUANTITY)
    return rows.with_columns(quantity=short).filter(pl.col("quantity") > 0)


def _hourly_lbmps(month: Month, days: list[date]) -> pl.DataFrame:
    """Σ LBMP × seconds in each zone and hour; null where an interval has no price."""
    zones = pl.DataFrame({"zone": list(ZONE_NAMES)})
    lbmps = pl.concat(
        month.day_table(day, "rt_lbmps")
        .select("interval_end", "lbmp", zone="location")
        .join(zones, on="zone")
        for day in days
    )
    is_whole = pl.col("lbmp").is_not_null().all()
    return (
        month.intervals(days)
        .join(zones, how="cross")
        .join(lbmps, on=["zone", "interval_end"], how="left")
        .group_by("day", "zone", "hour_start")
        .agg(average_lbmp_seconds=pl.when(is_whole).then(times("lbmp", "seconds").sum()))
    )


CHARGES = (
    Charge(
        name="energy_imbalance_charge",
        title="Energy imbalance charge",
        service=SERVICE,
        grain="month",
        formula="−Σ max(0, load − deliveries) × max(150% of the hour's RT LBMP, $100/MWh)",
        source=f"{MANUAL}, §5.1",
        inputs=("deliveries", "oatt_customers", "loads", "rt_lbmps"),
        terms=imbalance_charge,
        per_resource=False,
        price="average",
        product=None,
        occasional=True,
        arithmetic="-(load_mwh - delivered_mwh)"
        " * max(multiplier * average_lbmp_seconds / 3600, lowest_price)",
        unit="MWh",
    ),
)
