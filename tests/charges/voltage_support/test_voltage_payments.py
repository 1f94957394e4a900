"""Voltage support: payments, capability tests, the charge and next year's rate (§3.3, §3.5)."""

import pytest

from settlement.core.errors import InputError
from tests.charges.months import MarketMonth, charged, report, told
from tests.charges.voltage_support.supplier import PAYMENT, respond, supplier, with_tests


@pytest.mark.parametrize(
    ("month", "columns", "amount"),
    [
        ("2015-12", {}, "21000.00"),  # 3,600 × 70 / 12
        ("2016-01", {}, "30000.00"),  # 3,600 × (70 + 30) / 12
        ("2016-01", {"leading_mvar": 30}, "30000.00"),
        ("2016-01", {"contract_mvar": 80}, "24000.00"),
        ("2016-01", {"contract_mvar": 120}, "30000.00"),
        ("2024-06", {"icap": False, "hours_operated": 180}, "7500.00"),
        ("2021-03", {"icap": False, "hours_operated": 100}, "4037.69"),  # × 100 / 743
        ("2021-11", {"icap": False, "hours_operated": 100}, "4160.89"),  # × 100 / 721
        ("2024-06", {"lagging_mvar": 999_970}, "300000000.00"),
    ],
)
def test_payment(month, columns, amount):
    assert charged(supplier(month, **columns).settle(), PAYMENT) == {"GEN/UNIT": amount}


def test_the_rate_is_the_one_in_effect_on_the_first_day():
    market = supplier().rate("voltage_support_per_mvar_year", 2400, "2024-06-01")
    market.rate("voltage_support_per_mvar_year", 9999, "2024-06-02")
    assert charged(market.settle(), PAYMENT) == {"GEN/UNIT": "20000.00"}


def test_suppliers_with_no_rate_in_effect_are_rejected():
    market = supplier()
    market.tables["rates"][0]["valid_from"] = "2024-06-02"
    with pytest.raises(
        InputError, match="no voltage_support_per_mvar_year in effect on 2024-06-01"
    ):
        market.settle()


@pytest.mark.parametrize(
    ("icap", "seller", "buyer"), [(True, "10000.00", "20000.00"), (False, "2500.00", "5000.00")]
)
def test_a_sale_splits_the_payment_by_days_owned(icap, seller, buyer):
    result = supplier(icap=icap, hours_operated=180).sell(11).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": seller, "BUYER/UNIT": buyer}


@pytest.mark.parametrize(("icap", "amount"), [(True, "10000.00"), (False, "7500.00")])
def test_a_new_unit_earns_its_days_or_all_its_hours_run(icap, amount):
    market = supplier(icap=icap, hours_operated=180)
    market.tables["resources"][0]["valid_from"] = "2024-06-21"
    assert charged(market.settle(), PAYMENT) == {"GEN/UNIT": amount}


def test_no_regulator_means_no_payment():
    result = supplier(has_avr=False).settle()
    assert charged(result, PAYMENT) == {}
    assert "no automatic voltage regulator" in told(result, "voltage_support_unpaid")[0][1]


def test_without_a_table_of_tests_payment_is_made_with_a_notice():
    result = supplier().settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "30000.00"}
    assert "no check on tests" in told(result, "no_capability_tests")[0][1]


