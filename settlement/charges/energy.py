"""Energy from units that regulate or hold reserve (§4.7, §6.7.4).

The energy itself belongs to the energy market's bill, and is shown only for information. The
revenue adjustment leaves a regulating unit as well off as if it had kept to its base point.
"""

import polars as pl

from settlement.charges import regulation, reserves
from settlement.charges.bidding import at_lbmp, of_bidders, over_bid_curves, require_lbmp
from settlement.charges.charge import MANUAL, WHO_AND_WHEN, Charge
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.exact import times
from settlement.rulebook.rules import RESERVE_PRODUCTS

_INTERVAL = (*WHO_AND_WHEN, "interval_end", "seconds")
_ENERGY_AMOUNTS = "energy amounts"

_basepoint, _agc, _actual = map(pl.col, ("basepoint_mw", "agc_basepoint_mw", "actual_mw"))


def regulation_energy(day: Day) -> pl.DataFrame | None:
    """Per resource and interval: the lower of its output and its AGC base point, at the LBMP."""
    if day.lacks(_ENERGY_AMOUNTS, "rt_lbmps", "actual_mw", "agc_basepoint_mw"):
        return None
    credited = pl.when(_agc.is_not_null(), _actual.is_not_null()).then(
        pl.min_horizontal(_agc, _actual)
    )
    rows = _regulating(day).drop("basepoint_mw").with_columns(quantity=credited)
    return _valued(day, rows, "regulating")


def reserve_energy(day: Day) -> pl.DataFrame | None:
    """Per resource and interval in which its reserve was called: what it was directed to produce,
    and did, above its day-ahead energy schedule."""
    if day.lacks(_ENERGY_AMOUNTS, "rt_lbmps", "actual_mw", "basepoint_mw", "energy_mw"):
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
        *_INTERVAL,
        "basepoint_mw",
        "actual_mw",
        "da_energy_mw",
        quantity=(produced - pl.col("da_energy_mw")).clip(0),
    )
    return _valued(day, at_lbmp(day, rows.filter(pl.col("quantity").ne_missing(0)), "rt"), "called")


def revenue_adjustment(day: Day) -> pl.DataFrame | None:
    """Per resource, interval and bid step: bid less LBMP, on the MW that it moved as told.

    `moved_mw` is negative below the base point. Where moving cost the unit money, its bid counts
    only within a limit of its reference bid.
    """
    needs = ("bids", "rt_lbmps", "basepoint_mw", "agc_basepoint_mw", "actual_mw")
    if day.lacks("revenue adjustments", *needs):
        return None
    rows = of_bidders(day, _regulating(day), "bids", "revenue adjustment", "rt")
    is_metered = pl.all_horizontal(mw.is_not_null() for mw in (_basepoint, _agc, _actual))
    day.tell_owners_when(
        rows.filter(~is_metered),
        "no_agc_basepoint",
        "The basepoint_mw, agc_basepoint_mw or actual_mw of {resources} is empty in {where}. No"
        " revenue adjustment is made there.",
    )
    spans = rows.filter(is_metered).with_columns(
        market=pl.lit("rt"),
        hour_start="period_start",
        low_mw=pl.min_horizontal(_basepoint, pl.max_horizontal(_agc, _actual)),
        high_mw=pl.max_horizontal(_basepoint, pl.min_horizontal(_agc, _actual)),
    )
    # Storage regulates below 0 MW, where no curve can be given.
    day.tell_owners_when(
        spans.filter(pl.col("low_mw") < pl.min_horizontal("high_mw", 0)),
        "below_bid_curve",
        "The regulation of {resources} goes below 0 MW in {where}. A bid curve begins at 0, so"
        " only the part above it has a revenue adjustment.",
    )
    spans = spans.with_columns(pl.col("low_mw").clip(0))
    steps = require_lbmp(day, over_bid_curves(day, spans), "rt")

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
        *_INTERVAL,
        *("basepoint_mw", "agc_basepoint_mw", "actual_mw"),
        *("up_to_mw", "bid", "reference_bid", "lbmp"),
        moved_mw=pl.when(is_up).then("step_mw").otherwise(-pl.col("step_mw")),
        counted_bid=pl.when(~is_limited).then(bid).when(is_up).then(capped).otherwise(floored),
    ).with_columns(quantity="moved_mw", value=times("moved_mw", pl.col("counted_bid") - lbmp))


@once_per_run
def _regulating(day: Day) -> pl.DataFrame:
    """No control signal is sent during a pick-up (§4.10), so those intervals are left out."""
    rows = day.real_time.filter(pl.col("rt_regulation_mw") > 0, ~pl.col("suspended"))
    return at_lbmp(day, rows.select(*_INTERVAL, _basepoint, _agc, _actual), "rt")


def _valued(day: Day, rows: pl.DataFrame, kind: str) -> pl.DataFrame:
    """An amount that is only shown stops no day: an hour with a gap is left out, and reported."""
    rows = rows.with_columns(value=times("quantity", "lbmp"))
    is_gap = pl.col("value").is_null()
    day.tell_owners_when(
        rows.filter(is_gap),
        "energy_not_shown",
        f"The {kind} energy of {{resources}} lacks an LBMP or a MW figure in {{where}}. It is not"
        " shown for those hours.",
    )
    return rows.filter(~is_gap.any().over("resource", "period_start"))


CHARGES = (
    Charge(
        name="regulation_revenue_adjustment",
        title="Regulation revenue adjustment",
        service=regulation.SERVICE,
        grain="hour",
        formula="Σ ∫ (bid − LBMP) × seconds / 3600, from the base point towards the AGC base point"
        " as far as output went. A bid above the LBMP on the way up counts at most its reference"
        " bid + $100, and one below it on the way down at least its reference bid − $100",
        arithmetic="moved_mw * (counted_bid - lbmp)",
        source=f"{MANUAL}, §4.7.2 and §4.7.3",
        inputs=("rt_schedules", "bids", "rt_lbmps", "events"),
        terms=revenue_adjustment,
        unit="MWh",
        pool=regulation.POOL,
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
        unit="MWh",
        informational=True,
    ),
    Charge(
        name="reserve_energy",
        title="Energy from called reserves",
        service=reserves.SERVICE,
        grain="hour",
        formula="Σ max(0, min(actual, base point) − DA energy) × RT LBMP × seconds / 3600, in"
        " pick-ups and wherever reserves are below the day-ahead award",
        arithmetic="(min(actual_mw, basepoint_mw) - da_energy_mw) * lbmp",
        source=f"{MANUAL}, §6.7.4",
        inputs=("da_schedules", "rt_schedules", "rt_lbmps", "events"),
        terms=reserve_energy,
        unit="MWh",
        informational=True,
    ),
)
