"""A controlled day as the tables of a source: telemetry, movement and metered output.

A unit under control for part of an interval gets `regulating_seconds`. One under control for none
of it buys its award back. `basepoint_mw` becomes the mean of the ramped base point, since
settlement compares it with the means of the signal and the output. So a ramp is not billed as
regulation.
"""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from schemas.catalog import TABLES
from schemas.columns import QUANTITY
from settlement.core.exact import from_units
from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, CYCLES_A_MINUTE, within
from settlement.market_design.agc.loop import ControlRecord
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.system import SimulatedSystem
from settlement.market_design.arrays import Floats
from settlement.rulebook.rules import CAPACITY_PRODUCTS

Tables = dict[str, pl.DataFrame]


def day_tables(
    case: ControlCase, schedule: Schedule, system: SimulatedSystem, record: ControlRecord
) -> Tables:
    """The case's own market tables, with what the loop did in place of what they had."""
    tables = dict(case.day.tables)
    tables["agc"] = _telemetry(case, record)
    tables["rt_schedules"] = _metered_schedules(case, schedule, system, record)
    if pickups := _own_pickups(case, system, record):
        events = pl.concat([case.day["events"], *pickups], how="diagonal_relaxed")
        tables["events"] = events.unique(TABLES["events"].key, keep="first").sort("start")
    return tables


def recording(case: ControlCase, record: ControlRecord) -> Tables:
    """The study's own tables, with all that a replay needs."""
    tables = dict(case.own.tables)
    if case.own["interchange_schedule"].is_empty():
        tables["interchange_schedule"] = pl.DataFrame({"time": case.times[:1], "desired_mw": 0})
    tables["measurements"] = record.cycles.select("time", "frequency_hz", "interchange_mw")
    return tables | {"base_points": _base_points(case, record)}


def exact(mw: ArrayLike) -> pl.Series:
    """Floats become figures of four places here, once. NaN becomes null."""
    units = pl.Series("mw", np.rint(np.ravel(mw) * 10**QUANTITY.scale)).fill_nan(None)
    return units.to_frame().select(from_units(pl.col("mw").cast(pl.Int64), QUANTITY.scale))["mw"]


def movement(case: ControlCase, record: ControlRecord) -> Floats:
    """By cycle and unit: the change in its regulation, apart from its base point's ramp.

    A jump in UDG, as when wind-up is removed, counts only as far as a unit could move in a cycle.
    """
    moves = np.abs(np.diff(record.regulation, axis=0, prepend=np.nan))
    rate = np.maximum(case.fleet.normal_rate, case.fleet.regulation_rate)
    return within(np.nan_to_num(moves), 0, rate / CYCLES_A_MINUTE)


def corrections(schedule: Schedule, system: SimulatedSystem) -> Floats:
    """By interval and unit: how far its last dispatch was from the schedules."""
    sent = system.dispatcher.corrections
    runs, stop = (
        np.array(list(sent)),
        np.append(schedule.first_cycles[1:], len(schedule.case.times)),
    )
    latest = runs[(runs.searchsorted(stop) - 1).clip(0)]
    return schedule.within_room(np.array([sent[cycle] for cycle in latest]))


