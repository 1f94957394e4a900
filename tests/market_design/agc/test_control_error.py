"""Attachment C's inputs, control error, states and standards, each calculated by hand."""

from dataclasses import replace
from math import exp, nan

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from settlement.market_design.agc.controller import standards
from settlement.market_design.agc.controller.alarms import Alarms
from settlement.market_design.agc.controller.control_error import (
    AreaRequirement,
    ControlError,
    area_control_error,
)
from settlement.market_design.agc.controller.filters import InputFilter, filter_interchange
from settlement.market_design.agc.controller.inputs import (
    AceMode,
    DispatchRun,
    Entries,
    InterchangeChange,
    State,
)
from settlement.market_design.agc.controller.interchange import DesiredInterchange
from tests.market_design.agc.bench import TUNING, Bench, fleet, mw


def filtered(*scans, weight=0.6):
    smooth = InputFilter(mw(100), mw(50), weight)
    return [smooth(mw(scan))[0] for scan in scans]


def test_smoothing_takes_six_tenths_of_the_new_value():
    assert filtered(110, 110, nan) == approx([106, 108.4, 109.36])


def test_a_spike_is_dropped_and_a_step_is_taken_one_scan_late():
    assert filtered(300, 100, weight=1) == [100, 100]
    assert filtered(300, 310, 310, weight=1) == [100, 310, 310]
    assert filtered(300, -100, 100, weight=1) == [100, 100, 100]


def test_the_interchange_filter_smooths_a_small_change_and_passes_a_large_one():
    assert filter_interchange(1000, 1006, constant=30) == approx(0.2 * 1006 + 0.8 * 1000)
    assert filter_interchange(1000, 1031, constant=30) == 1031


@pytest.mark.parametrize(
    ("mode", "ace"),
    [
        # (1,000 − 10) − (1,050 + 5) = −65, and 2,880 × (59.97 − 59.98) = −28.8.
        (AceMode.TIE_LINE_BIAS, -93.8),
        (AceMode.CONSTANT_INTERCHANGE, -65),
        (AceMode.CONSTANT_FREQUENCY, -28.8),
    ],
)
def test_ace_in_each_mode(mode, ace):
    entries = Entries(mode, scheduled_hz=59.98, payback_mw=10, offset_mw=5)
    assert area_control_error(1000, 1050, 59.97, entries, -2880, mode) == approx(ace)
    error = ControlError(TUNING)
    error.update(1000, 1050, 59.97, entries)
    assert (error.raw, error.filtered) == approx((-93.8, ace))


@pytest.mark.parametrize(("whole", "ace"), [(False, -20 - 1.2 + 28.8), (True, -20 + 22.8**2 / 30)])
def test_either_the_interchange_or_the_whole_ace_is_filtered(whole, ace):
    error = ControlError(replace(TUNING, filters_whole_ace=whole, ace_deadband_mw=1))
    error.update(0, 20, 60, Entries())
    error.update(0, 26, 60.01, Entries())
    assert error.filtered == approx(ace)


def test_filtered_ace_is_zero_while_raw_ace_is_in_its_deadband():
    error = ControlError(TUNING)
    error.update(0, 20, 60, Entries())
    error.update(0, 5, 60, Entries())
    assert (error.raw, error.filtered) == (-5, 0)


def requirements(*aces, **tuning):
    area = AreaRequirement(replace(TUNING, **tuning))
    return [area.update(6 * n, ace, True) for n, ace in enumerate(aces)]


def test_the_integral_adds_three_hundredths_of_a_steady_ace_in_each_cycle():
    assert requirements(20, 20, 20) == approx([20.6, 21.2, 21.8])


@pytest.mark.parametrize(
    ("aces", "last"),
    [
        ((20, 20, 41), 41),  # it changes by more than 20 MW
        ((10, 10, 0, 10), 10.3),  # it was in the deadband
        ((9, 9, -9), -9),  # it crosses zero
        ((140, 140, 151), 151),  # it is above 150 MW
    ],
)
def test_the_integral_is_reset(aces, last):
    assert requirements(*aces)[-1] == approx(last)


def test_the_integral_is_reset_by_a_change_of_state_and_never_winds_up_while_inactive():
    bench = Bench(correction="integral")
    bench.run(3, ace=20)
    assert bench.controller.requirement == approx(21.8)
    bench.command(State.TRIPPED)
    bench.run(9, ace=20)
    assert bench.controller.requirement == 20
    bench.command(State.ACTIVE)
    bench.run(ace=20)
    assert bench.controller.requirement == approx(20.6)


def test_the_ace_bias_grows_after_a_minute_to_its_limit_and_then_shrinks():
    found = requirements(*[50] * 15, *[10] * 13, correction="bias", bias_limit_mw=3)
    assert found[10:15] == [50, 51, 52, 53, 53]
    assert found[-3:] == [13, 12, 11]


def test_feedforward_takes_off_the_response_that_is_awaited_but_never_reverses():
    area = AreaRequirement(replace(TUNING, correction="none"))
    area.anticipate(10)
    assert area.update(0, -50, True) == approx(-50 + 10 * exp(-6 / 20))
    area.anticipate(200)
    assert area.update(6, -50, True) == 0


