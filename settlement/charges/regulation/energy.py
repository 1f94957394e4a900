"""Energy from units that regulate (§4.7).

The energy itself belongs to the energy market's bill, and is shown only for information. The
revenue adjustment leaves a regulating unit as well off as if it had kept to its base point.
"""

import polars as pl

from settlement.charges import regulation
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.bidding import at_lbmp, of_bidders, over_bid_curves, require_lbmp
from settlement.charges.common.shown_energy import ENERGY_AMOUNTS, INTERVAL, valued
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import times
from settlement.pricing.energy import IS_STORAGE

_basepoint, _agc, _actual = map(pl.col, ("basepoint_mw", "agc_basepoint_mw", "actual_mw"))


def regulation_energy(day: Day) -> pl.DataFrame | None:
    """Per resource and interval: the lower of its output and its AGC base point, at the LBMP."""
    if day.lacks(ENERGY_AMOUNTS, "rt_lbmps", "actual_mw", "agc_basepoint_mw"):
        return None
    credited = pl.when(_agc.is_not_null(), _actual.is_not_null()).then(
        pl.min_horizontal(_agc, _actual)
    )
    rows = _regulating(day).drop("basepoint_mw").with_columns(quantity=credited)
    return valued(day, rows, "regulating")


def revenue_adjustment(day: Day) -> pl.DataFrame | None:
    """Per resource, interval and bid step: bid less LBMP, on the MW that it moved as told.

    `moved_mw` is negative below the base point. Where moving cost the unit money, its bid counts
    only within a limit of its reference bid.
    """
    needs = ("bids", "rt_lbmps", "basepoint_mw", "agc_basepoint_mw", "actual_mw")
    if day.lacks("revenue adjustments", *needs):
        return None
    rows = of_bidders(day, _regulating(day), "bids", "revenue adjustment", "rt")
    for name in ("basepoint_mw", "agc_basepoint_mw", "actual_mw"):
        day.wants(name, resources=rows.filter(pl.col(name).is_null())["resource"].unique())
    is_metered = pl.all_horizontal(mw.is_not_null() for mw in (_basepoint, _agc, _actual))
    day.tell_owners_when(
        rows.filter(~is_metered),
        "no_agc_basepoint",
        "The basepoint_mw, agc_basepoint_mw or actual_mw of {resources} is empty in {where}. No"
        " revenue adjustment is calculated there.",
    )
    spans = rows.filter(is_metered).with_columns(
        market=pl.lit("rt"),
        hour_start="period_start",
        low_mw=pl.min_horizontal(_basepoint, pl.max_horizontal(_agc, _actual)),
        high_mw=pl.max_horizontal(_basepoint, pl.min_horizontal(_agc, _actual)),
    )
    steps = require_lbmp(day, over_bid_curves(day, _within_curves(day, spans)), "rt")

    bid, lbmp, reference = pl.col("bid"), pl.col("lbmp"), pl.col("reference_bid")
    limit = day.rules.number("regulation.reference_bid_limit")
    is_up = _agc > _basepoint
    is_limited = pl.when(is_up).then(bid > lbmp).otherwise(bid < lbmp)
    day.tell_owners_when(
        steps.filter(is_limited, reference.is_null()),
        "no_reference_bid",
        "The bids of {resources} have no reference_price in {where}, so they count without limit"
        " in the revenue adjustment.",
    )
    capped = pl.min_horizontal(bid, reference + limit)
    floored = pl.max_horizontal(bid, reference - limit)
    return steps.select(
        *INTERVAL,
        *("basepoint_mw", "agc_basepoint_mw", "actual_mw"),
        *("up_to_mw", "bid", "reference_bid", "lbmp"),
        moved_mw=pl.when(is_up).then("step_mw").otherwise(-pl.col("step_mw")),
        counted_bid=pl.when(~is_limited).then(bid).when(is_up).then(capped).otherwise(floored),
    ).with_columns(quantity="moved_mw", value=times("moved_mw", pl.col("counted_bid") - lbmp))


def _within_curves(day: Day, spans: pl.DataFrame) -> pl.DataFrame:
    """No bid can be given for what lies below the beginning of a curve."""
    bottom = pl.when(IS_STORAGE).then(-pl.col("uol_mw")).otherwise(0)
    spans = spans.join(day.resources.select("resource", bottom_mw=bottom), on="resource")
    day.tell_owners_when(
        spans.filter(pl.col("low_mw") < pl.min_horizontal("high_mw", "bottom_mw")),
        "below_bid_curve",
        "The regulation of {resources} goes below the bid curve in {where}, and that part has no"
        " revenue adjustment. A curve begins at 0 MW, or at minus uol_mw if the kind is storage.",
    )
    return spans.with_columns(low_mw=pl.max_horizontal("low_mw", "bottom_mw"))


@once_per_run
def _regulating(day: Day) -> pl.DataFrame:
    """No control signal is sent during a pickup (§4.10), so those intervals are left out."""
    rows = day.real_time.filter(pl.col("rt_regulation_mw") > 0, ~pl.col("suspended"))
    return at_lbmp(day, rows.select(*INTERVAL, _basepoint, _agc, _actual), "rt")


CHARGES = (
    Charge(
        name="regulation_revenue_adjustment",
        title="Regulation revenue adjustment",
        service=regulation.SERVICE,
        grain="hour",
        formula="Σ ∫ (bid − LBMP) × seconds / 3600, from the base point toward the AGC base point"
        " as far as output went. A bid above the LBMP on the way up counts at most its reference"
        " bid + $100, and one below it on the way down at least its reference bid − $100",
        arithmetic="moved_mw * (counted_bid - lbmp)",
        source=f"{MANUAL}, §4.7.2 and §4.7.3",
        inputs=("rt_schedules", "bids", "rt_lbmps", "events"),
        terms=revenue_adjustment,
        per_resource=True,
        price=None,
        product="regulation_mw",
        unit="MWh",
        pool=regulation.POOL,
        unverified="how it applies to storage",
    ),
    Charge(
        name="regulation_energy",
        title="Energy while regulating",
        service=regulation.SERVICE,
        grain="hour",
        formula="Σ min(actual, AGC base point) × RT LBMP × seconds / 3600",
        arithmetic="min(actual_mw, agc_basepoint_mw) * lbmp",
        source=f"{MANUAL}, §4.7.1",
        inputs=("rt_schedules", "rt_lbmps", "events"),
        terms=regulation_energy,
        per_resource=True,
        price=None,
        product="regulation_mw",
        unit="MWh",
        informational=True,
    ),
)
