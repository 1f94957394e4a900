"""The units that may have a BPCG, and their bids for each product and start."""

import polars as pl

from schemas.suppliers import FLEXIBLE_MODES, ISO_FLEXIBLE
from settlement.charges.common.bidding import of_bidders, reject_gaps
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times, widen
from settlement.pricing.energy import IS_STORAGE
from settlement.pricing.offers import HAS_AWARD, availability_bids
from settlement.rulebook.rules import CAPACITY_PRODUCTS

UNIT_HOUR = ("resource", "hour_start")
AS_HOUR = {"period_start": "hour_start"}

IS_FLEXIBLE = pl.col("mode").is_in(FLEXIBLE_MODES)
IS_GUARANTEED = pl.col("mode") == ISO_FLEXIBLE
"""The cost guarantees are only for hours in which the operator committed a flexible unit."""
HAS_SOLD = (pl.col("energy_mw") > 0) | HAS_AWARD


def committed(day: Day, market: str) -> pl.DataFrame:
    return day.commitments(market).rename(AS_HOUR).join(_bidders(day), on="resource")


@once_per_run
def _bidders(day: Day) -> pl.DataFrame:
    """`participant, resource` of the units that may have a BPCG and gave the bids for it."""
    commitments = day.inputs["commitments"]
    if large_pickups(day).is_empty():
        commitments = commitments.filter(IS_FLEXIBLE)
    units = day.resources.join(commitments, on="resource", how="semi")
    message = "No uplift (BPCG or DAMAP) is calculated for storage, such as {resources}."
    day.tell_each_owner_once(units.filter(IS_STORAGE), "storage_not_guaranteed", message)
    generators = units.filter(~IS_STORAGE).select("participant", "resource")
    units = of_bidders(day, generators, "bids", "guarantee")

    awards = day.inputs["da_schedules"].join(units, on="resource")
    regulating = day.inputs["rt_schedules"].select("resource", "regulation_mw")
    sellers = [awards.filter(HAS_AWARD), regulating.filter(pl.col("regulation_mw") > 0)]
    is_supplier = pl.col("resource").is_in(
        pl.concat(s["resource"] for s in sellers).unique().implode()
    )
    suppliers = of_bidders(day, units.filter(is_supplier), "availability_bids", "guarantee")
    reject_gaps(
        day,
        awards,
        pl.col("energy_mw").is_null(),
        "da_schedules",
        UNIT_HOUR,
        "has no energy_mw for {resource} in the hour starting {hour_start}, which its BPCG"
        " needs. Fill it in, with 0 if there was none.",
    )
    return pl.concat([units.filter(~is_supplier), suppliers])


def in_hours(hours: pl.DataFrame) -> pl.Expr:
    """Whether a row's unit and hour are among these."""
    return pl.struct(UNIT_HOUR).is_in(hours.select(pl.struct(UNIT_HOUR)).to_series().implode())


def large_pickups(day: Day) -> pl.DataFrame:
    kind = pl.col("kind")
    is_large = (kind == "max_gen_pickup") | ((kind == "reserve_pickup") & pl.col("large_event"))
    return day.inputs["events"].filter(is_large).select("start", "end").sort("start", "end")


def by_product(rows: pl.DataFrame, *figures: str) -> pl.DataFrame:
    """A row for each capacity `product`, in which a figure such as `da_mw` is `da_<product>_mw`."""
    return pl.concat(
        rows.with_columns(
            product=pl.lit(product), **{name: name.replace("_", f"_{product}_") for name in figures}
        )
        for product in CAPACITY_PRODUCTS
    )


def with_bid(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the availability `bid`. One for real-time reserves is $0 unless given (§6.4.1)."""
    key = (*UNIT_HOUR, "market", "product")
    is_assigned = (pl.col("market") == "rt") & (pl.col("product") != "regulation")
    rows = rows.join(availability_bids(day.inputs), on=key, how="left").with_columns(
        bid=pl.when(is_assigned).then(pl.col("bid").fill_null(0)).otherwise("bid")
    )
    message = (
        "has no {market} {product}_bid for {resource} in the hour starting {hour_start}, which its"
        " guarantee needs. Add it."
    )
    return reject_gaps(day, rows, pl.col("bid").is_null(), "availability_bids", key, message)


def starts(rows: pl.DataFrame, *kept: str, cost: pl.Expr, share: str | int = 1) -> pl.DataFrame:
    return rows.filter(cost > 0).select(
        *kept, product=pl.lit("start"), bid_cost=times(cost, share), revenue=widen(0)
    )


def stacked(energy: pl.DataFrame, capacity: pl.DataFrame, shown: tuple[str, ...]) -> pl.DataFrame:
    """Both kinds of row, each with the bids that its cost comes from."""
    energy = energy.select(*shown, "min_gen_cost", "min_gen_share", "curve_cost")
    return pl.concat([energy, capacity.select(*shown, "bid")], how="diagonal")
