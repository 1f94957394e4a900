"""Lost opportunity cost (§3.3.4) and its reimbursement (§3.4.1).

SPARE bids $20 up to 100 MW, $30 up to 200 and $45 up to 300. Lowered from 250 to 80 MW, it gives
up 170 MW that would have cost 20 × 20 + 100 × 30 + 50 × 45 = $5,650 an hour.
"""

import pytest

from settlement.core.errors import InputError
from tests.charges.months import charged, told
from tests.charges.voltage_support.supplier import also, respond, supplier

LOST, REPLACEMENT = "voltage_support_lost_opportunity", "voltage_support_replacement"


def with_hour(market, day, hour, lbmps):
    curve = {"resource": "SPARE", "hour_start": market.at(day, hour)}
    for top, price in ((100, 20), (200, 30), (300, 45)):
        market.on_day("bids", day, **curve, market="rt", up_to_mw=top, price=price)
        market.on_day("bids", day, **curve, market="da", up_to_mw=top, price=1)
    return market.lbmps(day, hour, lbmps)


def lowered(start="2024-06-10 14:00", end="2024-06-10 15:00", lbmps=(50, 50, 50, 50), **columns):
    market = with_hour(also(supplier(), "SPARE"), 10, 14, lbmps)
    order = {"resource": "SPARE", "start": start, "end": end, "original_mw": 250, "new_mw": 80}
    return market.add("voltage_redispatch", **order | columns)


def test_it_is_the_area_between_the_lbmp_and_the_bid_curve():
    result = lowered().settle()
    assert charged(result, LOST) == {"GEN/SPARE": "2850.00"}  # 170 × 50 − 5,650
    assert result.lines.filter(charge=LOST)["quantity"].item() == 170


def test_part_intervals_count_by_the_second_and_a_loss_as_nothing():
    market = lowered("2024-06-10 14:10", "2024-06-10 14:50", lbmps=(50, 10, 100, 40))
    # 2,850 for 5 minutes, nothing for 15, 11,350 for 15 and 1,150 for 5.
    assert charged(market.settle(), LOST) == {"GEN/SPARE": "3170.83"}


def test_the_price_at_its_bus_comes_before_its_zones():
    market = lowered().lbmps(10, 14, [60] * 4, location="SPARE BUS", ptid="23512")
    market.tables["resources"][1]["ptid"] = "23512"
    assert charged(market.settle(), LOST) == {"GEN/SPARE": "4550.00"}


def test_a_day_with_only_zonal_prices_uses_them_whatever_other_days_have():
    market = lowered().lbmps(10, 14, [60] * 4, location="SPARE BUS", ptid="23512")
    market.tables["resources"][1]["ptid"] = "23512"
    next_day = {"start": "2024-06-11 14:00", "end": "2024-06-11 15:00"}
    market.add("voltage_redispatch", **market.tables["voltage_redispatch"][0] | next_day)
    result = with_hour(market, 11, 14, [50] * 4).settle()
    assert charged(result, LOST) == {"GEN/SPARE": "7400.00"}  # 4,550 at its bus, then 2,850


def test_an_order_over_midnight_pays_each_days_owner():
    market = lowered("2024-06-10 23:30", "2024-06-11 00:15").sell(11, "SPARE")
    result = with_hour(with_hour(market, 10, 23, [50] * 4), 11, 0, [50] * 4).settle()
    assert charged(result, LOST) == {"GEN/SPARE": "1425.00", "BUYER/SPARE": "712.50"}


def test_an_order_from_last_month_is_paid_and_reimbursed_for_this_months_part():
    market = lowered("2024-05-31 22:00", "2024-06-01 00:30", replaces="UNIT")
    result = respond(with_hour(market, 1, 0, [50] * 4), "2024-05-31 21:00").settle()
    assert charged(result, LOST) == {"GEN/SPARE": "1425.00"}
    assert charged(result, REPLACEMENT) == {"GEN/UNIT": "-1425.00"}


