"""Black start (§7). A cost of $86,400 a year is $7,200 a month: $240 a day in June."""

import pytest

from settlement.core.errors import InputError
from tests.charges.months import MarketMonth, charged, told

PAYMENT, FORFEIT = "black_start_payment", "black_start_forfeit"


def plan(month="2024-06", **columns):
    market = MarketMonth(month).load("LSE", 300).load("CITY", 100, "J", district="METRO")
    row = {"resource": "UNIT", "month": month, "annual_cost": 86_400}
    return market.add("black_start", **row | columns)


def with_tests(market, **results):
    """`with_tests(market, passed=[days], failed=[days])`."""
    for result, days in results.items():
        for day in days:
            market.add("black_start_tests", resource="UNIT", day=day, passed=result == "passed")
    return market


def test_nyisos_plan_is_shared_by_load_alone_to_the_cent():
    market = MarketMonth().add("black_start", resource="UNIT", month="2024-06", annual_cost=1200.06)
    for participant in ("CITY", "LSE", "TRADER"):
        market.load(participant, 10, export_mwh=500 if participant == "LSE" else 0)
    result = market.settle()
    # 100.005 rounds up. 10,001 cents in three leaves two, which go to the lowest ids.
    assert charged(result, PAYMENT) == {"GEN/UNIT": "100.01"}
    shares = {"CITY": "-33.34", "LSE": "-33.34", "TRADER": "-33.33"}
    assert charged(result, "black_start_charge") == shares
    assert result.recovered_pools == {"black_start"}


def test_each_districts_plan_falls_on_its_own_load():
    market = plan(district="METRO").load("LSE", 50, "J", district="METRO")
    market.add("black_start", resource="SPARE", month="2024-06", annual_cost=1200, district="NORTH")
    result = market.load("LSE", 1, "D", district="NORTH").settle()
    # METRO's 7,200 goes 100:50, and NORTH's 100 all to LSE.
    assert charged(result, "black_start_local_charge") == {"CITY": "-4800.00", "LSE": "-2500.00"}
    assert charged(result, "black_start_charge") == {}
    assert "LSE has no district" in told(result, "load_without_district")[0][1]


def test_a_district_with_no_load_is_rejected():
    with pytest.raises(InputError, match=r"no one to share.*7200.*NOWHERE"):
        plan(district="NOWHERE").settle()


def test_a_divested_unit_gets_nothing_and_still_forfeits_what_it_was_paid_before():
    june = with_tests(plan(divestiture=True), passed=["2024-04-01"], failed=["2024-06-11"])
    result = june.after(plan("2024-04"), plan("2024-05", divestiture=True)).settle()
    assert charged(result, PAYMENT) == {}
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-7200.00"}
    assert told(result, "black_start_divestiture")[0][0] == "GEN"


def test_each_owner_is_paid_for_its_own_days():
    result = plan().sell(11).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "2400.00", "BUYER/UNIT": "4800.00"}


def test_payment_stops_from_a_failure_until_the_next_pass():
    market = with_tests(plan(), passed=["2024-06-04", "2024-06-21"], failed=["2024-06-11"])
    result = market.settle()
    # Days 11 to 20 are unpaid, and days 4 to 10 are taken back.
    assert charged(result, PAYMENT) == {"GEN/UNIT": "4800.00"}
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-1680.00"}
    assert charged(result, "black_start_charge") == {"LSE": "-2340.00", "CITY": "-780.00"}


def test_a_new_unit_forfeits_only_the_days_that_it_was_paid_for():
    market = with_tests(plan(), passed=["2024-06-01", "2024-06-20"], failed=["2024-06-15"])
    market.tables["resources"][0]["valid_from"] = "2024-06-10"
    result = market.settle()
    # Days 10 to 14 and 20 to 30 are paid, and only the first five are taken back.
    assert charged(result, PAYMENT) == {"GEN/UNIT": "3840.00"}
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-1200.00"}


def test_a_failure_takes_back_earlier_months_and_credits_load():
    april, may = plan("2024-04"), plan("2024-05", annual_cost=120_000)
    june = with_tests(plan(), passed=["2024-04-21"], failed=["2024-06-11"]).after(april, may)
    result = june.settle()
    # Ten days of April (2,400), all of May at its own cost (10,000), ten days of June (2,400).
    assert charged(result, PAYMENT) == {"GEN/UNIT": "2400.00"}
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-14800.00"}
    assert charged(result, "black_start_charge") == {"LSE": "9300.00", "CITY": "3100.00"}


def test_a_second_forfeit_leaves_alone_what_the_first_took():
    history = {"passed": ["2024-05-01", "2024-05-22"], "failed": ["2024-05-11", "2024-06-01"]}
    may = with_tests(plan("2024-05", annual_cost=37_200), **history)
    result = with_tests(plan(), **history).after(may).settle()
    # May paid $100 a day for 20 days. The first ten went then, and the last ten go now.
    assert charged(may.settle(), FORFEIT) == {"GEN/UNIT": "-1000.00"}
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-1000.00"}


def test_a_unit_that_fails_again_has_nothing_left_to_forfeit():
    market = with_tests(plan(), passed=["2023-01-05"], failed=["2024-03-01", "2024-06-11"])
    assert market.settle().lines.is_empty()


def test_the_owner_on_the_day_of_the_failure_bears_the_whole_forfeit():
    result = with_tests(plan().sell(6), passed=["2024-06-01"], failed=["2024-06-11"]).settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": "1200.00", "BUYER/UNIT": "1200.00"}
    assert charged(result, FORFEIT) == {"BUYER/UNIT": "-2400.00"}


def test_an_unknown_earlier_payment_is_rejected_until_it_is_given():
    market = with_tests(plan(), passed=["2024-05-01"], failed=["2024-06-01"])
    with pytest.raises(InputError, match="black_start_payment for 2024-05, which is not settled"):
        market.settle()
    market.add("earlier_payments", resource="UNIT", month="2024-05", charge=PAYMENT, amount=6543.21)
    assert charged(market.settle(), FORFEIT) == {"GEN/UNIT": "-6543.21"}
    # The table decides, whether or not May is settled.
    market.after(plan("2024-05"))
    assert charged(market.settle(), FORFEIT) == {"GEN/UNIT": "-6543.21"}


def test_a_unit_that_never_passed_forfeits_back_to_its_first_payment():
    market = with_tests(plan(paid_since="2024-05"), failed=["2024-06-02"]).after(plan("2024-05"))
    assert charged(market.settle(), FORFEIT) == {"GEN/UNIT": "-7440.00"}


def test_a_failure_by_a_unit_in_no_plan_is_rejected():
    with pytest.raises(InputError, match="has no black_start row"):
        with_tests(MarketMonth(), failed=["2024-06-02"]).settle()


def test_without_loads_only_the_payment_is_made():
    market = MarketMonth().add("black_start", resource="UNIT", month="2024-06", annual_cost=120)
    result = market.settle()
    assert result.lines["charge"].to_list() == [PAYMENT]
    assert told(result, "no_loads")
    assert result.recovered_pools == set()
