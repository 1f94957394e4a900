"""The charges that recover a day's uplift from load (§2.2.1)."""

from collections.abc import Callable

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.allocation import share_pools
from settlement.charges.common.from_totals import or_from_totals
from settlement.charges.common.to_load import LOAD, LOAD_AND_EXPORTS
from settlement.charges.day import Day
from settlement.charges.uplift import POOL, SERVICE
from settlement.charges.uplift.payments import PAYMENTS
from settlement.charges.uplift.zones import paying_zones
from settlement.charges.worksheet import once_per_run


@or_from_totals("guarantee_charge")
def guarantee_charge(day: Day) -> pl.DataFrame | None:
    """Per participant: the day's uplift, other than that for local reliability."""
    if (pools := _pools(day)) is None:
        return None
    statewide = pools.filter(pl.col("zones").is_null()).drop("zones")
    return share_pools(day, POOL, statewide, _weights(day, LOAD_AND_EXPORTS))


@or_from_totals("local_guarantee_charge")
def local_guarantee_charge(day: Day) -> pl.DataFrame | None:
    """Per participant and group of zones that a unit was committed for. An export only passes
    through a zone, and so pays none of it."""
    if (pools := _pools(day)) is None:
        return None
    local = pools.drop_nulls("zones")
    loads = _weights(day, LOAD).join(local.select("zones"), how="cross")
    loads = loads.filter(pl.col("zones").str.contains(pl.col("zone"), literal=True))
    return share_pools(day, POOL, local, loads, by=("period_start", "zones"))


@once_per_run
def _pools(day: Day) -> pl.DataFrame | None:
    """The day's uplift by the `zones` that pay for it, which is null for the whole state."""
    if "loads" not in day.inputs or day.pooled(POOL).is_empty():
        day.wants(*(name for name in ("loads", "commitments") if day.inputs[name].is_empty()))
        return None
    parts = [
        day.lines_of(charges).join(
            paying_zones(day.inputs, market, day.findings), on="resource", how="left"
        )
        for market, charges in (("da", PAYMENTS[:1]), ("rt", PAYMENTS[1:]))
    ]
    pools = pl.concat(parts).group_by("zones").agg(pool=pl.col("amount").sum())
    return pools.with_columns(period_start=day.period.start)


def _weights(day: Day, quantity: pl.Expr) -> pl.DataFrame:
    return day.inputs["loads"].select(
        "participant", "zone", period_start=day.period.start, quantity=quantity
    )


def _recovery(
    name: str, title: str, share: str, terms: Callable[[Day], pl.DataFrame | None]
) -> Charge:
    return Charge(
        name=name,
        title=title,
        service=SERVICE,
        grain="day",
        formula=f"−pool × {share}, by largest remainder",
        source=f"{MANUAL}, §2.2.1",
        inputs=("loads", "commitments", "market_totals"),
        terms=terms,
        per_resource=False,
        price="average",
        product=None,
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
        unverified="the allocation",
    )


CHARGES = (
    _recovery(
        "guarantee_charge",
        "Guarantee charge",
        "(own load + exports) / (all load + exports)",
        guarantee_charge,
    ),
    _recovery(
        "local_guarantee_charge",
        "Guarantee charge, local reliability",
        "own load / all load in the zones concerned",
        local_guarantee_charge,
    ),
)
