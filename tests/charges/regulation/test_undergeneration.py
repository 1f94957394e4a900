"""The penalty limit and the exemptions (§4.11). UNIT's tolerance is 15 MW."""

import pytest

from tests.charges.suppliers import SupplierDay, column, notices, paid


def dispatched(*intervals, minutes=15):
    """Each interval is (base point, output). Regulation is at $4: $1 a MW for a quarter-hour."""
    day = SupplierDay(minutes=minutes).price(14, "regulation", rt=4)
    for n, (basepoint, actual) in enumerate(intervals, 1):
        day.interval(n * minutes, basepoint_mw=basepoint, actual_mw=actual)
    return day


def test_the_limit_lags_a_rise_and_follows_a_fall_at_once():
    # From 35: (3 × 35 + 185) / 4, (3 × 72.5 + 185) / 4, (3 × 100.625 + 185) / 4 = 121.71875.
    day = dispatched((200, 50), (200, 50), (200, 50), (70, 50), minutes=5)
    terms = day.result().terms["undergeneration"].sort("interval_end")
    assert column(terms, "limit_mw") == ["72.5", "100.625", "121.7188", "55"]


def test_output_at_the_limit_is_free_and_below_it_pays_for_the_whole_shortfall():
    day = dispatched((100, 100), (100, 85), (100, "84.99"))
    assert paid(day.result(), "undergeneration") == ["-15.01"]


def test_regulating_and_suspended_intervals_are_free_but_carry_the_limit():
    # The limit goes 85, 135, 160, 172.5.
    day = dispatched((100, 100), (200, 100), (200, 100), (200, 170)).event("reserve_pickup", 30, 45)
    day.tables["rt_schedules"][1]["regulation_mw"] = 5
    assert paid(day.result(), "undergeneration") == ["-30.00"]


@pytest.mark.parametrize("missing", ["cell", "row"])
def test_a_missing_output_is_reported_and_not_taken_as_zero(missing):
    day = dispatched((100, 100), (100, None), (100, 80), (100, 100))
    if missing == "row":
        del day.tables["rt_schedules"][1]
    result = day.result()
    assert paid(result, "undergeneration") == ["-20.00"]
    ((owner, message),) = notices(result, "dispatch_gap")
    assert owner == "GEN"
    assert "the interval ending 2024-06-03T14:30:00-04:00" in message


@pytest.mark.parametrize(
    ("exemption", "mode", "charged"),
    [
        ("legacy_contract", None, []),
        ("district_steam", "self_fixed", []),
        ("new_renewable", "iso_fixed", []),
        ("existing_renewable", "self_flexible", ["-40.00"]),
        ("legacy_contract", "iso_flexible", ["-40.00"]),
    ],
)
def test_a_standing_exemption_lapses_in_an_hour_bid_as_flexible(exemption, mode, charged):
    day = dispatched((100, 100), (100, 60)).add("exemptions", resource="UNIT", exemption=exemption)
    if mode:
        day.commit("rt", mode)
    assert paid(day.result(), "undergeneration") == charged


def test_a_limited_resource_is_exempt_while_it_makes_the_limit_that_it_bid():
    day = dispatched((100, 100), (100, 60), (100, 59)).commit("da", "self_flexible", bid_uol_mw=60)
    day.add("exemptions", resource="UNIT", exemption="limited_resource")
    assert paid(day.result(), "undergeneration") == ["-41.00"]


def test_an_exemption_that_has_ended_is_not_applied():
    day = dispatched((100, 100), (100, 60))
    day.add("exemptions", resource="UNIT", exemption="legacy_contract", valid_to="2024-06-02")
    assert paid(day.result(), "undergeneration") == ["-40.00"]


def test_only_capacity_above_an_exemptions_cap_gives_the_operator_a_notice():
    day = SupplierDay().unit("STEAM", uol_mw=366)
    day.add("exemptions", resource="UNIT", exemption="new_renewable")
    day.add("exemptions", resource="STEAM", exemption="district_steam")
    ((reader, message),) = notices(day.result(), "exempt_capacity")
    assert reader is None
    assert message.startswith("366 MW claim the district_steam exemption, which is for at most 365")


def test_a_plain_day_has_one_notice_of_all_that_was_not_made():
    ((_, message),) = notices(SupplierDay().result(), "not_made")
    assert "undergeneration (basepoint_mw, actual_mw)" in message
    assert "uplift (commitments, bids)" in message
    assert "emergency energy (emergency_sales)" in message


def test_station_service_counts_as_no_output():
    assert paid(dispatched((0, -2), (10, -2)).result(), "undergeneration") == []
    # The limit is (0 + 85) / 2, and the shortfall 100 MW, not 102.
    assert paid(dispatched((0, -2), (100, -2)).result(), "undergeneration") == ["-100.00"]


@pytest.mark.parametrize(
    ("basepoint", "actual", "charged"),
    [(0, -15, []), (0, -16, ["-16.00"]), (-100, -115, []), (-100, -116, ["-16.00"])],
)
def test_storage_keeps_its_tolerance_while_it_idles_or_charges(basepoint, actual, charged):
    day = dispatched((basepoint, basepoint), (basepoint, actual)).unit(kind="storage")
    assert paid(day.result(), "undergeneration") == charged


def test_the_limit_of_storage_lags_below_zero_and_rounds_away_from_it():
    # From −115.0001: (−115.0001 − 15) / 2 = −65.00005, then (−65.0001 − 15) / 2 = −40.00005.
    day = dispatched((0, "-100.0001"), (0, -100)).unit(kind="storage")
    terms = day.result().terms["undergeneration"].sort("interval_end")
    assert column(terms, "limit_mw") == ["-65.0001", "-40.0001"]


def test_a_unit_that_withdraws_less_than_it_was_told_is_not_paid_for_it():
    day = SupplierDay().price(3, "regulation", rt=10)
    day.schedule(3, rt={"basepoint_mw": -50, "actual_mw": -40})
    assert day.charged("undergeneration") == {}