@pytest.mark.parametrize(
    ("day", "lagging", "leading", "amount"),
    [
        ("2023-07-01", {}, {}, "30000.00"),
        ("2022-10-31", {}, {}, None),  # none last year
        ("2024-06-21", {}, {}, "10000.00"),  # paid from the day of the test
        ("2024-07-01", {}, {}, None),
        ("2023-07-01", {"held_minutes": 59.9}, {}, None),
        ("2023-07-01", {"output_mw": 450}, {}, "30000.00"),  # 90% of DMNC
        ("2023-07-01", {"output_mw": 449.9}, {}, None),
        ("2023-07-01", {}, {"output_mw": 100.1}, None),  # above the low limit
        ("2023-07-01", {}, {"mvar": 0}, None),
        ("2023-07-01", {}, {"day": "2022-07-01"}, None),  # both directions are due
        ("2023-07-01", {}, {"day": "2023-01-10"}, "30000.00"),  # leading in any season
        ("2023-04-30", {}, {}, None),  # lagging only in the peak period
        ("2023-01-10", {"in_peak_period": True}, {}, "30000.00"),
        ("2023-07-01", {"output_mw": None, "dmnc_mw": None}, {}, "30000.00"),  # a condenser
    ],
)
def test_payment_needs_a_valid_yearly_test(day, lagging, leading, amount):
    result = with_tests(supplier(), day, lagging, leading).settle()
    assert charged(result, PAYMENT).get("GEN/UNIT") == amount
    assert bool(told(result, "voltage_support_unpaid")) == (amount != "30000.00")


def test_a_peak_period_may_run_over_the_new_year():
    winter = {"voltage_support": {"peak_first_month": 11, "peak_last_month": 2}}
    assert charged(with_tests(supplier(), "2024-01-10").settle(winter), PAYMENT)
    assert not charged(with_tests(supplier(), "2023-07-01").settle(winter), PAYMENT)


def test_no_more_is_paid_in_either_direction_than_its_best_valid_test():
    market = with_tests(supplier(), "2023-07-01", {"mvar": 60}, {"mvar": -90})
    with_tests(market, "2023-08-01", {"mvar": 50})
    with_tests(market, "2022-07-01")  # too old
    with_tests(market, "2024-01-10")  # out of season
    result = with_tests(market, "2023-09-01", {"held_minutes": 59}).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "27000.00"}  # 60 + 30 MVAr
    ((reader, message),) = told(result, "capability_above_test")
    assert reader == "GEN"
    assert "more lagging MVAr" in message


def test_a_forfeit_is_of_the_tested_capability_too():
    market = with_tests(supplier(), "2023-07-01", {"mvar": 10}, {"mvar": -5})
    result = respond(market, "2024-06-10").settle()
    assert charged(result, "voltage_support_forfeit") == {"GEN/UNIT": "-4500.00"}


@pytest.mark.parametrize(("month", "count"), [("2026-04", 0), ("2026-05", 1)])
def test_under_order_904_the_mvar_given_are_paid_with_a_notice(month, count):
    result = supplier(month).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "30000.00"}
    assert ["Order 904" in text for _, text in told(result, "ended_rule")] == [True] * count


def test_customers_pay_on_load_exports_and_wheels():
    market = MarketMonth().rate("voltage_support_per_mwh", "0.3817")
    market.load("LSE", 100).load("LSE", 50, day=30, hour=23)
    result = market.load("TRADER", 0, export_mwh=30, wheel_mwh=20).settle()
    # 57.255 and 19.085 both round away from zero.
    assert charged(result, "voltage_support_charge") == {"LSE": "-57.26", "TRADER": "-19.09"}


def forecast(month, **columns):
    market = supplier(month).rate("voltage_support_per_mwh", "0.5").load("LSE", 50_000)
    projected = {"projected_payments": 360_000, "projected_lost_opportunity": 4_000}
    return market.add("voltage_forecast", month=month, forecast_mwh=900_000, **projected | columns)


def test_next_years_rate_recovers_this_years_gap_less_forfeits():
    result = respond(forecast("2024-02"), "2024-02-05").after(forecast("2024-01")).settle()
    # January paid 30,000 and took 25,000. February did too, and took a forfeit of 30,000.
    # (360,000 + 4,000 + 5,000 − 25,000) / 900,000.
    columns = ("year", "month_shortfall", "rate_per_mwh")
    assert report(result, "voltage_rate", *columns) == [("2025", "-25000.00", "0.382222")]


def test_next_years_rate_needs_the_whole_year_so_far():
    with pytest.raises(InputError, match="depends on 2024-01, 2024-02, not yet settled"):
        forecast("2024-03").settle()
    result = forecast("2024-03", earlier_shortfall=81_000).settle()
    assert report(result, "voltage_rate", "rate_per_mwh") == [("0.500000",)]
