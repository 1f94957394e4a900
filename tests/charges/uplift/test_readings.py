"""How the guarantees read what the manual leaves open, with amounts calculated by hand."""

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, guarantees, notices

CUT = {"basepoint_mw": 60, "actual_mw": 60}


def sold(rt, lbmp=50, modes=("iso_flexible", "iso_flexible"), rt_bid=((200, 30),), **award):
    """UNIT sells 100 MW day-ahead at its bid of $30. Its minimum of 20 MW costs $600."""
    day = SupplierDay().lbmp(da=30, rt=lbmp).bid("da", (200, 30)).bid("rt", *rt_bid)
    for market, mode in zip(("da", "rt"), modes, strict=True):
        day.commit(market, mode, min_gen_mw=20, min_gen_cost=600)
        day.hourly("availability_bids", market, regulation_bid=0)
    return day.schedule(14, {"energy_mw": 100, **award}, award | rt)


@pytest.mark.parametrize(
    ("modes", "assured"),
    [
        (("self_flexible", "self_flexible"), True),
        (("self_flexible", "iso_flexible"), True),
        (("iso_flexible", "self_flexible"), True),
        (("iso_fixed", "self_flexible"), False),
        (("self_flexible", "iso_fixed"), False),
    ],
)
def test_margin_is_assured_to_a_unit_that_is_flexible_in_both_markets(modes, assured):
    expected = {"margin_assurance": ["800.00"]} if assured else {}  # 40 × (50 − 30)
    assert guarantees(sold(CUT, modes=modes)) == expected


def test_a_self_committed_hour_neither_adds_to_the_real_time_guarantee_nor_comes_off_it():
    day = sold(CUT, modes=("self_flexible", "self_flexible"))
    day.commit("rt", hour=15).bid("rt", (200, 30), hour=15).lbmp(rt=20, hour=15)
    day.schedule(15, rt={"basepoint_mw": 50, "actual_mw": 50})
    assert guarantees(day) == {"margin_assurance": ["800.00"], "real_time_guarantee": ["500.00"]}


def test_only_committing_itself_for_energy_forfeits_the_day_ahead_guarantee():
    day = SupplierDay().commit().bid("da", (200, 30)).lbmp(da=20).schedule(14, {"energy_mw": 100})
    day.commit(mode="self_fixed", hour=15).schedule(15, {"energy_mw": 0})
    assert guarantees(day) == {"day_ahead_guarantee": ["1000.00"]}
    day.tables["da_schedules"][1]["energy_mw"] = 1
    assert guarantees(day) == {}
    assert notices(day.result(), "self_committed")[0][0] == "GEN"


def regulating(basepoint, agc, actual, lbmp):
    dispatch = {"basepoint_mw": basepoint, "agc_basepoint_mw": agc, "actual_mw": actual}
    return sold(dispatch, lbmp, regulation_mw=30)


@pytest.mark.parametrize(
    ("dispatch", "expected"),
    [
        ((150, 120, 120, 10), {"real_time_guarantee": ["1000.00"]}),  # as at 150
        ((150, 120, 110, 10), {"real_time_guarantee": ["800.00"]}),  # 10 MW short of its signal
        ((60, 90, 90, 50), {"margin_assurance": ["800.00"]}),  # as at 60
        ((60, 40, 90, 50), {"margin_assurance": ["200.00"]}),  # the wrong way: no move was settled
    ],
)
def test_what_the_revenue_adjustment_settled_comes_off_the_output(dispatch, expected):
    assert guarantees(regulating(*dispatch)) == expected


def test_in_a_pick_up_there_is_no_adjustment_to_take_off():
    day = regulating(150, 120, 120, 10).event("reserve_pickup", 0, 60)
    assert guarantees(day) == {"real_time_guarantee": ["400.00"]}


def test_a_gap_in_a_regulating_units_signal_is_rejected():
    day = regulating(60, 90, 90, 50)
    day.tables["rt_schedules"][1]["agc_basepoint_mw"] = None
    with pytest.raises(InputError, match=r"no agc_basepoint_mw for UNIT.*T14:30"):
        day.result()