def test_the_resource_that_failed_reimburses_it_without_seeing_the_bids():
    result = respond(lowered(replaces="UNIT").sell(2), "2024-06-10 13:45").settle()
    assert charged(result, REPLACEMENT) == {"BUYER/UNIT": "-2850.00"}
    assert not {"bid_cost", "lbmp", "new_mw"} & set(result.terms[REPLACEMENT].columns)
    assert "SPARE" not in str(result.terms[REPLACEMENT].rows())


@pytest.mark.parametrize(
    ("failed", "reimbursed"),
    [
        ("2024-06-09 23:45", {"GEN/UNIT": "-2850.00"}),  # by its owner when it failed
        ("2024-06-08 23:45", {}),
        ("2024-06-11 00:15", {}),
    ],
)
def test_a_failure_before_midnight_is_liable_for_the_next_days_orders(failed, reimbursed):
    result = respond(lowered(replaces="UNIT").sell(10), failed).settle()
    assert charged(result, REPLACEMENT) == reimbursed


def test_failures_on_both_days_reimburse_an_order_once():
    market = respond(lowered(replaces="UNIT").sell(10), "2024-06-09 23:45", "2024-06-10 13:00")
    assert charged(market.settle(), REPLACEMENT) == {"BUYER/UNIT": "-2850.00"}


def test_a_failure_in_last_months_last_hour_is_liable_too():
    market = lowered("2024-06-01 00:00", "2024-06-01 00:30", replaces="UNIT")
    result = respond(with_hour(market, 1, 0, [50] * 4), "2024-05-31 23:45").settle()
    assert charged(result, REPLACEMENT) == {"GEN/UNIT": "-1425.00"}


def test_several_orders_are_reimbursed_with_one_rounding():
    market = lowered(end="2024-06-10 14:00:01", replaces="UNIT")
    for minute in (10, 20):
        span = {"start": f"2024-06-10 14:{minute}:00", "end": f"2024-06-10 14:{minute}:01"}
        market.add("voltage_redispatch", **market.tables["voltage_redispatch"][0] | span)
    result = respond(market, "2024-06-10 13:45").settle()
    # Three seconds at 2,850 an hour are 2.375, though each alone rounds to 0.79.
    assert charged(result, LOST) == {"GEN/SPARE": "2.38"}
    assert charged(result, REPLACEMENT) == {"GEN/UNIT": "-2.38"}


def test_a_failure_after_a_contingency_bears_no_replacement_cost():
    result = respond(lowered(replaces="UNIT"), "2024-06-10", kind="contingency").settle()
    assert charged(result, REPLACEMENT) == {}
    assert told(result, "replacement_not_reimbursed")


def test_a_disqualified_resource_gets_none():
    market = respond(lowered(), "2024-06-01", "2024-06-02", kind="contingency")
    for row in market.tables["voltage_responses"]:
        row["resource"] = "SPARE"
    result = market.settle()
    assert charged(result, LOST) == {}
    assert told(result, "lost_opportunity_unpaid")[0][0] == "GEN"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lbmps": (50, 50, 50)}, "no real-time LBMP in the interval ending 2024-06-10T15:00"),
        ({"original_mw": 301}, "no real-time bid up to 301 MW"),
        ({"new_mw": 250}, "is not below original_mw"),
        ({"end": "2024-06-10 14:00"}, "is not after the start"),
        ({"replaces": "SPARE"}, "is the resource itself"),
    ],
)
def test_what_cannot_be_priced_is_rejected(changes, message):
    with pytest.raises(InputError, match=message):
        lowered(**changes).settle()


def test_overlapping_orders_are_rejected():
    market = lowered()
    again = market.tables["voltage_redispatch"][0] | {"start": "2024-06-10 14:30"}
    with pytest.raises(InputError, match="lies within another order"):
        market.add("voltage_redispatch", **again).settle()


def test_energy_prices_that_one_day_lacks_are_a_gap_and_that_all_lack_a_notice():
    market = lowered("2024-06-20 14:00", "2024-06-20 15:00")
    with pytest.raises(InputError, match=r"rt_lbmps.*but not 2024-06-20"):
        market.settle()
    market.daily = {key: rows for key, rows in market.daily.items() if key[0] != "rt_lbmps"}
    result = market.settle()
    assert charged(result, LOST) == {}
    assert "no rt_lbmps table for 2024-06-20" in told(result, "no_rt_lbmps")[0][1]
