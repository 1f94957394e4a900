"""Energy from reserves that were called (§6.7.4), which is shown only for information."""

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.bidding import at_lbmp
from settlement.charges.common.shown_energy import ENERGY_AMOUNTS, INTERVAL, valued
from settlement.charges.day import Day
from settlement.charges.operating_reserves import SERVICE
from settlement.rulebook.rules import RESERVE_PRODUCTS

_basepoint, _actual = map(pl.col, ("basepoint_mw", "actual_mw"))


def reserve_energy(day: Day) -> pl.DataFrame | None:
    """Per resource and interval in which its reserve was called: what it was directed to produce,
    and did, above its day-ahead energy schedule."""
    if day.lacks(ENERGY_AMOUNTS, "rt_lbmps", "actual_mw", "basepoint_mw", "energy_mw"):
        return None
    awarded, held = (
        pl.sum_horizontal(f"{market}_{product}_mw" for product in RESERVE_PRODUCTS)
        for market in ("da", "rt")
    )
    is_called = (held < awarded) | (pl.col("suspended") & (awarded + held > 0))
    produced = pl.when(_basepoint.is_not_null(), _actual.is_not_null()).then(
        pl.min_horizontal(_basepoint, _actual)
    )
    rows = day.real_time.filter(is_called).select(
        *INTERVAL,
        "basepoint_mw",
        "actual_mw",
        "da_energy_mw",
        quantity=(produced - pl.col("da_energy_mw")).clip(0),
    )
    return valued(day, at_lbmp(day, rows.filter(pl.col("quantity").ne_missing(0)), "rt"), "called")


CHARGES = (
    Charge(
        name="reserve_energy",
        title="Energy from called reserves",
        service=SERVICE,
        grain="hour",
        formula="Σ max(0, min(actual, base point) − DA energy) × RT LBMP × seconds / 3600, in"
        " pickups and wherever reserves are below the day-ahead award",
        arithmetic="(min(actual_mw, basepoint_mw) - da_energy_mw) * lbmp",
        source=f"{MANUAL}, §6.7.4",
        inputs=("da_schedules", "rt_schedules", "rt_lbmps", "events"),
        terms=reserve_energy,
        per_resource=True,
        price=None,
        product=None,
        unit="MWh",
        informational=True,
    ),
)