def _telemetry(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """Of the units that regulate at some time, whenever they were sent a signal."""
    regulators = case.units.filter("regulates").sort("resource")
    own = regulators["unit"].to_numpy()
    signal, output = record.signal[:, own].T, record.output[:, own].T
    units, cycles = was_sent = np.nonzero(~np.isnan(signal))
    return pl.DataFrame(
        {
            "resource": regulators["resource"].gather(units),
            "time": case.times.gather(cycles),
            "agc_mw": exact(signal[was_sent]),
            "actual_mw": exact(output[was_sent]),
        }
    )


def _base_points(case: ControlCase, record: ControlRecord) -> pl.DataFrame:
    """Of the regulators, at each dispatch."""
    dispatches, no_pickup = record.dispatches.values(), np.full(case.units.height, np.nan)
    flags = [no_pickup if sent.in_pickup is None else sent.in_pickup for sent in dispatches]
    times = case.times.gather(list(record.dispatches)).to_frame()
    units = case.units.select("resource", "regulates")
    rows = times.join(units, how="cross", maintain_order="left_right").with_columns(
        basepoint_mw=exact([sent.base_points for sent in dispatches]),
        in_pickup=pl.Series(np.ravel(flags)).fill_nan(None).cast(pl.Boolean),
    )
    return rows.filter("regulates").drop("regulates").sort("time", "resource")


def _metered_schedules(
    case: ControlCase, schedule: Schedule, system: SimulatedSystem, record: ControlRecord
) -> pl.DataFrame:
    metered = _by_interval(case, schedule, system, record)
    given = case.day["rt_schedules"]
    rows = given.drop_nulls("basepoint_mw").join(metered, on=["resource", "interval_end"])
    nothing, raised = pl.lit(0, QUANTITY), pl.col("correction").clip(0)
    regulated = (pl.col("regulation_mw") > 0) & (pl.col("regulated_seconds") > 0)
    is_partly = regulated & (pl.col("regulated_seconds") < pl.col("cycle_seconds"))
    # Reserve that a correction turns into energy is no longer held: 30-minute reserve goes first.
    held = pl.sum_horizontal("basepoint_mw", "spin_mw", "reserve30_mw", "regulation_mw")
    used = (raised - (pl.col("upper_mw") - held).clip(0)).clip(0)
    rows = rows.with_columns(
        basepoint_mw=pl.when(pl.col("synchronised").fill_null(True))
        .then(pl.coalesce("ramped_mw", pl.col("scheduled_mw") + pl.col("correction")))
        .otherwise("basepoint_mw"),
        reserve30_mw=(pl.col("reserve30_mw") - used).clip(0),
        spin_mw=(pl.col("spin_mw") - (used - pl.col("reserve30_mw")).clip(0)).clip(0),
        # A unit that was not under control at all supplied no regulation, and buys its award back.
        regulation_mw=pl.when(regulated).then("regulation_mw").otherwise(nothing),
        regulating_seconds=pl.when(is_partly).then(
            pl.min_horizontal("regulated_seconds", "seconds")
        ),
        movement_mw=pl.when(regulated).then("moved_mw"),
        agc_basepoint_mw=pl.when(regulated).then("signal_mw"),
        actual_mw="output_mw",
        performance_index=None,
    )
    is_out = pl.col("is_out")
    rows = rows.with_columns(
        *(
            pl.when(is_out).then(nothing).otherwise(f"{name}_mw").alias(f"{name}_mw")
            for name in ("basepoint", *CAPACITY_PRODUCTS)
        ),
        synchronised=pl.when(is_out).then(False).otherwise("synchronised"),
        derated=pl.when(is_out).then(True).otherwise("derated"),
    )
    undispatched = given.filter(pl.col("basepoint_mw").is_null())
    both = pl.concat([rows.select(given.columns).cast(given.schema), undispatched])
    return both.sort(TABLES["rt_schedules"].key)


def _by_interval(
    case: ControlCase, schedule: Schedule, system: SimulatedSystem, record: ControlRecord
) -> pl.DataFrame:
    first = schedule.first_cycles
    stop = np.append(first[1:], len(case.times))

    def total(by_cycle: ArrayLike) -> Floats:
        sums = np.cumsum(by_cycle, axis=0, dtype=float)
        sums = np.vstack([np.zeros_like(sums[:1]), sums])
        # An interval shorter than a cycle is metered by the cycle before it.
        found: Floats = sums[stop] - sums[np.minimum(first, stop - 1)]
        return found

    def mean(by_cycle: Floats) -> pl.Series:
        counts = total(~np.isnan(by_cycle))
        return exact(np.round(total(np.nan_to_num(by_cycle)) / np.where(counts, counts, np.nan), 2))

    seconds = CYCLE_SECONDS * np.maximum(stop - first, 1)
    intervals = schedule.intervals.select("interval_end", "seconds", cycle_seconds=seconds)
    rows = intervals.join(case.units.select("resource"), how="cross", maintain_order="left_right")
    return rows.with_columns(
        output_mw=mean(record.output),
        ramped_mw=mean(record.ramped),
        scheduled_mw=exact(schedule.means),
        signal_mw=mean(record.signal),
        moved_mw=exact(np.round(total(movement(case, record)) * (stop > first)[:, None], 2)),
        regulated_seconds=exact(CYCLE_SECONDS * total(~np.isnan(record.regulation))),
        correction=exact(corrections(schedule, system)),
        upper_mw=exact(schedule.upper),
        is_out=np.ravel(schedule.is_on & (total(record.is_on) == 0)),
    )


def _own_pickups(
    case: ControlCase, system: SimulatedSystem, record: ControlRecord
) -> list[pl.DataFrame]:
    """An event for each pickup that the simulated dispatcher called. Only a large event earns a
    BPCG of its own, so it is judged as the real-time market judges it."""
    large_mw = float(case.rules.number("real_time.large_event_loss_mw"))
    holds = np.append(record.cycles["in_pickup"].to_numpy(), False)
    return [
        case.times[cycle : cycle + 1]
        .to_frame("start")
        .with_columns(
            kind=pl.lit("reserve_pickup"),
            end=pl.col("start") + pl.duration(seconds=CYCLE_SECONDS * int(holds[cycle:].argmin())),
            large_event=lost_mw >= large_mw,
        )
        for cycle, lost_mw in system.own_pickups.items()
        if holds[cycle]
    ]
