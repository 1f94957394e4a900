"""Bid production cost guarantees and margin assurance. The scenarios hold the main cases."""

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, guarantees, notices, paid


def committed(rt, lbmp=30, mode="iso_flexible", **award):
    """UNIT bids $30 and sells 100 MW at $30 day-ahead, so that it is owed nothing for that.
    In real time it asks $40 for more."""
    day = SupplierDay().commit("da", mode).lbmp(da=30, rt=lbmp)
    day.bid("da", (200, 30)).bid("rt", (100, 30), (200, 40))
    steady = {"basepoint_mw": 100, "actual_mw": 100}
    return day.schedule(14, {"energy_mw": 100, **award}, steady | award | rt)


def test_one_hours_profit_offsets_anothers_loss_day_ahead():
    day = SupplierDay()
    for hour, lbmp in ((14, 20), (15, 36)):
        day.commit(hour=hour).bid("da", (200, 30), hour=hour).lbmp(da=lbmp, hour=hour)
        day.schedule(hour, {"energy_mw": 100})
    assert guarantees(day) == {"day_ahead_guarantee": ["400.00"]}
    day.tables["da_lbmps"][1]["lbmp"] = 41
    assert guarantees(day) == {}


@pytest.mark.parametrize("mode", ["self_flexible", "iso_fixed", "self_fixed"])
def test_only_a_flexible_unit_that_the_operator_committed_has_a_guarantee(mode):
    day = committed({"basepoint_mw": 150, "actual_mw": 150}, mode=mode)
    day.tables["da_lbmps"][0]["lbmp"] = 1
    assert guarantees(day) == {}


@pytest.mark.parametrize(
    ("basepoint", "actual", "lbmp", "expected"),
    [
        (150, 120, 30, {"real_time_guarantee": ["200.00"]}),  # only what it made
        (110, 150, 30, {"real_time_guarantee": ["100.00"]}),  # only what it was told to
        (150, 150, 45, {}),  # a profit
        (80, 70, 50, {"margin_assurance": ["400.00"]}),  # a cut saves the day-ahead bid
        (80, 95, 50, {"margin_assurance": ["100.00"]}),
        (80, 80, 25, {}),  # bought back for less than it would have cost
        (100, 20, 50, {}),  # its own shortfall
    ],
)
def test_changes_in_energy(basepoint, actual, lbmp, expected):
    assert guarantees(committed({"basepoint_mw": basepoint, "actual_mw": actual}, lbmp)) == expected


def reserve_cut(**rt):
    day = committed({"spin_mw": 4, **rt}, spin_mw=10).price(14, "spin", da=2, rt=12)
    return day.hourly("availability_bids", "da", spin_bid=2)


def test_a_cut_is_assured_once_and_not_guaranteed_again():
    assert guarantees(reserve_cut()) == {"margin_assurance": ["60.00"]}


def test_margin_gained_on_another_product_counts_against_it():
    day = reserve_cut(reserve30_mw=5).price(14, "spin", rt=9).price(14, "total30", rt=3)
    assert guarantees(day) == {"margin_assurance": ["45.00"]}


def test_a_cut_of_the_units_own_making_is_not_assured():
    assert guarantees(reserve_cut(derated=True)) == {}
    assert guarantees(reserve_cut().commit("rt", "self_fixed")) == {}
    trip = {"requested_mw": 10, "delivered_mw": 0, "tripped": True}
    day = reserve_cut()
    assert guarantees(day.add("pickups", resource="UNIT", time=day.at(14, 20), **trip)) == {}


def test_suspended_regulation_is_neither_lost_nor_gained():
    day = committed({"regulation_mw": 0}, regulation_mw=10).price(14, "regulation", da=5, rt=9)
    day.hourly("availability_bids", "da", regulation_bid=5).event("reserve_pickup", 0, 15)
    assert guarantees(day) == {"margin_assurance": ["30.00"]}


def started():
    """A turbine runs at 50 MW from 14:30: 700 + (1,000 + 30 × 80 − 50 × 60) / 2 = 900."""
    day = SupplierDay().lbmp(rt=60).bid("rt", (50, 80))
    for minute, megawatts in ((15, 0), (30, 0), (45, 50), (60, 50)):
        day.interval(minute, basepoint_mw=megawatts, actual_mw=megawatts)
    return day.commit("rt", min_gen_mw=20, min_gen_cost=1000, start_cost=700)


def test_a_start_in_real_time_is_covered_with_its_minimum_generation():
    assert guarantees(started()) == {"real_time_guarantee": ["900.00"]}
    small_pickup = started().event("reserve_pickup", 30, 45, large_event=False)
    assert guarantees(small_pickup) == {"real_time_guarantee": ["900.00"]}


