"""What the controller takes from the market, and what it hands to settlement."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from settlement.market_design.agc import loop, settlement_export
from settlement.market_design.agc.controller.inputs import DispatchRun, InterchangeChange, State
from settlement.market_design.agc.reading import read_case
from settlement.market_design.agc.report import results
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.system import SimulatedSystem
from tests.market_design.agc.bench import Bench, fleet, mw, status
from tests.market_design.agc.test_control_study import QUIET, SMALL_SWINGS, first_hour, small_day
from tests.market_design.clearing.cases import COARSE, DAY, at, frame, market, unit


@pytest.fixture(scope="module")
def from_offers():
    """From 00:10 the load is 300 MW above its forecast, and SLOW rises 2 MW a minute to meet it."""
    units = [
        unit("SLOW", 3000, 20, ramp_rate=2, emergency_rate=40),
        unit("REG", 20, 10, regulation_price=1, regulation_rate=10),
    ]
    rows = [{"zone": "A", "start": at(10), "end": at(200), "error_mw": 300}]
    event = {"kind": "max_gen_pickup", "start": at(600), "end": at(610)}
    tables = market(units, 1000, {"NYCA regulation": 5}, load_errors=rows, events=[event])
    case = read_case(
        DAY, tables | {"disturbances": frame({"start": at(30), "lost_mw": 50})}, QUIET | COARSE
    )
    return case, loop.run(case, SimulatedSystem(case, Schedule(case), 1, range(600)))


def test_a_market_shortfall_shows_in_ace(from_offers):
    # At 00:25 SLOW has risen for 15 minutes, and REG has given up the 5 MW that it kept free.
    assert from_offers[1].cycles["ace_mw"][250] == pytest.approx(-(300 - 30 - 5), abs=2)


def test_a_unit_keeps_to_the_ramp_rate_of_its_offer(from_offers):
    case, record = from_offers
    output = record.output[:600, case.units["resource"].index_of("SLOW")]
    assert np.abs(output[50:] - output[:-50]).max() == pytest.approx(10, abs=0.5)


def test_the_events_beside_offers_are_kept(from_offers):
    assert from_offers[0].pickups == [(slice(6000, 6100), "max_gen_pickup")]


def test_a_unit_that_starts_reaches_its_base_point_only_as_its_interval_ends():
    day = small_day()
    for row in day.tables["rt_schedules"]:
        if row["resource"] == "BIG" and row["interval_end"] <= day.at(0, 15):
            row.update(basepoint_mw=0, synchronised=False)
    case, record = first_hour(day, QUIET)
    output = record.output[:, case.units["resource"].index_of("BIG")]
    assert output[[149, 225, 300]].tolist() == [0, 350, 700]
    assert record.cycles["ace_mw"].abs().max() < 5


def test_the_base_point_that_settles_is_the_ramped_one():
    day = small_day()
    case = read_case(day.day, day.frames(), QUIET)
    schedule = Schedule(case)
    system = SimulatedSystem(case, schedule, 1, range(900))
    rows = settlement_export.day_tables(case, schedule, system, loop.run(case, system))[
        "rt_schedules"
    ]
    # From 01:00 to 01:15 its base point rises from 300 MW to 320 MW.
    ramping = rows.filter(resource="PROMPT")[4].cast({pl.Decimal: pl.Float64}).to_dicts()[0]
    assert ramping["basepoint_mw"] == pytest.approx(310, abs=0.1)
    assert ramping["agc_basepoint_mw"] == pytest.approx(310, abs=0.1)


def test_a_pickup_ends_when_its_event_does():
    day = small_day()
    day.add("disturbances", start=day.at(0, 1), lost_mw=450)
    day.add("events", kind="reserve_pickup", start=day.at(0, 2), end=day.at(0, 4))
    assert first_hour(day, QUIET)[1].cycles["in_pickup"].arg_true().to_list() == list(range(20, 40))


def test_a_unit_that_never_moves_is_flagged():
    day = small_day().add("control_units", resource="USUAL", deadband_mw=1000)
    case, record = first_hour(day, SMALL_SWINGS)
    flags = dict(results.responses(case, record, record.signal)["resource", "unresponsive"].rows())
    assert (flags["USUAL"], flags["PROMPT"]) == (True, False)


def test_regulation_is_shared_by_award():
    bench = Bench(fleet(2), replace(status(2), award=mw(5, 45)))
    moved = np.array(bench.run(9, ace=-300)) - 100
    assert moved.tolist() == [1, 9]


def test_a_new_interchange_schedule_waits_for_the_end_of_a_pickup():
    bench = Bench()
    bench.run(ace=-100, dispatch=DispatchRun(mw(200), np.array([True])))
    bench.run(20, ace=-100, schedule=InterchangeChange(400, 0))
    assert bench.controller.interchange.ramped == 0
    bench.run(2, ace=-100, dispatch=DispatchRun(mw(200)))
    assert bench.controller.interchange.ramped == 400


def test_a_fast_unit_holds_its_regulation_while_control_is_suspended():
    bench = Bench(fleet(regulation_rate=30, normal_rate=30))
    assert bench.run(30, ace=-200) == [150]
    bench.command(State.SUSPENDED)
    assert bench.run(15, ace=-200) == [150]


@pytest.mark.parametrize(("ace", "signal"), [(-900, 150), (-1100, 170)])
def test_only_an_extreme_takes_a_unit_beyond_its_award(ace, signal):
    assert Bench().run(70, ace=ace) == [signal]


@pytest.mark.parametrize(("ace", "signal"), [(-15, 102), (-25, 110)])
def test_a_small_requirement_can_wait_between_changes(ace, signal):
    assert Bench(rest_seconds=30, integral_gain=0).run(10, ace=ace) == [signal]


def test_an_unreasonable_output_reading_is_invalid():
    bench = Bench(fleet(is_significant=True))
    bench.output = mw(751)
    bench.run(7, follow=False)
    assert bench.controller.states.current is State.SUSPENDED


@pytest.mark.parametrize("seed", range(3))
def test_ace_shows_whatever_the_market_cannot_meet(seed):
    random = np.random.default_rng(seed)
    error, rate = int(random.integers(100, 900)), int(random.integers(1, 5))
    units = [
        unit("SLOW", 3000, 20, ramp_rate=rate, emergency_rate=40),
        unit("REG", 20, 10, regulation_price=1, regulation_rate=10),
    ]
    rows = [{"zone": "A", "start": at(10), "end": at(200), "error_mw": error}]
    tables = market(units, 1000, {"NYCA regulation": 5}, load_errors=rows)
    later = frame({"start": at(600), "lost_mw": 50})
    case = read_case(DAY, tables | {"disturbances": later}, QUIET | COARSE)
    record = loop.run(case, SimulatedSystem(case, Schedule(case), 1, range(300)))
    # By 00:25 SLOW has risen for 15 minutes, and REG has given its 5 MW.
    assert record.cycles["ace_mw"][250] == pytest.approx(-(error - 15 * rate - 5), abs=5)