def ramp(actual, change, cycles=0):
    alarms = Alarms(600)
    desired = DesiredInterchange(1000, TUNING, alarms)
    desired.change(0, change, actual)
    for _ in range(cycles):
        desired.advance()
    return desired.ramped, [alarm.message for alarm in alarms.raised]


@pytest.mark.parametrize(
    ("actual", "change", "cycles", "desired"),
    [
        (950, InterchangeChange(1300), 50, 1150),  # from the old schedule, over ten minutes
        (1100, InterchangeChange(1300), 50, 1200),  # from the flow, which is nearer
        (1350, InterchangeChange(1300), 0, 1300),  # the flow is past it already
        (650, InterchangeChange(700), 0, 700),
        (1000, InterchangeChange(1300, 5, 0.2), 25, 1180),  # a step of 60, and half of 240
        (1000, InterchangeChange(1300), 150, 1300),
    ],
)
def test_desired_interchange_ramps(actual, change, cycles, desired):
    assert ramp(actual, change, cycles) == (approx(desired), [])


def test_too_large_a_change_of_interchange_is_limited_with_an_alarm():
    desired, alarms = ramp(1000, InterchangeChange(2000), 100)
    assert desired == 1600
    assert [alarm.split(" interchange ")[1] for alarm in alarms] == [
        "ramps too fast",
        "is limited to a change of 600 MW",
    ]


def test_a_pickup_holds_the_interchange_ramp_and_leaving_off_finishes_it():
    bench = Bench()
    desired = bench.controller.interchange
    bench.run(11, ace=0, schedule=InterchangeChange(-300))
    assert desired.ramped == approx(-30)
    bench.run(20, ace=-200, dispatch=DispatchRun(mw(400), np.array([True])))
    assert desired.ramped == approx(-33)
    bench.run(11, dispatch=DispatchRun(mw(100)))
    assert desired.ramped == approx(-63)
    for state in (State.OFF, State.ACTIVE):
        bench.command(state)
        bench.run()
    assert desired.ramped == -300


@pytest.mark.parametrize("fault", [{"ace": 2501}, {"ace": -2501}, {"ace": nan}, {"frequency": 0}])
def test_a_fault_suspends_control_after_30_seconds_and_trips_it_two_minutes_later(fault):
    bench, seen = Bench(), []
    for cycles in (6, 1, 20, 1):
        bench.run(cycles, **fault)
        seen.append(bench.controller.states.current)
    bench.run(50)
    assert seen == ["active", "suspended", "suspended", "tripped"]
    assert bench.controller.states.current == "tripped"


def test_a_suspension_ends_with_its_fault_and_only_a_significant_unit_causes_one():
    bench = Bench(fleet(2, is_significant=[True, False]))
    for output, state in (
        (mw(100, nan), "active"),
        (mw(nan, 100), "suspended"),
        (mw(100, 100), "active"),
    ):
        bench.output = output
        assert bench.run(8, follow=False) == [100, 100]
        assert bench.controller.states.current == state


def test_suspended_is_reached_only_from_active():
    bench = Bench()
    bench.command(State.TRIPPED)
    bench.command(State.SUSPENDED)
    assert bench.controller.states.current == "tripped"


def test_cps1_by_hand():
    # −90 / 2,880 × −0.009 = 0.00028125, and 36 / 2,880 × −0.0045 = −0.00005625. Their mean over
    # 0.018² is 0.34722. The third minute is mostly unmeasured, and does not count.
    ace = np.repeat([-90, 36, 999, nan], [10, 10, 5, 5])
    error = np.repeat([-0.009, -0.0045, 0.05], 10)
    assert standards.cps1(ace, error, TUNING) == approx(165.278, abs=0.001)
    assert standards.cps1(ace * nan, error, TUNING) is None


def test_cps2_by_hand():
    # 1.65 × 0.0057 × √(2,880 × 65,000) = 128.68 MW.
    assert standards.ten_minute_limit(TUNING) == approx(128.68, abs=0.005)
    ace = np.repeat([128.0, -129, 400, -400, 0], [100, 100, 50, 50, 100])
    assert standards.cps2(ace, TUNING) == 75


def test_a_disturbance_ends_when_ace_is_back_where_it_was():
    bench = Bench()
    bench.run(20, ace=-30)
    for cycles, ace in ((30, -900), (30, -31), (1, -30)):
        bench.run(cycles, ace=ace)
    # It fell in the cycle at 126 s, and is dated one scan earlier for the spike filter.
    assert bench.controller.compliance.disturbances == [standards.Disturbance(120, -30, -900, 486)]
    assert "Recovery from the disturbance is behind time" in bench.alarms


def test_poor_compliance_raises_the_required_rate_by_half():
    bench = Bench()
    bench.run(8, ace=150)
    assert bench.controller.capability.required_rate == approx(40 / 1.5 + 110)
    bench.run(2, ace=150)
    assert bench.controller.capability.required_rate == approx(1.5 * (40 / 1.5 + 110))
    assert "Compliance with CPS2 is poor" in bench.alarms