def test_a_large_pick_up_is_settled_apart_and_for_any_committed_unit():
    day = started().event("max_gen_pickup", 30, 45)
    day.tables["rt_lbmps"][3]["lbmp"] = 5000
    assert guarantees(day) == {"pickup_guarantee": ["800.00"]}
    day.tables["commitments"][0]["mode"] = "self_fixed"
    assert guarantees(day) == {"pickup_guarantee": ["800.00"]}


def test_a_start_before_a_large_pick_up_is_not_part_of_it():
    day = started().event("max_gen_pickup", 45, 60)
    day.tables["commitments"][0]["mode"] = "self_fixed"
    assert guarantees(day) == {"pickup_guarantee": ["100.00"]}


def test_local_reliability_falls_on_all_its_zones_and_no_others():
    day = started().add("participants", participant="CITY", name="Made-Up City Retail")
    day.tables["commitments"][0]["reliability_zones"] = "J, I"
    day.load("LSE", 900, "A").load("LSE", 100, "I").load("CITY", 200, "J")
    assert day.charged("local_guarantee_charge") == {("CITY", 0): "-600.00", ("LSE", 0): "-300.00"}


def test_zones_with_no_load_to_pay_are_rejected():
    day = started().load()
    day.tables["commitments"][0]["reliability_zones"] = "K"
    with pytest.raises(InputError, match="no one to share the guarantees pool of \\$900"):
        day.result()


def test_a_supplier_with_no_availability_bids_is_told_why_it_has_no_guarantee():
    result = committed({"basepoint_mw": 150, "actual_mw": 150}, spin_mw=5).result()
    assert paid(result, "real_time_guarantee") == []
    assert "no availability_bids for UNIT" in notices(result, "no_bids")[0][1]


def test_an_hour_of_energy_with_no_commitment_is_rejected():
    day = committed({}).schedule(15, {"energy_mw": 100})
    with pytest.raises(InputError, match="no da row for UNIT in the hour starting 2024-06-03T15"):
        day.result()


def test_an_hour_of_reserves_with_no_commitment_is_rejected():
    day = reserve_cut().schedule(13, {"energy_mw": 0, "nonsync_mw": 60})
    with pytest.raises(InputError, match="no da row for UNIT in the hour starting 2024-06-03T13"):
        day.result()


def test_a_profitable_real_time_hour_cannot_be_left_out():
    """It earns 50 × 70 − (1,000 + 30 × 80) = 100, against the 900 of the hour before."""
    day = started().lbmp(rt=70, hour=15).bid("rt", (50, 80), hour=15)
    day.schedule(15, rt={"basepoint_mw": 50, "actual_mw": 50})
    with pytest.raises(InputError, match="no row for UNIT in the hour starting 2024-06-03T15"):
        day.result()
    day.commit("rt", hour=15, min_gen_mw=20, min_gen_cost=1000)
    assert guarantees(day) == {"real_time_guarantee": ["800.00"]}


def test_no_energy_schedules_stop_the_guarantees_but_a_gap_in_them_stops_the_day():
    day = reserve_cut()
    del day.tables["da_schedules"][0]["energy_mw"]
    assert guarantees(day) == {}
    assert "DAMAP (energy_mw)" in notices(day.result(), "not_made")[0][1]
    with pytest.raises(InputError, match="no energy_mw for UNIT"):
        day.schedule(15, {"energy_mw": 0}).result()


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("availability_bids", {"spin_bid": None}, "no da spin_bid for UNIT"),
        ("da_lbmps", {"location": "B"}, "no LBMP for UNIT's bus or zone"),
        ("bids", {"up_to_mw": 90}, "no da curve for UNIT that spans 0 to 100 MW"),
        ("rt_schedules", {"actual_mw": None}, "no basepoint_mw and actual_mw for UNIT"),
        ("commitments", {"reliability_zones": "NYC"}, "must be zones' capital letters"),
    ],
)
def test_a_gap_is_rejected_and_never_taken_as_zero(table, change, message):
    day = reserve_cut()
    day.tables[table][0] |= change
    with pytest.raises(InputError, match=message):
        day.result()


def test_a_start_is_not_guaranteed_without_its_hours_schedule():
    day = committed({}).commit(hour=9, start_cost=5000)
    with pytest.raises(InputError, match=r"da_schedules.*no row for UNIT.*T09:00.*was started"):
        day.result()


def test_an_overlay_can_switch_the_guarantees_off():
    day = reserve_cut()
    assert day.charged("margin_assurance") == {("UNIT", 14): "60.00"}
    assert day.charged("margin_assurance", rules={"guarantees": {"paid": False}}) == {}
