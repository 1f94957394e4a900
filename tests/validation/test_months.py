"""What a month rejects, and what it says when a table is not given."""

from datetime import date

import pytest

from settlement.core.errors import InputError
from settlement.core.periods import Period
from settlement.rulebook.loader import load_rules
from settlement.sample.market import make_market
from settlement.sample.month import month_tables
from settlement.sample.writer import write_tables
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate
from tests.charges.months import MarketMonth, charged
from tests.charges.voltage_support.supplier import PAYMENT, respond, supplier, with_tests


def test_a_month_with_no_tables_says_what_each_service_lacks():
    result = MarketMonth().load("LSE", 100).settle()
    assert result.lines.is_empty()
    assert {notice.code for notice in result.notices} >= {
        "no_voltage_support",
        "no_voltage_support_rate",
        "no_voltage_redispatch",
        "no_voltage_forecast",
        "no_black_start",
        "no_scheduling_rate",
        "no_local_reliability_costs",
        "no_deliveries",
        "no_interchange",
    }


def test_rate_names_match_in_any_case_and_an_unused_one_gives_a_notice():
    market = supplier().rate("Voltage_Support_Per_MVAr_Year", 1200, "2024-01-01")
    result = market.rate("interest_per_year", "0.05").rate("intrest", "0.05").settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "10000.00"}
    assert list(map(str, result.inputs.notices)) == [
        "rates: intrest is not used. Did you mean interest_per_year?"
    ]


def sold_to_no_one():
    market = respond(supplier(), "2024-06-20")
    market.tables["resources"][0]["valid_to"] = "2024-06-19"
    return market


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (supplier(hours_operated=721), "more than the 720 hours of 2024-06"),
        (supplier(paid_since="2024-07"), "is after the row's month"),
        (supplier().rate("voltage_support_per_mw", 1), "Did you mean voltage_support_per_mwh"),
        (supplier().rate("voltage_support_per_mvar_year", -1, "2020-01-01"), "out of range"),
        (with_tests(supplier(), "2023-07-01", {"dmnc_mw": None}), "lagging test is judged against"),
        (with_tests(supplier(), "2023-07-01", {"output_mw": None}), "is not a condenser"),
        (with_tests(supplier(), "2024-06-03", {"resource": "UNTI"}), "UNTI.*is not in resources"),
        (sold_to_no_one(), "is not in resources on 2024-06-20"),
        (
            MarketMonth().add(
                "oatt_customers", participant="LSE", valid_from="2024-02-01", valid_to="2024-01-01"
            ),
            "is before valid_from",
        ),
    ],
)
def test_errors(market, message):
    with pytest.raises(InputError, match=message):
        market.settle()


def test_a_month_with_loads_on_only_some_days_is_rejected():
    market = MarketMonth().rate("voltage_support_per_mwh", 1).load("LSE", 100)
    whole = market.day_table
    market.day_table = lambda day, name: whole(day, name).head(0 if day.day == 9 else 99)
    with pytest.raises(InputError, match="but not 2024-06-09"):
        market.settle()


def test_a_customer_is_told_of_days_on_which_it_has_no_loads():
    market = MarketMonth().rate("voltage_support_per_mwh", 1)
    for day in range(1, 31):
        market.load("LSE", 100, day=day).load("LSE" if day == 9 else "CITY", 100, "J", day=day)
    gaps = [(n.participant, n.message) for n in market.settle().notices if n.code == "load_gap"]
    assert gaps == [("CITY", "CITY has no loads on 2024-06-09, so none is counted then.")]


def test_history_may_name_a_retired_resource_and_later_rows_are_left_for_later():
    market = with_tests(with_tests(supplier(), "2023-07-01"), "2024-07-01")
    result = with_tests(market, "2019-07-01", {"resource": "GONE"}, {"resource": "GONE"}).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "30000.00"}
    assert result.inputs["capability_tests"]["day"].max() == date(2023, 7, 1)


@pytest.mark.parametrize(("month", "resources"), [("2005-02", 1), ("2021-11", 2), ("2022-04", 60)])
def test_the_samples_month_is_valid_at_any_size(month, resources, tmp_path):
    period, market = Period.parse(month), make_market(resources, seed=3)
    fleet = market.fleet.select("resource", "participant", "zone", "uol_mw")
    standing = {"participants": market.participants, "resources": fleet}
    write_tables(tmp_path, standing | month_tables(market, period))
    inputs = validate(read_source(Folder(tmp_path), period), load_rules(period.first_day))
    assert inputs["voltage_support"].height == resources
    assert inputs.notices == ()
