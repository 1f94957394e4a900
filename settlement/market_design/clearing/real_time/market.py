"""A day's real-time market, cleared after its day-ahead one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from schemas.columns import INSTANT, QUANTITY
from settlement.core.findings import Notice, show
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model.dispatch import in_turn
from settlement.market_design.clearing.model.horizon import Mask
from settlement.market_design.clearing.outcome import Clearing, RealTime, five_minutes, quantities
from settlement.market_design.clearing.real_time.dispatcher import Dispatcher
from settlement.market_design.clearing.real_time.disturbances import (
    INTERVAL,
    PLACE,
    RealTimeDisturbances,
    disturbances_of,
)
from settlement.market_design.clearing.real_time.quick_starts import starts_of
from settlement.market_design.solver import Floats

Track = Callable[[Sequence[int]], Iterable[int]]
"""Passes the intervals through, and may show how far they have got."""
Afterwards = Callable[[Clearing], Clearing]
"""What follows a day-ahead clearing: `clear_in_real_time` with its options."""


def clear_in_real_time(
    clearing: Clearing,
    *,
    seed: int | None = None,
    calls: pl.DataFrame | None = None,
    track: Track = iter,
) -> Clearing:
    """`seed` draws the load errors and outages that the case does not give. `calls` are demand
    response calls: `start, end`."""
    case, disturbances = clearing.case, disturbances_of(clearing.horizon, seed)
    intervals = five_minutes(case.period).select("interval_end")
    dispatcher = Dispatcher(clearing, disturbances, _in_call(intervals, calls))
    cleared = []
    for _ in track(range(intervals.height)):
        interval = dispatcher.clear_next()
        cleared.append((interval.dispatch, interval.imbalance_mw, interval.lost_mw))
    dispatches, imbalance_mw, lost_mw = zip(*cleared, strict=True)
    dispatch, forecast = in_turn(dispatches), dispatcher.forecast_mw
    added, planned = starts_of(dispatch.on > 0, dispatcher.commitment.planned)
    balance = {
        "forecast_mw": forecast.sum(axis=0),
        "load_mw": (forecast + disturbances.error_mw).clip(0).sum(axis=0),
        "imbalance_mw": imbalance_mw,
    }
    real_time = RealTime(
        case=case,
        dispatch=dispatch,
        loads=_loads(case, dispatcher.plan.blend, disturbances),
        balance=intervals.hstack(quantities(balance)),
        pickups=_pickups(case, intervals.hstack(quantities({"lost_mw": lost_mw}))),
        outages=disturbances.outages,
        load_errors=disturbances.load_errors,
        derated=pl.Series(disturbances.lost_mw.ravel() > 0),
        added_starts=pl.Series(added.ravel()),
        planned_starts=pl.Series(planned.ravel()),
    )
    notices = (*clearing.notices, *disturbances.notices, *_imbalances(real_time.balance))
    return replace(clearing, real_time=real_time, notices=notices)


def _in_call(intervals: pl.DataFrame, calls: pl.DataFrame | None) -> Mask:
    spans = [] if calls is None else calls.select("start", "end").rows()
    return np.array([any(a < end <= b for a, b in spans) for end in intervals["interval_end"]])


def _loads(case: ClearingCase, blend: Floats, disturbances: RealTimeDisturbances) -> pl.DataFrame:
    """An error is shared among the loads of its zone or pocket, in proportion."""
    demand, place = case.areas.demand, [*PLACE, "interval_end"]
    hourly = demand["load_mw"].cast(pl.Float64).to_numpy().reshape(-1, len(case.hours))
    forecast = pl.col("forecast")
    rows = (
        demand.select("participant", *PLACE, "region")
        .gather_every(len(case.hours))
        .join(five_minutes(case.period), how="cross", maintain_order="left_right")
        .with_columns(forecast=(hourly @ blend).ravel())
        .join(disturbances.errors, on=place, how="left", nulls_equal=True, maintain_order="left")
    )
    share = (forecast / forecast.sum().over(place)).fill_nan(0)
    load = rows.select(forecast + share * pl.col("error_mw").cast(pl.Float64).fill_null(0))
    return rows.select("participant", "zone", "region", "interval_end").hstack(
        quantities({"load_mw": load.to_numpy().clip(0)})
    )


def _pickups(case: ClearingCase, losses: pl.DataFrame) -> pl.DataFrame:
    """A loss during a pickup draws it out."""
    rules = case.rules
    length = timedelta(minutes=int(rules.number("real_time.pickup_minutes")))
    large = losses.filter(pl.col("lost_mw") >= rules.number("real_time.pickup_loss_mw"))
    start = pl.col("interval_end") - INTERVAL
    follows = (start < start.shift() + length).fill_null(False)
    end_of_day: datetime = case.period.end
    return (
        large.group_by((~follows).cum_sum().alias("pickup"), maintain_order=True)
        .agg(start=start.first(), end=start.last() + length, lost_mw=pl.sum("lost_mw"))
        .select(
            "start",
            pl.col("end").clip(upper_bound=pl.lit(end_of_day, INSTANT)),
            pl.col("lost_mw").cast(QUANTITY),
            large_event=pl.col("lost_mw") >= rules.number("real_time.large_event_loss_mw"),
        )
    )


def _imbalances(balance: pl.DataFrame) -> list[Notice]:
    mw, notices = pl.col("imbalance_mw"), []
    for side, rows in (("short of", balance.filter(mw > 0)), ("over", balance.filter(mw < 0))):
        if rows.height:
            end, worst = (
                rows.sort(-mw.abs(), "interval_end").select("interval_end", mw.abs()).row(0)
            )
            message = (
                f"Ramp limits and start times leave generation {side} the load in {rows.height} of"
                f" the intervals, at worst by {show(worst)} MW in that ending {show(end)}."
            )
            notices.append(Notice("imbalance", message))
    return notices
