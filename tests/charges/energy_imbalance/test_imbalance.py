"""Energy imbalance (§5.1) and inadvertent interchange (§5.2)."""

from datetime import date

import pytest

from settlement.charges.energy_imbalance.inadvertent import with_balances
from settlement.core.errors import InputError
from settlement.core.holidays import nerc_holidays
from tests.charges.months import MarketMonth, charged, report, told
from tests.support import iso

IMBALANCE = "energy_imbalance_charge"


def customer():
    return MarketMonth().add("oatt_customers", participant="CITY")


def withdraw(market, hour, load, delivered, lbmps, participant="CITY"):
    row = {"participant": participant, "hour_start": market.at(3, hour), "zone": "J"}
    market.add("deliveries", **row, delivered_mwh=delivered).lbmps(3, hour, lbmps, "J")
    return market.load(participant, load, "J", 3, hour)


@pytest.mark.parametrize(
    ("lbmps", "amount"),
    [
        ([40] * 4, "-1000.00"),
        ([-500] * 4, "-1000.00"),
        ([80] * 4, "-1200.00"),
        ([20, 20, 20, 300], "-1350.00"),  # 150% of the hour's average of 90
        (["66.67"] * 4, "-1000.05"),
    ],
)
def test_a_shortfall_pays_the_greater_price(lbmps, amount):
    assert charged(withdraw(customer(), 8, 60, 50, lbmps).settle(), IMBALANCE) == {"CITY": amount}


def test_an_excess_earns_nothing_and_offsets_nothing():
    market = withdraw(withdraw(customer(), 8, 60, 50, [40] * 4), 9, 10, 500, [40] * 4)
    assert charged(market.settle(), IMBALANCE) == {"CITY": "-1000.00"}


def test_a_customer_of_the_services_tariff_is_not_charged():
    result = withdraw(customer(), 8, 60, 50, [40] * 4, participant="LSE").settle()
    assert charged(result, IMBALANCE) == {}
    assert "LSE" in told(result, "deliveries_unused")[0][1]


def test_a_missing_delivery_or_price_is_rejected():
    market = withdraw(customer(), 8, 60, 50, [40] * 3).load("CITY", 5, "J", 3, 9)
    with pytest.raises(InputError, match=r"(?s)no row for CITY in zone J.*T09.*lacks a price.*T08"):
        market.settle()


def test_with_no_energy_prices_it_is_not_charged():
    result = withdraw(customer(), 8, 60, 50, []).settle()
    assert charged(result, IMBALANCE) == {}
    assert "energy imbalance is not charged" in told(result, "no_rt_lbmps")[0][1]


def interchange(month, opening=None, payback=None):
    """One MWh more than was scheduled flows out in every hour."""
    market = MarketMonth(month)
    for hour in map(iso, market.period.hours):
        flows = {"scheduled_mwh": -100, "actual_mwh": -99, "payback_mwh": (payback or {}).get(hour)}
        market.add("interchange", neighbor="NORTH", hour_start=hour, **flows)
    if opening:
        balances = dict(zip(("on_peak_mwh", "off_peak_mwh"), opening, strict=True))
        market.add("inadvertent_balances", neighbor="NORTH", month=month, **balances)
    return market


def test_accounts_are_kept_on_and_off_peak_and_make_no_lines():
    payback = {"2021-11-01T07:00:00-04:00": -30, "2021-11-01T23:00:00-04:00": -5}
    result = interchange("2021-11", payback=payback).settle()
    # 30 days less four Sundays and Thanksgiving have 16 on-peak hours each, of the month's 721.
    assert report(result, "inadvertent", "hours", "inadvertent_mwh", "payback_mwh") == [
        ("off_peak", "321.0000", "-5.0000"),
        ("on_peak", "400.0000", "-30.0000"),
    ]
    assert result.lines.is_empty()


def test_balances_run_on_from_the_last_agreed_one():
    september, october, november = (
        interchange(*arguments).settle().reports["inadvertent"]
        for arguments in (("2021-09", (1000, -50)), ("2021-10",), ("2021-11",))
    )
    # Off-peak: −50 + 320 + 328, then 321. On-peak: 1,000 + 400 + 416, then 400.
    carried = with_balances(november, [october, september])
    assert carried.select("opening_mwh", "closing_mwh").rows() == [(598, 919), (1816, 2216)]
    assert with_balances(november, [october])["closing_mwh"].to_list() == [None, None]


def test_an_hour_without_interchange_is_rejected():
    market = interchange("2021-11")
    del market.tables["interchange"][5]
    with pytest.raises(InputError, match="no row for NORTH in the hour starting 2021-11-01T05"):
        market.settle()


def test_a_sunday_holiday_moves_to_monday_and_a_saturday_one_stays():
    days = [(1, 1), (5, 31), (7, 5), (9, 6), (11, 25), (12, 25)]
    assert sorted(nerc_holidays(2021)) == [date(2021, *day) for day in days]
