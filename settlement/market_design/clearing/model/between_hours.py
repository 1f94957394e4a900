"""What ties a unit's day-ahead hours together: starts, run times and ramps.

Nothing is known of the day before, so the first hour has no start, stop or ramp.

From hour to hour, energy moves by at most 60 × `ramp_rate`, or `emergency_rate` where that is
empty. A day that cannot keep to its ramps is rejected if its whole commitment is given. Otherwise
only a stated `ramp_rate` is firm, and a notice names the units, hours and MW that gave way.
"""

import numpy as np

from settlement.core.findings import Notice, some
from settlement.market_design.clearing.model.horizon import Index
from settlement.market_design.clearing.model.units import UnitModel
from settlement.market_design.clearing.offers import WHILE_OFF
from settlement.market_design.solver import Block, Floats

_MINUTES_IN_HOUR = 60


def count_starts(units: UnitModel) -> None:
    program, offers = units.program, units.offers
    chosen = np.flatnonzero(units.undecided.any(axis=1))
    on = units.on[chosen, 1:]
    starts = program.variables(on.shape, cost=offers.start_cost[chosen, 1:], upper=1)
    stops = program.variables(on.shape, upper=1)
    changes = program.constraints(on.shape, lower=0, upper=0)
    program.add(changes, [on, stops])
    program.add(changes, [units.on[chosen, :-1], starts], -1)
    _hold(units, chosen, starts, offers.min_run_hours, stays_on=True)
    resting = _hold(units, chosen, stops, offers.min_down_hours, stays_on=False)
    # A unit in its minimum down time cannot start, so it sells no reserve.
    size = offers.upper_mw[chosen, 1:]
    share = np.divide(offers.min_down_hours[chosen, 1:] > 0, size, out=0 * size, where=size > 0)
    program.add(resting, [units.awards[offer][chosen, 1:] for offer in WHILE_OFF], share)


def limit_ramps(units: UnitModel) -> Index:
    """An hour's schedule is the output at its middle, so a unit has half an hour to rise from its
    minimum after a start, and to fall to it before a stop. Where its own limits move faster than
    its rate, they prevail. Returns the `row, unit, hour` of each limit that has no stated rate."""
    program, offers, assumed = units.program, units.offers, []
    is_stated = (offers.states_ramp[:, :-1] + offers.states_ramp[:, 1:]) > 0
    hours = np.arange(units.shape[1])
    earlier, later = hours[:-1], hours[1:]
    ramp = _MINUTES_IN_HOUR * np.minimum(offers.ramp_rate[:, earlier], offers.ramp_rate[:, later])
    floor = np.maximum(offers.floor_mw, offers.min_mw)
    for high, low in ((later, earlier), (earlier, later)):
        while_on = np.maximum(ramp, floor[:, high] - offers.ceiling_mw[:, low])
        from_off = np.maximum(offers.min_mw[:, high] + ramp / 2, floor[:, high])
        top, may_be_off = offers.ceiling_mw[:, high], program.lower[units.on[:, low]] < 1
        can_bind = (while_on < top - floor[:, low]) | (may_be_off & (from_off < top))
        unit, pair = cells = np.nonzero(can_bind)
        rows = program.constraints(
            len(unit),
            upper=from_off[cells],
            describe=units.naming("the ramp rate", unit, later[pair]),
        )
        program.add(rows, units.energy[unit, high[pair]])
        program.add(rows, units.energy[unit, low[pair]], -1)
        program.add(rows, units.on[unit, low[pair]], from_off[cells] - while_on[cells])
        assumed.append(np.stack([rows, unit, later[pair]])[:, ~is_stated[cells]])
    return np.concatenate(assumed, axis=1)


def ease_ramps(units: UnitModel, assumed: Index) -> list[Notice]:
    """For a day with no schedule. Unless its whole commitment is given, an offer that states no
    ramp rate is no reason to reject it, so those limits give way as little as they can."""
    if not assumed.size or not np.isnan(units.offers.committed).any():
        return []
    rows, unit, hour = assumed
    over_mw = units.program.loosen(rows.astype(np.int32)).round(4)
    describe = units.naming("that", unit, hour)
    eased = [
        f"{describe(n)} by {np.format_float_positional(over_mw[n], trim='-')} MW"
        for n in np.lexsort([unit, hour])
        if over_mw[n]
    ]
    message = (
        f"No schedule keeps to the units' emergency rates between hours, so this one exceeds"
        f" {some(eased)}. To make a limit firm, give the unit a ramp_rate."
    )
    return [Notice("ramp_exceeded", message)] if eased else []


def _hold(units: UnitModel, chosen: Index, changes: Block, hours: Floats, stays_on: bool) -> Block:
    """After each of `changes`, the unit stays as it is for so many `hours`."""
    program, count = units.program, changes.shape[1]
    limit = "min_run_hours" if stays_on else "min_down_hours"
    rows = program.constraints(
        changes.shape,
        upper=0 if stays_on else 1,
        describe=units.naming(limit, chosen[:, None], np.arange(1, count + 1)),
        unit="hour",
    )
    program.add(rows, units.on[chosen, 1:], -1 if stays_on else 1)
    lengths = np.broadcast_to(units.horizon.lengths, count + 1)
    begins = lengths.cumsum()[:-1]
    for since in range(count):
        earlier, elapsed = np.s_[:, : count - since], begins[since:] - begins[: count - since]
        is_held = (hours[chosen, 1:][earlier] > elapsed + 1e-9) | (since == 0)
        program.add(rows[:, since:], changes[earlier], is_held)
    return rows
