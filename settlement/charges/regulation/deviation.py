"""The original performance charges, which a rule can reinstate (§4.9, §4.11.2, attachment D).

They then take the place of undergeneration. An interval's average error is rounded to 4 decimals.
"""

from collections.abc import Iterable, Iterator

import polars as pl

from schemas.prices import RT_PRICES
from schemas.suppliers import SAMPLE_SECONDS
from settlement.charges import regulation
from settlement.charges.charge import MANUAL, WHO_AND_WHEN, Charge
from settlement.charges.day import Day
from settlement.charges.regulation.envelope import control_envelope
from settlement.charges.regulation.exemptions import without_exempt
from settlement.charges.regulation.telemetry import (
    elapsed,
    in_batches,
    interval_of,
    is_sampled,
    moments_due,
)
from settlement.charges.regulation.undergeneration import OUTPUT, dispatched_intervals
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import divide, rounded, times

REPORT = "control_area_index"

_KEY = ("resource", "interval_end")
_INTERVAL = (*WHO_AND_WHEN, "interval_end", "seconds")
_SAMPLE_MICROSECONDS = SAMPLE_SECONDS * 1_000_000


def regulation_deviation(day: Day) -> pl.DataFrame | None:
    """Per regulating resource and interval: its average error outside the envelope."""
    if not day.rules.flag("deviation.reinstated") or day.lacks("regulation deviations", "agc"):
        return None
    rows = without_exempt(day, _regulators(day).filter(pl.col("average_error_mw") > 0))
    return rows.select(
        *_INTERVAL, "samples", "average_error_mw", "rt_regulation_price"
    ).with_columns(
        quantity=-pl.col("average_error_mw"),
        value=-times("average_error_mw", "rt_regulation_price"),
    )


def dispatch_deviation(day: Day) -> pl.DataFrame | None:
    """Per other resource and interval: its average distance from the ramped base point, less the
    tolerance. Only the excess is charged, as in attachment D and its examples."""
    if not day.rules.flag("deviation.reinstated"):
        return None
    if day.lacks("dispatch deviations", "basepoint_mw", "actual_mw"):
        return None
    follows_on = pl.col("interval_end").diff().over("resource") == pl.duration(seconds="seconds")
    previous = pl.when(follows_on).then(pl.col("basepoint_mw").shift()).otherwise("basepoint_mw")
    rows = (
        dispatched_intervals(day, uol_mw=pl.col("uol_mw"))
        .with_columns(previous_basepoint_mw=previous)
        .filter(pl.col("rt_regulation_mw") == 0, ~pl.col("suspended"))
    )
    indices = day.across_resources(REPORT, _tolerance_index)
    rows = rows.join(indices.select("interval_end", "control_area_index"), on="interval_end")
    full_tolerance = rounded(times("uol_mw", day.rules.number("deviation.tolerance")), 6)
    index = pl.col("control_area_index")
    excess = pl.col("average_error_mw") - pl.col("tolerance_mw")
    rows = _with_dispatch_errors(day, rows).with_columns(
        tolerance_mw=rounded(times(full_tolerance, index, index), 4)
    )
    return without_exempt(day, rows.filter(excess > 0)).select(
        *_INTERVAL,
        *("previous_basepoint_mw", "basepoint_mw", "actual_mw", "samples", "average_error_mw"),
        *("uol_mw", "control_area_index", "tolerance_mw", "rt_regulation_price"),
        quantity=-excess,
        value=-times(excess, "rt_regulation_price"),
    )


@once_per_run
def _regulators(day: Day) -> pl.DataFrame:
    """The regulating intervals, with `average_error_mw` where any sample could be judged.

    A unit need move no faster than it takes to cover the regulation that it sold (§4.9).
    """
    minutes = day.rules.number("regulation.ramp_minutes")
    rows = (
        day.real_time.filter(pl.col("rt_regulation_mw") > 0, ~pl.col("suspended"))
        .join(day.resources.select("resource", "regulation_rate"), on="resource")
        .with_columns(
            sold_rate=divide("rt_regulation_mw", minutes, 4),
            margin_mw=pl.min_horizontal("rt_regulation_mw", pl.col("regulation_rate") * minutes),
        )
    )
    rates = (
        day.resources.select("resource", "regulation_rate")
        .filter(is_sampled(day))
        .join(day.intervals, how="cross")
        .join(rows.select(*_KEY, "sold_rate"), on=_KEY, how="left")
        .select(*_KEY, rate=pl.min_horizontal("regulation_rate", "sold_rate"))
    )
    window = int(day.rules.number("regulation.response_seconds")) // SAMPLE_SECONDS
    errors = (
        control_envelope(samples.join(rates, on=_KEY, maintain_order="left"), window)
        .select(*_KEY, "error_mw")
        .drop_nulls()
        .collect(engine="in-memory")
        for samples in _samples(day, rows)
    )
    return _averaged(day, rows, errors, first_sample=window, divisor=1)


