"""The charge on a unit that does not regulate and stays below its base point (§4.11.1)."""

import numpy as np
import polars as pl

from schemas.prices import RT_PRICES
from settlement.charges import regulation
from settlement.charges.charge import MANUAL, WHO_AND_WHEN, Charge
from settlement.charges.day import Day, matching
from settlement.charges.regulation.exemptions import without_exempt
from settlement.core.exact import from_units, times, to_units
from settlement.pricing.energy import IS_STORAGE

# The tolerance is a ratio of a MW figure, four places each.
_PLACES = 8
_LIMIT_PLACES = 4
_METERED = ("basepoint_mw", "actual_mw")
_IS_WHOLE = pl.all_horizontal(pl.col(_METERED).is_not_null())

OUTPUT = pl.when("is_storage").then("actual_mw").otherwise(pl.col("actual_mw").clip(0))
"""What a generator draws is station service, and no shortfall. Storage is held to its charging."""


def undergeneration(day: Day) -> pl.DataFrame | None:
    """Per resource and interval: the whole shortfall, once output is below the penalty limit."""
    if day.rules.flag("deviation.reinstated"):
        return None
    if day.lacks("undergeneration", "basepoint_mw", "actual_mw"):
        return None
    tolerance = times("uol_mw", day.rules.number("undergeneration.tolerance"))
    rows = dispatched_intervals(day, tolerance_mw=tolerance).with_columns(output_mw=OUTPUT)
    time_constant = int(day.rules.number("undergeneration.time_constant"))
    short = rows.with_columns(limit_mw=_penalty_limits(rows, time_constant)).filter(
        pl.col("output_mw") < pl.col("limit_mw"),
        pl.col("rt_regulation_mw") == 0,
        ~pl.col("suspended"),
    )
    shortfall = pl.col("basepoint_mw") - pl.col("output_mw")
    return without_exempt(day, short).select(
        *WHO_AND_WHEN,
        *("interval_end", "seconds", "basepoint_mw", "actual_mw", "output_mw"),
        *("tolerance_mw", "limit_mw", "rt_regulation_price"),
        quantity=-shortfall,
        value=-times(shortfall, "rt_regulation_price"),
    )


def dispatched_intervals(day: Day, **of_unit: pl.Expr) -> pl.DataFrame:
    """The rows of `day.real_time` that have a base point and an output, with `is_storage` and the
    figures `of_unit`, which are calculated on its row of `resources`."""
    rows = day.real_time.select(
        *WHO_AND_WHEN,
        *("interval_end", "seconds", "suspended", "basepoint_mw", "actual_mw"),
        *("rt_regulation_mw", "rt_regulation_price"),
    )
    _report_gaps(day, rows)
    rows = rows.filter(_IS_WHOLE)
    units = day.resources.select("resource", is_storage=IS_STORAGE, **of_unit)
    return rows.hstack(matching(rows.select("resource"), units))


def _report_gaps(day: Day, rows: pl.DataFrame) -> None:
    counts = rows.group_by("resource").agg(pl.col(_METERED).count(), rows=pl.len())
    unscheduled = set(day.resources["resource"]) - set(counts["resource"])
    for name in _METERED:
        unmetered = counts.filter(pl.col(name) < pl.col("rows"))["resource"]
        day.wants(name, resources=[*unmetered, *unscheduled])
    # Most units have both figures in every interval of the day, and need no closer look.
    with_gaps = counts.filter(
        pl.max_horizontal(_METERED) > 0, pl.min_horizontal(_METERED) < day.intervals.height
    )
    metered = rows.filter(pl.col("resource").is_in(with_gaps["resource"].implode()))
    day.tell_owners_when(
        pl.concat([metered.filter(~_IS_WHOLE), _absent_intervals(day, metered)], how="diagonal"),
        "dispatch_gap",
        "The basepoint_mw or actual_mw of {resources} is missing in {where}. No shortfall or"
        " deviation is charged there.",
    )


def _absent_intervals(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """The intervals that have no row, in the hours in which a unit has some."""
    intervals = day.intervals.select("period_start", "interval_end")
    partial_hours = (
        rows.group_by(WHO_AND_WHEN)
        .len("given")
        .join(intervals.group_by("period_start").len("due"), on="period_start")
        .filter(pl.col("given") < pl.col("due"))
        .select(WHO_AND_WHEN)
    )
    due = partial_hours.join(intervals, on="period_start")
    return due.join(rows, on=["resource", "interval_end"], how="anti")


def _penalty_limits(rows: pl.DataFrame, time_constant: int) -> pl.Expr:
    """The limit falls at once with the base point, and lags behind it on the way up. A
    generator's never falls below 0.

    Each limit rests on the one before, so this steps through time for all units at once, in
    whole numbers.
    """

    def less_tolerance(megawatts: str) -> pl.Expr:
        return to_units(pl.col(megawatts) - pl.col("tolerance_mw"), _PLACES).cast(pl.Int64)

    columns = rows.select(
        unit=pl.col("resource").rle_id().cast(pl.Int64),
        seconds="seconds",
        target=less_tolerance("basepoint_mw"),
        opening=less_tolerance("output_mw"),
        floor=pl.when("is_storage").then(np.iinfo(np.int64).min).otherwise(0).cast(pl.Int64),
    )
    unit, seconds, target, opening, floor = (column.to_numpy() for column in columns)
    step = np.arange(len(unit)) - np.flatnonzero(np.diff(unit, prepend=-1))[unit]
    grid = np.zeros((2, step.max(initial=0) + 1, unit.max(initial=-1) + 1), np.int64)
    grid[:, step, unit] = seconds, target

    last_place = 10 ** (_PLACES - _LIMIT_PLACES)
    limits, floor = np.empty_like(grid[0]), floor[step == 0]
    previous = np.maximum(opening[step == 0], floor)
    for n, (length, goal) in enumerate(zip(*grid, strict=True)):
        # A unit with fewer rows than the rest is padded with zeros, which must not divide.
        weight = np.maximum(time_constant + length, 1)
        weighted = np.minimum(goal * weight, time_constant * previous + length * goal).clip(floor)
        size = (np.abs(weighted) + weight * last_place // 2) // (weight * last_place)
        limits[n] = np.sign(weighted) * size
        previous = limits[n] * last_place
    return from_units(pl.lit(pl.Series(limits[step, unit])), _LIMIT_PLACES)


CHARGES = (
    Charge(
        name="undergeneration",
        title="Persistent undergeneration charge",
        service=regulation.SERVICE,
        grain="hour",
        formula="−Σ (base point − actual) × RT regulation price × seconds / 3600, where actual is"
        " below the limit. With T = 3% of the upper operating limit, limit = max(0, min(base point"
        " − T, (900 × previous limit + seconds × (base point − T)) / (900 + seconds))). A"
        " generator's output below 0 counts as 0; storage has no floor on output or limit",
        arithmetic="-(basepoint_mw - output_mw) * rt_regulation_price",
        source=f"{MANUAL}, §4.11.1 and §4.11.3",
        inputs=("rt_schedules", *RT_PRICES, "events", "exemptions", "commitments"),
        terms=undergeneration,
        per_resource=True,
        price="average",
        product=None,
        performance="penalty",
        unit="MWh",
        pool=regulation.POOL,
        unverified="the recurrence of the limit, and how it applies to storage",
    ),
)
