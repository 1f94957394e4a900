"""Runs the controller against a system, simulated or recorded, and keeps what happened."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import polars as pl

from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.controller.alarms import Alarm
from settlement.market_design.agc.controller.cycle import Controller
from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    AceMode,
    DispatchRun,
    Flags,
    Measurement,
    State,
    UnitStatus,
)
from settlement.market_design.agc.controller.monitoring import Capability
from settlement.market_design.agc.controller.standards import Compliance
from settlement.market_design.arrays import Floats

Track = Callable[[range], Iterable[int]]
"""Wraps the cycles, to show progress."""

_FIGURES = (
    *("frequency_hz", "interchange_mw", "desired_interchange_mw"),
    *("filtered_ace_mw", "area_requirement_mw", *Capability._fields),
)


class System(Protocol):
    cycles: range

    def measure(self, cycle: int, in_pickup: bool) -> tuple[Measurement, UnitStatus]: ...

    def dispatch(self, cycle: int, request: str | None, in_pickup: bool) -> DispatchRun | None:
        """New base points, if there are any in this cycle."""

    def respond(self, cycle: int, signal: Floats | None) -> None: ...


@dataclass(frozen=True, kw_only=True)
class ControlRecord:
    """Arrays run over the day's cycles, and then its units. NaN where there was nothing."""

    cycles: pl.DataFrame
    """`time, state, in_pickup, ace_mw, regulation_mw` and the `_FIGURES`, for each cycle run."""
    signal: Floats
    output: Floats
    ramped: Floats
    """RBP, the ramped base point, where a unit was sent a signal."""
    regulation: Floats
    """UDG − RBP, where a unit was sent a signal to regulate."""
    is_on: Flags
    dispatches: dict[int, DispatchRun]
    requests: dict[int, str]
    """Why the controller asked for those that it asked for."""
    compliance: Compliance
    alarms: list[Alarm]


def run(case: ControlCase, system: System, track: Track = iter) -> ControlRecord:
    opening, changes = case.interchange
    controller = Controller(case.fleet, case.tuning, opening, len(case.times))
    _catch_up(controller, case, system.cycles.start)
    pickup_ends = {span.stop for span, _ in case.pickups}
    signals, outputs, ramped, regulation = np.full((4, len(case.times), case.units.height), np.nan)
    modes = np.zeros(signals.shape, np.int8)
    regulates = np.zeros(signals.shape, bool)
    figures, states, dispatches, requests = [], [], {}, {}

    for cycle in track(system.cycles):
        now, request = cycle * CYCLE_SECONDS, controller.request
        for entry in case.entries.get(cycle, ()):
            _enter(controller, now, entry)
        in_pickup, controller.cancels_pickup = (
            controller.in_pickup is not None,
            cycle in pickup_ends,
        )
        measured, status = system.measure(cycle, in_pickup)
        if dispatch := system.dispatch(cycle, request, in_pickup):
            dispatches[cycle] = dispatch
            if request:
                requests[cycle] = request
        signal = controller.cycle(now, measured, status, dispatch, changes.get(cycle))
        system.respond(cycle, signal)

        outputs[cycle], modes[cycle] = measured.output, status.mode
        if signal is not None and controller.units:
            signals[cycle], regulation[cycle] = signal, controller.units.regulation
            ramped[cycle], regulates[cycle] = controller.units.base_points.ramped, status.regulates
        states.append((controller.states.current.value, controller.in_pickup is not None))
        error = (controller.interchange.ramped, controller.error.filtered, controller.requirement)
        figures.append((*measured[:2], *error, *controller.capability))

    span, is_on = slice(system.cycles.start, system.cycles.stop), modes > 0
    signals[~is_on] = ramped[~is_on] = regulation[~regulates] = np.nan
    cycles = pl.DataFrame(states, ["state", "in_pickup"], orient="row").select(
        case.times[span],
        pl.all(),
        ace_mw=controller.compliance.ace[span],
        regulation_mw=np.nansum(regulation[span], axis=1),
    )
    cycles = cycles.hstack(pl.DataFrame(np.array(figures), _FIGURES, orient="row"))
    return ControlRecord(
        cycles=cycles.fill_nan(None).cast({"units_selected": pl.Int64}),
        signal=signals,
        output=outputs,
        ramped=ramped,
        regulation=regulation,
        is_on=is_on,
        dispatches=dispatches,
        requests=requests,
        compliance=controller.compliance,
        alarms=controller.alarms.raised,
    )


def _enter(controller: Controller, now: int, entry: dict[str, Any]) -> None:
    values = dict(entry)
    if state := values.pop("state", None):
        controller.states.command(now, State(state))
    if "ace_mode" in values:
        values["ace_mode"] = AceMode(values["ace_mode"])
    controller.entries = replace(controller.entries, **values)


def _catch_up(controller: Controller, case: ControlCase, first: int) -> None:
    """A recording may begin in mid-day, with earlier entries and schedules in effect."""
    for cycle in (cycle for cycle in case.entries if cycle < first):
        for entry in case.entries[cycle]:
            _enter(controller, cycle * CYCLE_SECONDS, entry)
    for cycle in range(first):
        interchange, change = controller.interchange, case.interchange[1].get(cycle)
        interchange.step(cycle * CYCLE_SECONDS, change, interchange.ramped, in_pickup=False)