def test_below_minimum_generation_its_cost_counts_in_the_share_reached():
    day = SupplierDay().commit(min_gen_mw=30, min_gen_cost=3_000_000).bid("da", (200, 30))
    day.lbmp(da=10).schedule(14, {"energy_mw": 10})
    assert guarantees(day) == {"day_ahead_guarantee": ["999899.00"]}  # a share of 0.333333
    # Cut to 5 MW it saves 80 × 30 + 600 × 0.75, and buys back 95 × 50.
    trickle = sold({"basepoint_mw": 0, "actual_mw": 5})
    assert guarantees(trickle) == {"margin_assurance": ["1900.00"]}


@pytest.mark.parametrize(
    ("minimum", "outputs", "amount"),
    [
        (40, (0, 0, 40), None),
        (40, (10, -1, 0), "250.00"),
        (40, (10, 30, 40), "750.00"),
        (40, (0, 90, 0), "1000.00"),
        (0, (0, 0, 5), None),
        (0, ("0.1", 0, 0), "1000.00"),
    ],
)
def test_a_start_counts_as_far_as_it_got_in_its_hour_and_the_next(minimum, outputs, amount):
    day = SupplierDay().commit("rt", min_gen_mw=minimum, start_cost=1000)
    day.bid("rt", (200, 0)).lbmp(rt=0)
    for hour, output in enumerate(outputs, 14):
        day.schedule(hour, rt={"basepoint_mw": 40, "actual_mw": output})
        if hour > 14:
            day.commit("rt", "self_fixed", hour=hour)
    assert guarantees(day) == ({"real_time_guarantee": [amount]} if amount else {})


def started_in_both(da_cost, rt_cost):
    """It runs just as it was scheduled, at a price that covers all but its start."""
    day = sold({"basepoint_mw": 100, "actual_mw": 100})
    for row, cost in zip(day.tables["commitments"], (da_cost, rt_cost), strict=True):
        row["start_cost"] = cost
    return day


@pytest.mark.parametrize(("rt_cost", "added"), [(700, None), (500, None), (1400, "700.00")])
def test_a_real_time_start_counts_only_above_its_hours_day_ahead_one(rt_cost, added):
    expected = {"day_ahead_guarantee": ["700.00"]}
    if added:
        expected["real_time_guarantee"] = [added]
    assert guarantees(started_in_both(700, rt_cost)) == expected


def test_a_repeated_start_is_not_paid_in_a_large_pick_up_either_and_its_owner_is_told():
    day = started_in_both(700, 700).event("max_gen_pickup", 0, 15)
    assert guarantees(day) == {"day_ahead_guarantee": ["700.00"]}
    [(owner, message)] = notices(day.result(), "repeated_start")
    assert owner == "GEN"
    assert "UNIT in the hour starting 2024-06-03T14:00" in message
    assert notices(started_in_both(0, 700).result(), "repeated_start") == []


@pytest.mark.parametrize(
    ("rt_bid", "is_raised"),
    [
        (((20, 999), (100, 30), (200, 999)), False),  # only below its minimum and above its award
        (((100, 29),), False),
        ((("20.1", 31), (200, 1)), True),
        ((("99.9", 30), (200, "30.01")), True),
        (((60, 30),), True),  # it no longer offers what it sold
    ],
)
def test_a_cut_does_not_count_where_the_bid_for_the_schedule_was_raised(rt_bid, is_raised):
    day = sold(CUT, rt_bid=rt_bid)
    assert guarantees(day) == ({} if is_raised else {"margin_assurance": ["800.00"]})


def test_a_cut_hour_with_no_real_time_bid_among_others_is_rejected():
    with pytest.raises(InputError, match=r"no rt curve for UNIT in the hour starting .*T14"):
        sold(CUT, rt_bid=()).bid("rt", (200, 30), hour=15).result()


def test_exports_bear_no_local_guarantee():
    day = sold({"basepoint_mw": 150, "actual_mw": 150}, lbmp=10)
    day.tables["commitments"][1]["reliability_zones"] = "K"
    day.load("LSE", 1, "K").load("GEN", 0, "K", export_mwh=500)
    assert day.charged("local_guarantee_charge") == {("LSE", 0): "-1000.00"}


def test_hours_that_name_different_zones_for_one_guarantee_are_rejected():
    day = SupplierDay().commit(reliability_zones="HI").commit(hour=15, reliability_zones="I, H")
    day.commit("rt", reliability_zones="A").commit("rt", hour=15, reliability_zones="A").result()
    del day.tables["commitments"][3]
    with pytest.raises(InputError, match="differs from the A of an earlier hour in the rt guar"):
        day.result()
