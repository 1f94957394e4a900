"""Scarcity prices (§4.6.2, §6.7.2). The scenario holds the main case of each rule."""

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, notices

PRODUCTS = ("spin", "nonsync", "reserve30", "regulation")


@pytest.fixture
def day():
    """Rule A applies in the quarter-hour to 14:15, in which everything clears at $10."""
    day = SupplierDay().price(14, "total30", rt=10).price(14, "regulation", rt=10)
    return day.event("scarcity_a", 0, 15)


def prices(result, zone="A", interval=56):
    return result.prices.filter("paid", market="rt", location=zone).select(PRODUCTS).row(interval)


def test_only_the_events_intervals_rise_and_only_upwards(day):
    day.unit("CHEAP").interval(
        15, "CHEAP", reserve30_mw=5, synchronised=True, lost_opportunity_cost=4
    )
    for minute in (15, 30):
        day.interval(minute, spin_mw=5, lost_opportunity_cost=70)
    result = day.price(14, "total10", rt=100, region="NYC").result()
    assert prices(result) == (70, 10, 10, 10)
    assert prices(result, "J") == (110, 110, 10, 10)
    assert prices(result, interval=57) == (10, 10, 10, 10)
    report = result.reports["price_setters"]
    assert sorted(report["region"]) == ["EAST", "LI", "NYCA", "SENY"]
    assert set(
        report.select("product", "method", "ordinary_price", "price", "resource").rows()
    ) == {("spin", "scarcity_a", 10, 70, "UNIT")}


def test_an_eastern_provider_never_raises_the_west(day):
    day.unit(zone="J").interval(15, reserve30_mw=5, synchronised=True, lost_opportunity_cost=70)
    result = day.result()
    assert (prices(result, "E"), prices(result, "F")) == ((10, 10, 10, 10), (70, 70, 70, 10))


def test_offline_30_minute_reserve_does_not_count(day):
    result = day.interval(15, reserve30_mw=5, synchronised=False, lost_opportunity_cost=70).result()
    assert prices(result) == (10, 10, 10, 10)
    assert "price_setters" not in result.reports


def test_the_cost_is_calculated_from_the_bid_for_the_next_mw(day):
    day.interval(15, spin_mw=5, regulation_mw=5, basepoint_mw=100).lbmp(rt=500)
    day.bid("rt", (100, 20), (200, 45)).hourly("availability_bids", "rt", regulation_bid=6)
    assert prices(day.result()) == (455, 10, 10, 461)


def test_regulation_stays_suspended_in_a_pick_up(day):
    day.interval(15, regulation_mw=5, lost_opportunity_cost=70).event("reserve_pickup", 0, 15)
    result = day.hourly("availability_bids", "rt", regulation_bid=6).result()
    assert prices(result) == (10, 10, 10, 0)
    assert "price_setters" not in result.reports


def test_posted_prices_already_hold_scarcity(day):
    day.interval(15, spin_mw=5, lost_opportunity_cost=70)
    for end in dict.fromkeys(row["interval_end"] for row in day.tables.pop("rt_shadow_prices")):
        day.add("rt_posted_prices", interval_end=end, zone="A", **dict.fromkeys(PRODUCTS, 8))
    assert prices(day.result()) == (8, 8, 8, 8)


def test_with_no_costs_at_all_prices_stand_and_the_run_says_so(day):
    result = day.interval(15, spin_mw=5, regulation_mw=5).result()
    assert prices(result) == (10, 10, 10, 10)
    assert len(notices(result, "scarcity_unpriced")) == 2


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"spin_mw": 5}, "no lost_opportunity_cost for OTHER"),
        ({"reserve30_mw": 5, "lost_opportunity_cost": 9}, "whether OTHER is synchronized"),
        ({"regulation_mw": 5, "lost_opportunity_cost": 9}, "no rt regulation_bid for OTHER"),
    ],
)
def test_one_provider_left_unknown_rejects_the_day(day, other, message):
    day.interval(15, spin_mw=5, regulation_mw=5, lost_opportunity_cost=70)
    day.hourly("availability_bids", "rt", regulation_bid=6)
    with pytest.raises(InputError, match=message):
        day.unit("OTHER").interval(15, "OTHER", **other).result()
