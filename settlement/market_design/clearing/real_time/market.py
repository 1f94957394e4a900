"""A day's real-time market, cleared after its day-ahead one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from schemas.columns import QUANTITY
from settlement.core.errors import SettlementError
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model.dispatch import in_turn
from settlement.market_design.clearing.outcome import (
    CONSTRAINT,
    Clearing,
    RealTime,
    five_minutes,
    quantities,
)
from settlement.market_design.clearing.real_time.commitment import starts_of
from settlement.market_design.clearing.real_time.conditions import Conditions
from settlement.market_design.clearing.real_time.dispatcher import Dispatcher, Interval
from settlement.market_design.clearing.real_time.disturbances import (
    INTERVAL,
    PLACE,
    RealTimeDisturbances,
    disturbances_of,
)
from settlement.market_design.clearing.real_time.look_ahead import Outlook
from settlement.market_design.clearing.real_time.notices import real_time_notices
from settlement.market_design.clearing.tie_breaking import tie_notices
from settlement.market_design.solver import Floats

MOST_SEEDS = 1000

Track = Callable[[Sequence[int]], Iterable[int]]
"""Passes the intervals through, and may show progress."""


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
    conditions = Conditions(clearing, disturbances, calls)
    dispatcher = Dispatcher(conditions)
    cleared = [dispatcher.clear_next() for _ in track(range(intervals.height))]
    dispatch, forecast = in_turn([each.dispatch for each in cleared]), conditions.forecast_mw
    added, planned = starts_of(dispatch.on > 0, dispatcher.commitment.planned)
    imbalance, shed, overload = (
        np.stack([getattr(each, name) for each in cleared], axis=-1)
        for name in ("imbalance_mw", "shed_mw", "overload_mw")
    )
    load = (forecast + disturbances.error_mw).clip(0)
    served = 1 - _shed_shares(case, load, shed, dispatch.lbmp)
    balance = {
        "forecast_mw": forecast.sum(axis=0),
        "load_mw": load.sum(axis=0),
        "imbalance_mw": imbalance.sum(axis=0),
        "shed_mw": shed.sum(axis=0),
    }
    real_time = RealTime(
        case=case,
        dispatch=dispatch,
        loads=_loads(case, conditions.blend, disturbances, served),
        balance=intervals.hstack(quantities(balance)),
        carried_mw=imbalance - shed,
        overload_mw=overload,
        overload_price=dispatcher.prices.overload,
        derate_mw=disturbances.derate_mw,
        pickups=_pickups(case, intervals, cleared),
        outlooks=_outlooks(case, intervals["interval_end"], dispatcher.outlooks),
        changes=disturbances.changes,
        outages=disturbances.outages,
        load_errors=disturbances.load_errors,
        derated=pl.Series(disturbances.lost_mw.ravel() > 0),
        added_starts=pl.Series(added.ravel()),
        planned_starts=pl.Series(planned.ravel()),
    )
    ties = tie_notices(case.resources["resource"], case.unit_ranks, added.astype(float), "started")
    notices = (*clearing.notices, *disturbances.notices, *ties, *real_time_notices(real_time))
    return replace(clearing, real_time=real_time, notices=notices)


@dataclass(frozen=True)
class RealTimeRun:
    """`clear_in_real_time` with its options, for a study that clears several cases alike."""

    seed: int | None = None
    seeds: int | None = None
    """How many seeds a comparison is repeated for, from `seed` on."""
    calls: pl.DataFrame | None = None
    track: Track = iter

    def __call__(self, clearing: Clearing) -> Clearing:
        return clear_in_real_time(clearing, seed=self.seed, calls=self.calls, track=self.track)


def real_time_run(wanted: bool, seed: int | None, seeds: int | None = None) -> RealTimeRun | None:
    """Several seeds imply real time, and begin with 1 unless `seed` is given."""
    if seeds is not None:
        if not 2 <= seeds <= MOST_SEEDS:
            raise SettlementError(f"The number of seeds must be from 2 to {MOST_SEEDS:,}.")
        return RealTimeRun(1 if seed is None else seed, seeds)
    if seed is not None and not wanted:
        raise SettlementError(
            "A seed draws real-time disturbances, so it needs --real-time (in Python,"
            " real_time=True)."
        )
    return RealTimeRun(seed) if wanted else None


def _shed_shares(case: ClearingCase, load: Floats, shed: Floats, lbmp: Floats) -> Floats:
    """By region and interval. Regions at one LBMP shed the same share of their load."""
    alike = np.isclose(lbmp[:, None], lbmp[None], atol=1e-4)
    total, short = ((alike * mw).sum(axis=1) for mw in (load, shed))
    return np.asarray(np.divide(short, total, out=0 * total, where=total > 0).clip(0, 1))


def _loads(
    case: ClearingCase, blend: Floats, disturbances: RealTimeDisturbances, served: Floats
) -> pl.DataFrame:
    """What is served. An error is shared among the loads of its zone or pocket, in proportion."""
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
    regions = demand["region"].gather_every(len(case.hours))
    shares = served[list(map(case.rules.regions.names.index, regions))].ravel()
    return rows.select("participant", "zone", "region", "interval_end").hstack(
        quantities({"load_mw": load.to_numpy().ravel().clip(0) * shares})
    )


def _pickups(case: ClearingCase, intervals: pl.DataFrame, cleared: list[Interval]) -> pl.DataFrame:
    """Pickups that follow one another without a break are one."""
    end, large_mw = pl.col("interval_end"), case.rules.number("real_time.large_event_loss_mw")
    return (
        intervals.hstack(quantities({"lost_mw": [each.lost_mw for each in cleared]}))
        .with_columns(in_pickup=pl.Series([each.in_own_pickup for each in cleared]))
        .group_by("in_pickup", pickup=pl.col("in_pickup").rle_id(), maintain_order=True)
        .agg(start=end.first() - INTERVAL, end=end.last(), lost_mw=pl.sum("lost_mw").cast(QUANTITY))
        .filter("in_pickup")
        .select("start", "end", "lost_mw", large_event=pl.col("lost_mw") >= large_mw)
    )


def _outlooks(case: ClearingCase, ends: pl.Series, outlooks: list[Outlook]) -> pl.DataFrame:
    # A run that a pickup called replaces the scheduled run of the same interval.
    runs = {outlook.intervals[0]: outlook for outlook in outlooks}.values()
    began = np.concatenate([run.intervals[:1].repeat(len(run.intervals)) for run in runs])
    short = np.hstack([run.short_mw for run in runs]).round(4)
    kinds, periods = np.nonzero(short > 0)
    names = [*case.constraints, (case.rules.regions.root, "load")]
    return (
        pl.DataFrame(names, CONSTRAINT, orient="row")[kinds]
        .select(
            (ends.gather(began[periods]) - INTERVAL).alias("run_at"),
            ends.gather(np.concatenate([run.intervals for run in runs])[periods]),
            pl.all(),
        )
        .hstack(quantities({"short_mw": short[kinds, periods]}))
        .sort("run_at", "interval_end", maintain_order=True)
    )
