"""The generation control study: a day controlled or replayed, and then settled."""

from dataclasses import dataclass, replace

import polars as pl

from schemas.studies.agc import TABLES
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.market_design.agc import loop, settlement_export
from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.inputs import State
from settlement.market_design.agc.replay import RecordedSystem
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.system import SimulatedSystem
from settlement.market_design.arrays import Floats
from settlement.pipeline.calculation import NO_SURPLUS, compute_day
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate

_ENTRIES = next(table for table in TABLES if table.name == "dispatcher_entries")


@dataclass(frozen=True, kw_only=True)
class ControlStudy:
    case: ControlCase
    record: loop.ControlRecord
    source: settlement_export.Tables
    """A source that settles and replays. After a replay, it is the one that was given."""
    settled: Result
    recorded: Floats | None = None
    """In a replay, the signal that was recorded."""
    corrected_intervals: int = 0
    """How many have base points that are not the schedules'."""


def study_control(
    case: ControlCase, *, seed: int = 1, control: bool = True, track: loop.Track = iter
) -> ControlStudy:
    """Replays the case's `measurements` if it has any. Otherwise `seed` chooses the noise."""
    if seed < 0:
        raise SettlementError(f"The seed must be 0 or more, not {seed}.")
    if case.is_replay:
        if not control:
            raise SettlementError("Control cannot be turned off in a replay of measurements.")
        return _replayed(case, track)
    case = case if control else _with_control_off(case)
    schedule = Schedule(case)
    system = SimulatedSystem(case, schedule, seed)
    record = loop.run(case, system, track)
    tables = settlement_export.day_tables(case, schedule, system, record)
    day = validate(read_frames(tables, case.period), case.rules)
    is_corrected = settlement_export.corrections(schedule, system).round(4).any(axis=1)
    return ControlStudy(
        case=case,
        record=record,
        source=tables | settlement_export.recording(case, record),
        settled=compute_day(day, case.rules, NO_SURPLUS),
        corrected_intervals=int(is_corrected.sum()),
    )


def _replayed(case: ControlCase, track: loop.Track) -> ControlStudy:
    system = RecordedSystem(case, Schedule(case))
    return ControlStudy(
        case=case,
        record=loop.run(case, system, track),
        source=case.day.tables | case.own.tables,
        settled=compute_day(case.day, case.rules, NO_SURPLUS),
        recorded=system.signal,
    )


def _with_control_off(case: ControlCase) -> ControlCase:
    midnight = _ENTRIES.complete(case.times[:1].to_frame())
    entries = pl.concat([case.own[_ENTRIES.name], midnight]).unique("time", keep="first")
    entries = entries.sort("time").with_columns(state=pl.lit(State.OFF.value))
    return replace(case, own=replace(case.own, tables=case.own.tables | {_ENTRIES.name: entries}))
