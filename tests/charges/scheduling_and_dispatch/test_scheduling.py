"""Scheduling and dispatch (§2)."""

import pytest

from settlement.core.errors import InputError
from settlement.core.periods import month_before
from tests.charges.months import MarketMonth, charged, report, told
from tests.support import iso

OATT, SERVICES = "scheduling_oatt_charge", "scheduling_services_charge"


def customers(month="2024-06"):
    """Units under the transmission tariff: 1,000, 500 and 200. Under the other: 1,000 and 300."""
    market = MarketMonth(month).load("LSE", 1000).load("TRADER", 0, export_mwh=300, wheel_mwh=200)
    return market.load("CITY", 200, "J").add("oatt_customers", participant="CITY")


def with_costs(market, tariff, units=None, **amounts):
    row = {"rate_month": market.month, "tariff": tariff}
    for kind, amount in amounts.items():
        market.add("scheduling_costs", **row, kind=kind, amount=amount)
    return market.add("prior_billing_units", **row, units_mwh=units) if units else market


def with_residuals(market, receipts, payments):
    for hour in month_before(market.period).hours:
        row = {"hour_start": iso(hour), "receipts": receipts, "payments": payments}
        market.add("residuals", rate_month=market.month, **row)
    return market


def test_each_tariff_has_its_own_costs_units_and_customers():
    market = with_costs(customers(), "oatt", 2000, cost=3000, penalty=256)
    with_costs(with_residuals(market, 101, 100), "services", 1000, cost=500, penalty=100)
    result = market.settle()
    # May's 744 hours left a residual of $744: (3,000 − 256 − 744) / 2,000, and 400 / 1,000.
    assert charged(result, OATT) == {"LSE": "-1000.00", "TRADER": "-500.00", "CITY": "-200.00"}
    assert charged(result, SERVICES) == {"LSE": "-400.00", "TRADER": "-120.00"}
    rates = report(result, "scheduling_rates", "tariff", "residual", "rate_per_mwh")
    assert rates == [("oatt", "744.00", "1.000000"), ("services", "0.00", "0.400000")]


def test_a_shortfall_in_the_residual_raises_the_rate():
    market = with_residuals(with_costs(customers(), "oatt", 1000, cost=256), 100, 101)
    assert charged(market.settle(), OATT)["LSE"] == "-1000.00"


def test_the_rate_is_not_rounded():
    market = with_costs(MarketMonth(), "oatt", 3_000_000, cost=1_000_000).load("LSE", 900_000)
    result = market.settle()
    assert charged(result, OATT) == {"LSE": "-300000.00"}  # 0.333333 would give 299,999.70
    assert told(result, "no_residuals")


def test_what_another_charge_returns_or_recovers_is_not_counted_again():
    elsewhere = ("reserve", "regulation", "voltage_support", "black_start")
    amounts = {f"{service}_penalty": 50 for service in elsewhere}
    result = with_costs(customers(), "oatt", 1000, cost=700, guarantee=90, **amounts).settle()
    assert charged(result, OATT)["LSE"] == "-700.00"
    assert len(told(result, "counted_elsewhere")) == 5


def test_last_months_units_come_from_its_loads_and_its_customers():
    june = with_costs(with_costs(customers(), "oatt", cost=850), "services", cost=300)
    june.tables["oatt_customers"][0]["valid_from"] = "2024-06-01"
    with pytest.raises(InputError, match="needs the billing units of 2024-05"):
        june.settle()
    # In May CITY was still under both tariffs: 1,700 and 1,500 units.
    result = june.after(customers("2024-05")).settle()
    assert charged(result, OATT)["LSE"] == "-500.00"
    assert charged(result, SERVICES) == {"LSE": "-200.00", "TRADER": "-60.00"}


def test_a_participants_own_ledger_never_takes_its_load_for_the_markets():
    june = with_costs(customers(), "oatt", cost=850).after(customers("2024-05"))
    june.on_day("market_totals", 1, hour_start=june.at(1))
    with pytest.raises(InputError, match="with the whole market's loads"):
        june.settle()


@pytest.mark.parametrize(
    ("month", "withdrawals", "injections"),
    [("2011-12", "-500.00", {}), ("2012-01", "-360.00", {"GEN": "-280.00", "CITY": "-14.00"})],
)
def test_a_posted_rate_is_split_from_2012(month, withdrawals, injections):
    market = customers(month).rate("scheduling_oatt_per_mwh", "0.5")
    market.rate("scheduling_services_per_mwh", "0.5")
    market.add("injections", participant="GEN", month=month, injection_mwh=2000)
    result = market.add("injections", participant="CITY", month=month, injection_mwh=100).settle()
    assert charged(result, OATT)["LSE"] == withdrawals
    assert charged(result, "scheduling_oatt_injection_charge") == injections
    under_both = {name: amount for name, amount in injections.items() if name != "CITY"}
    assert charged(result, "scheduling_services_injection_charge") == under_both


def test_costs_come_before_a_posted_rate_and_fall_on_withdrawals_alone():
    market = with_costs(customers(), "oatt", 1000, cost=100).rate("scheduling_oatt_per_mwh", 9)
    result = market.add("injections", participant="GEN", month="2024-06", injection_mwh=9).settle()
    assert charged(result, OATT)["LSE"] == "-100.00"
    assert set(result.lines["charge"]) == {OATT}


def test_residuals_must_cover_the_month_before():
    market = with_residuals(with_costs(customers(), "oatt", 1000, cost=1), 1, 1)
    market.tables["residuals"][-1]["hour_start"] = "2024-06-01 00:00"
    with pytest.raises(InputError, match=r"(?s)an hour of 2024-05.*no row in the hour.*05-31T23"):
        market.settle()


def test_local_reliability_falls_on_load_in_the_area_and_hour():
    market = MarketMonth()
    market.load("CITY", 200, "J", 5, 14, district="METRO").load("LSE", 100, "J", 5, 14)
    market.load("CITY", 10, "J", 5, 15, district="METRO").load("LSE", 990, "J", 5, 15)
    market.load("TRADER", 500, "A", 5, 14).load("TRADER", 0, "J", 5, 14, export_mwh=500)
    costs = "local_reliability_costs"
    market.add(costs, hour_start=market.at(5, 14), zone="N.Y.C.", amount=100)
    market.add(costs, hour_start=market.at(5, 15), zone="J", district="METRO", amount=40)
    # 66.67 and 33.33 of the zone's cost, and all of the district's.
    shares = {"CITY": "-106.67", "LSE": "-33.33"}
    assert charged(market.settle(), "local_reliability_charge") == shares

    market.add(costs, hour_start=market.at(6, 14), zone="J", amount=1)
    with pytest.raises(InputError, match="no one to share the local reliability pool"):
        market.settle()


@pytest.mark.parametrize("kind", ["penalty", "guarantee"])
def test_other_rows_do_not_stand_in_for_missing_costs(kind):
    market = with_costs(customers(), "services", 1000, **{kind: 100})
    assert charged(market.settle(), SERVICES) == {}
    result = market.rate("scheduling_services_per_mwh", "0.30").settle()
    assert charged(result, SERVICES)["LSE"] == "-216.00"  # 72% of $0.30, on 1,000 MWh
    assert told(result, "costs_unused")
