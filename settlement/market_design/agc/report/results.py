"""What a day of control came to: the standards, the tests, and each regulator's pay."""

import numpy as np
import polars as pl

from schemas.columns import INSTANT, MONEY
from settlement.charges import regulation
from settlement.charges.registry import CHARGES
from settlement.charges.regulation import performance
from settlement.charges.result import Result
from settlement.core.exact import divide, rounded, times
from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller import standards
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, CYCLES_A_MINUTE
from settlement.market_design.agc.loop import ControlRecord
from settlement.market_design.arrays import Floats

_EARNED = {
    "regulation_day_ahead": "capacity",
    "regulation_balancing": "capacity",
    "regulation_movement": "movement",
    "regulation_performance": "performance_charge",
}
# A test's rate is taken up to here, as a lag never quite arrives.
_ARRIVED = 0.9
_LEAST_ASKED_MW, _LEAST_RESPONSE = 0.25, 0.2


def scores(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """`standard, score, needed, passes`, in percent. Null if too little was measured."""
    ace, tuning = record.compliance.ace, case.tuning
    rows = [
        (
            "CPS1",
            standards.cps1(ace, record.compliance.frequency_error, tuning),
            standards.CPS1_PASS,
        ),
        ("CPS2", standards.cps2(ace, tuning), standards.CPS2_PASS),
    ]
    schema = {"standard": pl.String, "score": pl.Float64, "needed": pl.Int64}
    table = pl.DataFrame(rows, pl.Schema(schema), orient="row")
    return table.with_columns(passes=pl.col("score") >= pl.col("needed"))


def ten_minutes(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """Each period's mean ACE against CPS2's limit."""
    mean = standards.means(record.compliance.ace, standards.PERIOD_CYCLES)
    limit = standards.ten_minute_limit(case.tuning)
    starts = case.times.gather_every(standards.PERIOD_CYCLES)
    rows = pl.DataFrame({"start": starts, "mean_ace_mw": mean, "limit_mw": limit})
    return rows.drop_nans().with_columns(passes=pl.col("mean_ace_mw").abs() <= limit)


def recoveries(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """`recovery_minutes` is null if ACE had not recovered when the run ended."""
    rows = [
        (
            case.times[found.start // CYCLE_SECONDS],
            found.ace_before,
            found.lowest_ace,
            None if found.recovered is None else (found.recovered - found.start) / 60,
        )
        for found in record.compliance.disturbances
    ]
    figures = dict.fromkeys(("ace_before_mw", "lowest_ace_mw", "recovery_minutes"), pl.Float64())
    in_time = (pl.col("recovery_minutes") <= case.tuning.recovery_minutes).fill_null(False)
    table = pl.DataFrame(rows, pl.Schema({"start": INSTANT, **figures}), orient="row")
    return table.with_columns(passes=in_time)


def response_to_step(output: Floats, step: float) -> tuple[float, float | None, float]:
    """For "Unit Response Testing": the MW that it moved the way it was asked, its average MW a
    minute until it had gone nine tenths of that, and how far it overshot the step."""
    moved = (output - output[0]) * np.sign(step)
    most = float(np.nanmax(moved))
    arrived = int((moved >= _ARRIVED * min(most, abs(step))).argmax())
    rate = float(moved[arrived]) * CYCLES_A_MINUTE / arrived if arrived else None
    return most, rate, max(most - abs(step), 0.0)


def response_tests(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    rows = []
    for span, test in case.spans(case.of_units(case.own["unit_modes"].filter(mode="test"))):
        unit, step = test["unit"], float(test["test_mw"])
        output = record.output[span, unit]
        if record.is_on[span.start, unit] and not np.isnan(output[0]):
            rows.append((test["resource"], test["start"], step, *response_to_step(output, step)))
    names = ("step_mw", "moved_mw", "mw_a_minute", "overshoot_mw")
    schema = {"resource": pl.String(), "start": INSTANT} | dict.fromkeys(names, pl.Float64())
    return pl.DataFrame(rows, pl.Schema(schema), orient="row")


def alarms(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """The controller's messages, and the dispatches that it asked for."""
    names = case.units["resource"]
    rows = [
        (time // CYCLE_SECONDS, message, None if unit is None else names[unit])
        for time, message, unit in record.alarms
    ]
    rows += [
        (c, f"New dispatch: {why[0].lower()}{why[1:]}", None) for c, why in record.requests.items()
    ]
    schema = pl.Schema({"time": pl.Int64(), "message": pl.String(), "resource": pl.String()})
    table = pl.DataFrame(rows, schema, orient="row").sort("time", maintain_order=True)
    return table.with_columns(time=case.times.gather(table["time"]))


def responses(case: ControlCase, record: ControlRecord, signal: Floats) -> pl.DataFrame:
    """`resource, response, unresponsive`. The response is the share of the regulation asked of a
    unit that showed in its output, by least squares.

    The performance index measures errors against what a unit could move at its bid rate (attachment
    D). So a unit that is asked for little can score 1 without moving at all.
    """
    units = case.units.filter("regulates")
    own = units["unit"].to_numpy()
    asked, made = (mw[:, own] - record.ramped[:, own] for mw in (signal, record.output))
    asked[np.isnan(record.regulation[:, own] + made)] = np.nan
    size = np.nansum(asked**2, axis=0)
    was_asked = np.nan_to_num(np.abs(asked)).max(axis=0) >= _LEAST_ASKED_MW
    share = np.nansum(asked * made, axis=0) / np.where(was_asked, size, np.nan)
    return units.select("resource", response=pl.Series(share.round(2)).fill_nan(None)).with_columns(
        unresponsive=pl.col("response") < _LEAST_RESPONSE
    )


def earnings(case: ControlCase, settled: Result) -> pl.DataFrame:
    """Each regulator's lines in the regulation pool, by kind, and what its performance cost it:
    the performance charge, and the movement that was not paid for."""
    pool = [name for name, charge in CHARGES.items() if charge.pool == regulation.POOL]
    kind = pl.col("charge").replace_strict(_EARNED, default="other")
    amount, kinds = pl.col("amount"), dict.fromkeys([*_EARNED.values(), "other"])
    paid = (
        settled.lines.filter(pl.col("charge").is_in(pool))
        .group_by("resource")
        .agg(*(amount.filter(kind == name).sum().alias(name) for name in kinds), net=amount.sum())
    )
    indices = settled.reports.get(performance.REPORT, performance.TYPES.to_frame())
    scored = indices.group_by("resource").agg(
        index=divide(times("performance_index", "seconds").sum(), pl.sum("seconds"), 4)
    )
    moved = settled.inputs["rt_schedules"].group_by("resource").agg(pl.sum("movement_mw"))
    awards = pl.concat(
        case.day[name].filter(pl.col("regulation_mw") > 0).select("resource")
        for name in ("da_schedules", "rt_schedules")
    )
    owners = case.day["resources"].select("resource", "participant")
    rows = owners.join(awards, on="resource", how="semi")
    for part in (scored, moved, paid, _movement_unpaid(settled)):
        rows = rows.join(part, on="resource", how="left")
    # A unit with no line of a kind was paid nothing of it.
    rows = rows.with_columns(pl.col(*kinds, "net", "unpaid").fill_null(0).cast(MONEY))
    lost = (pl.col("unpaid") - pl.col("performance_charge")).cast(MONEY)
    return rows.with_columns(lost=lost).drop("unpaid").sort("resource")


def _movement_unpaid(settled: Result) -> pl.DataFrame:
    if (terms := settled.terms.get("regulation_movement")) is None:
        return pl.Schema({"resource": pl.String(), "unpaid": MONEY}).to_frame()
    unpaid = times("movement_mw", "movement_price", 1 - pl.col("k"))
    return terms.group_by("resource").agg(unpaid=rounded(unpaid.sum(), 2))
