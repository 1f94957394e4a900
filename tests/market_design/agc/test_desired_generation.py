"""Attachment C's base points, choice of units and signals, each calculated by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from settlement.market_design.agc.controller import selection
from settlement.market_design.agc.controller.base_points import starting_values
from settlement.market_design.agc.controller.desired import without_windup
from settlement.market_design.agc.controller.inputs import DispatchRun, Mode, State
from settlement.market_design.agc.report.results import response_to_step
from tests.market_design.agc.bench import TUNING, Bench, fleet, mw, status

PICKED = np.array([True])


@pytest.mark.parametrize(
    ("old", "new", "actual", "start"),
    [
        (100, 150, 90, 100),
        (100, 150, 120, 120),
        (100, 150, 160, 150),
        (150, 100, 160, 150),
        (150, 100, 120, 120),
        (150, 100, 90, 100),
    ],
)
def test_the_three_starting_cases_hold_for_a_unit_that_does_not_regulate(old, new, actual, start):
    regulates = np.array([False, True])
    found = starting_values(mw(old, old), mw(new, new), mw(actual, actual), regulates)
    assert found.tolist() == [start, old]


def test_a_base_point_is_reached_in_five_minutes_and_then_held():
    bench = Bench(state=status(mode=Mode.BASE))
    assert bench.run(11, dispatch=DispatchRun(mw(150))) == [110]
    assert bench.run(40) == [150]
    assert bench.run(30, ace=-99) == [150]


def test_a_base_point_keeps_to_the_limits_and_to_the_largest_change():
    bench = Bench(fleet(2, largest_change=[20, 999]), status(2, upper=130))
    assert bench.run(60, dispatch=DispatchRun(mw(150, 150))) == [120, 130]


def test_a_hydro_unit_that_has_used_too_much_water_has_its_base_point_lowered():
    bench = Bench(fleet(water_limit=1, water_offset=4))
    # 10 MW over ten cycles, then held for 60: 55/600 + 1 MWh.
    bench.run(10, ace=-90)
    bench.run(60)
    assert bench.run(51, dispatch=DispatchRun(mw(100))) == [110 - 4]


@pytest.mark.parametrize(
    ("ramp", "at_limit", "rate", "reversal"),
    [
        (0, False, 10, 0),
        (4, False, 6, 0),
        (12, False, 0, 0),
        (-4, False, 4, 10),
        (4, True, 0, 0),
        (0, True, 0, 0),
        (-4, True, 4, 0),
    ],
)
def test_preliminary_effective_rates(ramp, at_limit, rate, reversal):
    found = selection.effective_rates(mw(10), mw(ramp), np.array([at_limit]))
    assert [each[0] for each in found] == [rate, reversal]


def candidates(**changes):
    usual = selection.Candidates(
        regulation_rate=mw(10, 5, 20),
        ramp=mw(2, 0, -4),
        at_limit=np.zeros(3, bool),
        deviation=mw(10, 15, -20),
        is_moving=np.array([False, False, True]),
        usage=mw(2, 10, 8),
        factors_on=np.ones((4, 3), bool),
        is_barred=np.zeros(3, bool),
    )
    return usual._replace(**changes)


@pytest.mark.parametrize(
    ("factor", "values"),
    [
        (0, [0.5, 1, 0]),  # over RRR the deviations are 1, 3 and −1; × 1
        (1, [0.5, 0.25, 0.25]),  # 1, 0.5 and 0.5; × 0.5
        (2, [0, 0, 0.3]),
        (3, [0.3, 0, 0.075]),  # (10 − usage) / (10 − 2); × 0.3
    ],
)
def test_each_priority_factor(factor, values):
    alone = np.repeat(np.arange(4)[:, None] == factor, 3, axis=1)
    assert selection.priorities(candidates(factors_on=alone), 20, False, TUNING) - 1 == approx(
        values
    )


def test_factors_add_up_and_go_off_as_the_requirement_grows_or_compliance_fails():
    def composite(size, is_poor=False):
        return selection.priorities(candidates(), size, is_poor, TUNING) - 1

    assert composite(20) == approx([1.3, 1.25, 0.625])
    assert composite(101) == approx([1, 1.25, 0.25])
    assert composite(201).tolist() == composite(20, is_poor=True).tolist() == [0, 0, 0]


def test_shift_factors_above_the_threshold_bar_a_direction():
    factors = np.array([[0.2, -0.2, 0.2, 0.08], [0, 0, -0.3, 0]])
    no_raise, no_lower = selection.security_bars(factors, 100, TUNING)  # 0.1 − 0.01
    assert no_raise.tolist() == [True, False, True, False]
    assert no_lower.tolist() == [False, True, True, False]
    assert selection.security_bars(factors, 300, TUNING)[0][3]  # 0.1 − 0.03


def test_a_barred_unit_is_not_moved_that_way_and_adds_no_margin():
    bench = Bench(fleet(2), status(2, shift_factors=[0.3, 0]))
    assert bench.run(ace=-90) == [100, 101]
    assert bench.controller.capability[:2] == (50, 100)
    assert bench.run(ace=90) == [99, 100]


@pytest.mark.parametrize(
    ("size", "rate"), [(30, 20), (100, 26.667 + 60), (200, 26.667 + 110 + 100)]
)
def test_the_required_rate_has_three_segments(size, rate):
    assert selection.required_rate(size, False, TUNING) == approx(rate, abs=0.001)


@pytest.mark.parametrize(
    ("required", "rates"),
    [(4, [0, 5, 0]), (9, [0, 5, 4]), (17, [8, 5, 4]), (18, [8, 5, 24]), (99, [8, 5, 24])],
)
def test_units_are_taken_in_order_and_a_ramp_is_reversed_only_when_they_fall_short(required, rates):
    found, available = selection.select(candidates(), mw(1, 3, 2), required)
    assert (found.tolist(), available) == (rates, 37)


def test_ramps_are_reversed_one_at_a_time_and_units_that_tie_share():
    opposed = candidates(ramp=mw(-1, -1, -1))
    assert selection.select(opposed, mw(1, 3, 2), 7)[0].tolist() == [1, 6, 1]
    assert selection.select(candidates(ramp=mw(0, 0, 0)), mw(2, 3, 2), 20)[0].tolist() == [5, 5, 10]


def test_udg_is_the_last_one_with_the_ramp_and_a_tenth_of_the_effective_rate():
    # The base point rises 0.4 MW a cycle, so 6 MW/min are left to raise with, and 14 to lower.
    bench = Bench()
    assert bench.run(dispatch=DispatchRun(mw(120))) == [100]
    assert bench.run(ace=-90) == [101]
    assert bench.run() == [101.4]
    assert bench.run(ace=90) == [100.4]


def test_regulation_stops_at_the_award_and_at_the_operating_limit():
    bench = Bench(fleet(2), status(2, award=[5, 50], upper=[500, 108.04]))
    assert bench.run(60, ace=-90) == [105, 108]


def test_a_tighter_limit_is_obeyed_at_once():
    bench = Bench()
    bench.status = status(upper=60)
    assert bench.run() == [60]


def test_windup_goes_back_to_the_nearer_of_output_and_base_point():
    found = without_windup(mw(110, 110, 90, 104), mw(104, 95, 93, 108), mw(100, 100, 100, 100))
    assert found.tolist() == [104, 100, 93, 104]
    bench = Bench()
    assert bench.run(5, ace=-90, follow=False) == [105]
    bench.output = mw(102)
    assert bench.run(3, follow=False) == [102]


def test_suspended_holds_the_regulation_and_tripped_removes_it():
    bench = Bench()
    bench.run(4, ace=-90)
    bench.command(State.SUSPENDED)
    assert bench.run(6, ace=-90, dispatch=DispatchRun(mw(110))) == [105]
    bench.command(State.TRIPPED)
    # K × RRR = 0.5 MW a cycle, against a ramp of 0.2.
    assert bench.run(2, ace=-90) == [104.4]
    assert bench.run(60, ace=-90) == [110]


def test_a_unit_that_leaves_regulation_has_it_removed_in_the_same_way():
    bench = Bench()
    bench.run(4, ace=-90)
    bench.status = status(mode=Mode.BASE)
    assert bench.run(2, ace=-90) == [103]


@pytest.mark.parametrize("idle", [State.OFF, State.TEST])
def test_no_signal_is_sent_until_new_base_points_and_then_it_starts_from_the_output(idle):
    bench = Bench()
    bench.command(idle)
    assert bench.run(40, ace=-90) is None
    bench.output = mw(200)
    bench.command(State.ACTIVE)
    assert bench.run() is None
    assert bench.controller.request == "Control needs new base points"
    assert bench.run(2, dispatch=DispatchRun(mw(250))) == [201]


def test_a_ramp_that_adds_to_a_high_requirement_may_be_held():
    bench = Bench(fleet(2), status(2, mode=Mode.BASE), holds_base_ramps=True)
    assert bench.run(6, ace=300, dispatch=DispatchRun(mw(150, 50))) == [100, 95]


def test_a_still_unit_is_stepped_past_its_deadband_and_then_left_alone():
    # 2 MW + 0.2, and then n = 2 / (5 / 10) = 4 cycles.
    bench = Bench(fleet(regulation_rate=5, normal_rate=30, deadband=2, takes_steps=True))
    signals = [bench.run(ace=-90, follow=False)[0] for _ in range(6)]
    assert signals == [102.2] * 5 + [102.7]


def test_a_fast_unit_returns_from_its_limit_while_the_requirement_is_small():
    bench = Bench(fleet(regulation_rate=40), status(award=12))
    assert bench.run(4, ace=-90) == [112]
    assert bench.run(3, ace=-20) == [109]  # a quarter of 4 MW a cycle, though AR wants more
    assert bench.run(ace=-90) == [112]
    assert bench.run(2, ace=-20) == [110]
    assert bench.run(ace=20) == [106]


@pytest.mark.parametrize(("may_cross", "signals"), [(True, [105, 108, 110]), (False, [102] * 3)])
def test_a_forbidden_region_is_crossed_at_the_fastest_rate_once_udg_is_halfway(may_cross, signals):
    bench = Bench(fleet(forbidden_low=102, forbidden_high=110, may_cross=may_cross))
    assert bench.run(6, ace=-90) == [102]
    assert [bench.run(ace=-90)[0] for _ in range(3)] == signals
    assert ("A unit waits to cross its forbidden region" in bench.alarms) != may_cross
    if may_cross:
        assert bench.run(20, ace=90) == [110]  # too soon to cross back


def test_governor_bias_is_added_within_the_limits():
    # −50 MW/Hz × −0.03 Hz. The tie flow leaves ACE at 0.
    bench = Bench(fleet(2, governor_bias=-50), status(2, upper=[500, 101]))
    assert bench.run(3, ace=86.4, frequency=59.97) == [101.5, 101]


def test_a_pickup_moves_at_emergency_rates_and_ends_on_the_output():
    bench = Bench(fleet(2), status(2, mode=Mode.BASE))
    pickup = DispatchRun(mw(400, 400), np.array([True, False]))
    assert bench.run(31, ace=-300, dispatch=pickup) == [190, 160]
    assert bench.run(5) == [190, 160]
    assert "The pickup has ended, as the area requirement is met" in bench.alarms
    assert bench.controller.request == "Control needs new base points"


def test_a_pickup_ends_after_ten_minutes():
    bench = Bench(state=status(mode=Mode.BASE))
    assert bench.run(120, ace=-300, dispatch=DispatchRun(mw(500), PICKED)) == [397]
    assert "The pickup has ended, as its ten minutes are up" in bench.alarms


@pytest.mark.parametrize(
    ("award", "ace", "cycles", "reason"),
    [
        (50, 401, 25, "The area requirement is excessive"),
        (19, 0, 25, "The margin to raise is short"),
        (99, 30, 32, "The regulation rate is short"),
    ],
)
def test_a_dispatch_is_requested_but_not_within_150_seconds_of_the_last(award, ace, cycles, reason):
    bench = Bench(state=status(award=award))
    bench.run(cycles - 1, ace=ace)
    assert bench.controller.request is None
    bench.run(ace=ace)
    assert bench.controller.request == reason


def test_a_response_test_steps_two_units_and_measures_one():
    bench = Bench(fleet(2))
    bench.status = status(2, mode=Mode.TEST, test_step=[7, -7])
    assert bench.run(2, ace=-90) == [104, 96]
    assert bench.run(9, ace=-90) == [107, 93]
    # 9 MW, nine tenths of the step, in three cycles; and 1 MW too far.
    assert response_to_step(mw(50, 47, 44, 41, 39, 40), -10) == (11, 30, 1)


@given(st.integers(0, 2**32))
@settings(max_examples=15)
def test_no_signal_breaks_a_limit_or_a_rate(seed):
    random, count = np.random.default_rng(seed), 8

    def drawn(low, high):
        return random.uniform(low, high, count).round(3)

    normal, region = drawn(0.3, 25), np.where(drawn(0, 1) < 0.4, drawn(85, 115), np.nan)
    units = fleet(
        count,
        normal_rate=normal,
        regulation_rate=drawn(0.3, 40),
        emergency_rate=normal + drawn(0, 20),
        deadband=drawn(0, 3),
        takes_steps=drawn(0, 1) < 0.5,
        forbidden_low=region,
        forbidden_high=region + drawn(1, 9),
        governor_bias=drawn(-200, 0),
    )
    limits = {"lower": drawn(20, 99), "upper": drawn(101, 180)}
    bench = Bench(units, status(count, **limits), correction="integral", feedforward_seconds=20)
    usual = np.maximum(units.normal_rate, units.regulation_rate)
    signals, allowed, ace = [bench.output], [0 * usual], 0
    for _ in range(150):
        dispatch, luck = None, random.random()
        if luck < 0.08:
            dispatch = DispatchRun(drawn(0, 250), drawn(0, 1) < 0.5 if luck < 0.02 else None)
        elif luck < 0.12:
            modes = random.choice([Mode.MANUAL, Mode.BASE, Mode.TEST, *[Mode.REGULATE] * 4], count)
            bench.status = status(count, modes, award=drawn(1, 60), test_step=30, **limits)
        elif luck < 0.14:
            bench.command(State(random.choice(["active", "active", "suspended", "tripped"])))
        elif luck < 0.3:
            ace = random.normal(0, 150)
        bench.output = signals[-1] + drawn(-15, 15)
        signal = bench.run(ace=ace, dispatch=dispatch, frequency=random.normal(60, 0.01))
        picked = bench.controller.in_pickup
        is_urgent = ~np.isnan(region) | (False if picked is None else picked)
        signals.append(np.array(signal))
        allowed.append(np.where(is_urgent, np.maximum(usual, units.emergency_rate), usual) / 10)
    signals, reach = np.array(signals), np.cumsum(allowed, axis=0)
    assert ((limits["lower"] <= signals) & (signals <= limits["upper"])).all()
    # Between any two cycles, near or far, with one rounding to a tenth of a MW.
    assert (abs(signals[:, None] - signals) <= abs(reach[:, None] - reach) + 0.1 + 1e-9).all()
