"""Voltage support: judging responses, forfeits, disqualification and reinstatement (§3.4)."""

import pytest

from settlement.core.errors import InputError
from tests.charges.months import charged, report, told
from tests.charges.voltage_support.supplier import FORFEIT, PAYMENT, respond, supplier, with_tests

DATES = ("disqualified_on", "reinstated_on")


def test_responses_are_judged_on_both_sides_of_each_limit():
    cases = [
        ("steady_state", 60, "57", "level", False),
        ("steady_state", 60, "56.9999", "level", True),
        ("steady_state", 60, "63", "level", False),
        ("steady_state", 60, "63.0001", "level", True),
        ("steady_state", -60, "-57", "level", False),
        ("steady_state", -60, "60", "level", True),
        ("steady_state", 100, "95", "maximum", False),
        ("steady_state", 100, "94.9999", "maximum", True),
        ("steady_state", 100, "110", "maximum", False),
        ("steady_state", 130, "95", "maximum", False),
        ("steady_state", -100, "-95", "maximum", False),
        ("steady_state", -100, "95", "maximum", True),
        ("contingency", 60, "60", "contingency", False),
        ("contingency", 60, "59.9999", "contingency", True),
        ("contingency", -60, "-80", "contingency", False),
        ("contingency", 130, "100", "contingency", False),
    ]
    market = supplier()
    for day, (kind, requested, delivered, *_) in enumerate(cases, 1):
        mvar = {"requested": requested, "delivered": delivered, "capability": 100}
        respond(market, f"2024-06-{day:02}", kind=kind, **mvar)
    judged = market.settle().reports["voltage_responses"].select("test", "failed")
    assert judged.rows() == [case[3:] for case in cases]


def test_steady_state_failures_cost_a_twelfth_for_each_day():
    market = respond(supplier(), "2024-06-03 09:00", "2024-06-03 23:30", "2024-06-04 00:30")
    result = market.settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-60000.00"}
    assert charged(result, PAYMENT) == {"GEN/UNIT": "30000.00"}
    assert [reader for reader, _ in told(result, "voltage_support_failure")] == ["GEN"] * 3


@pytest.mark.parametrize(
    ("first", "forfeit", "payment"),
    [
        ("2024-06-02", "-120000.00", "10000.00"),  # a twelfth, then a quarter
        ("2024-05-12", "-90000.00", "10000.00"),  # days 1 and 30 of a span; May bore the first
        ("2024-05-11", "-30000.00", "30000.00"),  # a first failure again
    ],
)
def test_a_second_contingency_costs_a_quarter_and_disqualifies(first, forfeit, payment):
    result = respond(supplier(), first, "2024-06-10", kind="contingency").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": forfeit}
    assert charged(result, PAYMENT) == {"GEN/UNIT": payment}


@pytest.mark.parametrize(
    ("first", "payment"), [("2024-05-12", "10000.00"), ("2024-05-11", "30000.00")]
)
def test_three_days_of_failure_within_thirty_disqualify(first, payment):
    result = respond(supplier(), first, "2024-05-30", "2024-06-10").settle()
    assert charged(result, PAYMENT) == {"GEN/UNIT": payment}
    assert bool(told(result, "voltage_support_disqualified")) == (payment == "10000.00")


def test_the_two_kinds_of_failure_are_counted_apart():
    market = respond(supplier(), "2024-06-01", "2024-06-02")
    result = respond(market, "2024-06-02 13:00", kind="contingency").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-90000.00"}
    assert result.reports["disqualifications"].is_empty()


@pytest.mark.parametrize(
    ("retest", "relapse", "reinstated", "payment"),
    [
        ("2024-05-15", [], "2024-06-10", "21000.00"),  # May 11 to June 9 are the 30 days
        ("2024-06-20", [], "2024-06-21", "10000.00"),  # the test comes last
        ("2024-05-15", ["2024-05-25"], "2024-06-25", "6000.00"),
        ("2024-05-15", ["2024-06-09"], "2024-07-10", None),
        ("2024-05-09", [], None, None),  # tested before it was disqualified
    ],
)
def test_reinstatement_needs_a_test_and_thirty_clean_days(retest, relapse, reinstated, payment):
    market = respond(supplier(), "2024-05-01", "2024-05-05", "2024-05-10", *relapse)
    result = with_tests(with_tests(market, "2023-07-01"), retest).settle()
    assert report(result, "disqualifications", *DATES) == [("2024-05-10", reinstated)]
    assert charged(result, PAYMENT).get("GEN/UNIT") == payment
    assert charged(result, FORFEIT) == {}


def test_a_reinstated_resource_starts_afresh():
    market = respond(supplier(), "2024-05-01", "2024-05-05", "2024-05-10", "2024-06-10")
    result = with_tests(market, "2024-05-15").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-30000.00"}
    assert charged(result, PAYMENT) == {"GEN/UNIT": "21000.00"}


def test_a_resource_that_is_not_being_paid_forfeits_nothing():
    assert respond(with_tests(supplier(), "2020-07-01"), "2024-06-10").settle().lines.is_empty()


def test_the_owner_on_the_day_bears_the_forfeit():
    result = respond(supplier().sell(11), "2024-06-10 23:59", "2024-06-11 00:00").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-30000.00", "BUYER/UNIT": "-30000.00"}


def without_icap(month, hours, **columns):
    return supplier(month, icap=False, hours_operated=hours, **columns)


def test_without_icap_the_last_positive_payments_are_forfeited():
    # January paid 30,000, February nothing, March 30,000, April 7,500 and May nothing.
    hours = {"2024-01": 744, "2024-02": 0, "2024-03": 743, "2024-04": 180, "2024-05": 0}
    june = without_icap("2024-06", 720).after(*(without_icap(*item) for item in hours.items()))
    result = respond(june, "2024-06-05", "2024-06-30", kind="contingency").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-75000.00"}  # 7,500, then 67,500


def test_without_icap_an_unsettled_month_is_rejected_not_skipped():
    june = respond(without_icap("2024-06", 720), "2024-06-05").after(without_icap("2024-04", 720))
    with pytest.raises(InputError, match="payment for 2024-05, which is not settled"):
        june.settle()
    june.add("earlier_payments", resource="UNIT", month="2024-05", charge=PAYMENT, amount=0)
    assert charged(june.settle(), FORFEIT) == {"GEN/UNIT": "-30000.00"}


def test_a_supplier_never_paid_before_has_nothing_to_forfeit():
    result = respond(without_icap("2024-06", 720, paid_since="2024-06"), "2024-06-05").settle()
    assert charged(result, FORFEIT) == {}
    assert "forfeits 0 earlier payments" in told(result, "few_payments_to_forfeit")[0][1]


def test_a_later_failure_on_the_last_paid_day_is_forfeited_too():
    market = respond(supplier(), "2024-05-29", "2024-05-30", "2024-06-10 10:00")
    result = respond(market, "2024-06-10 15:00", "2024-06-11", kind="contingency").settle()
    assert charged(result, FORFEIT) == {"GEN/UNIT": "-60000.00"}  # a twelfth for each kind
    assert report(result, "disqualifications", "disqualified_on") == [("2024-06-10",)]