def _tolerance_index(day: Day) -> pl.DataFrame:
    """The `control_area_index` that sets each interval's tolerance.

    Attachment D names both the previous week's index and the previous interval's. The week's is
    used where it is given.
    """
    margin = pl.col("margin_mw")
    kept = times(margin, 1 + day.rules.number("regulation.index_grace")) - pl.col(
        "average_error_mw"
    )
    measured = (
        _regulators(day)
        .drop_nulls("average_error_mw")
        .group_by("interval_end")
        .agg(kept=kept.clip(0, margin).sum(), margin_mw=margin.sum())
        .select("interval_end", measured_index=divide("kept", margin, 6))
    )
    given = day.inputs["control_area_indices"]["performance_index"]
    if given.is_empty():
        day.findings.notice(
            "no_control_area_index",
            "There is no control_area_indices row for the day, so the deviation tolerance uses the"
            " index last measured from agc, and 1 until there is one.",
        )
    latest = pl.col("measured_index").shift().forward_fill().fill_null(1)
    return (
        day.intervals.select("interval_end")
        .join(measured, on="interval_end", how="left", maintain_order="left")
        .with_columns(control_area_index=pl.lit(given).first().fill_null(latest))
    )


def _with_dispatch_errors(day: Day, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `average_error_mw`: from six-second samples where there are any, else the distance
    between the interval's average output and its average ramped base point."""
    ramp = int(day.rules.number("deviation.ramp_seconds"))
    previous, seconds = pl.col("previous_basepoint_mw"), pl.col("seconds")

    # A unit that is told to withdraw is not drawing station service.
    withdraws = pl.min_horizontal(previous, "basepoint_mw") < 0
    output = pl.when(withdraws).then("actual_mw").otherwise(OUTPUT)

    def scaled_error(reached: pl.Expr, whole: pl.Expr | int) -> pl.Expr:
        """The error `whole` times over, when `reached / whole` of the ramp is done."""
        behind = times(previous - output, whole)
        return (behind + times(pl.col("basepoint_mw") - previous, reached)).abs()

    since_start = seconds - (pl.col("interval_end") - pl.col("time")).dt.total_seconds()
    ramps = rows.select(*_KEY, "seconds", "is_storage", "basepoint_mw", previous)
    errors = (
        samples.join(ramps, on=_KEY)
        .filter(since_start > 0)
        .with_columns(error_mw=scaled_error(since_start.clip(None, ramp), ramp))
        for samples in _samples(day, rows)
    )
    has_samples = is_sampled(day)
    sampled = _averaged(day, rows.filter(has_samples), errors, first_sample=1, divisor=ramp)

    ramping, whole = seconds.clip(None, ramp), 2 * ramp * seconds
    reached = ramping**2 + 2 * ramp * (seconds - ramping)
    return pl.concat([sampled, rows.filter(~has_samples)], how="diagonal").with_columns(
        pl.col("average_error_mw").fill_null(divide(scaled_error(reached, whole), whole, 4))
    )


def _samples(day: Day, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """In batches: the samples on the six-second grid of the resources in `rows`, each in its
    interval."""
    is_wanted = pl.col("resource").is_in(rows["resource"].unique().implode())
    for batch in in_batches(day):
        yield batch.filter(
            is_wanted, elapsed(day, "time") % _SAMPLE_MICROSECONDS == 0
        ).with_columns(
            slot=elapsed(day, "time") // _SAMPLE_MICROSECONDS, interval_end=interval_of(day, "time")
        )


def _averaged(
    day: Day, rows: pl.DataFrame, errors: Iterable[pl.DataFrame], *, first_sample: int, divisor: int
) -> pl.DataFrame:
    """Adds the count of `samples` and the average of their `error_mw` over `divisor`."""
    sums = pl.concat(
        batch.group_by(_KEY).agg(pl.col("error_mw").sum(), samples=pl.len().cast(pl.Int64))
        for batch in errors
    )
    rows = (
        rows.join(sums, on=_KEY, how="left")
        .join(moments_due(day, SAMPLE_SECONDS, "samples_due", first_sample), on="interval_end")
        .with_columns(average_error_mw=divide("error_mw", pl.col("samples") * divisor, 4))
    )
    day.tell_owners_when(
        rows.filter(pl.col("samples").fill_null(0) < pl.col("samples_due")),
        "deviation_gap",
        "The agc samples of {resources} have gaps in {where}. The deviation charge uses the"
        " samples that exist.",
    )
    return rows


CHARGES = (
    Charge(
        name="regulation_deviation",
        title="Deviation from the control signal",
        service=regulation.SERVICE,
        grain="hour",
        formula="−Σ average error outside the 30-second envelope × RT regulation price × seconds /"
        " 3600; only under the rule deviation.reinstated",
        arithmetic="-average_error_mw * rt_regulation_price",
        source=f"{MANUAL}, §4.9 and attachment D",
        inputs=("agc", "rt_schedules", *RT_PRICES, "events", "exemptions"),
        terms=regulation_deviation,
        per_resource=True,
        price="average",
        product="regulation_mw",
        performance="penalty",
        unit="MWh",
        pool=regulation.POOL,
    ),
    Charge(
        name="dispatch_deviation",
        title="Deviation from the base point",
        service=regulation.SERVICE,
        grain="hour",
        formula="−Σ max(0, average error from the ramped base point − 1% × upper operating limit ×"
        " control-area index²) × RT regulation price × seconds / 3600; only under the rule"
        " deviation.reinstated",
        arithmetic="-(average_error_mw - tolerance_mw) * rt_regulation_price",
        source=f"{MANUAL}, §4.11.2 and attachment D",
        inputs=(
            *("rt_schedules", "agc", "control_area_indices", *RT_PRICES),
            *("events", "exemptions", "commitments"),
        ),
        terms=dispatch_deviation,
        per_resource=True,
        price=None,
        product=None,
        performance="penalty",
        unit="MWh",
        pool=regulation.POOL,
    ),
)
