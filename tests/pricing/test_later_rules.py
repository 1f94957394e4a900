"""The movement multiplier, SENY's second tier, and scarcity after its rules had ended."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from settlement.core.periods import NEW_YORK, Period
from settlement.market_design.shortage.days import priced_days
from settlement.pricing.cascade import with_curve_price
from settlement.pricing.clearing import shadow_prices
from settlement.rulebook.loader import load_rules
from settlement.rulebook.rules import Step
from settlement.sources.locate import open_source
from tests.charges.suppliers import SupplierDay, notices


@pytest.mark.parametrize(
    ("day", "on_steps"),
    [
        ("2019-05-29", {"06:00": 525, "11:05": 25}),
        ("2024-04-13", {"06:20": 25, "06:40": 25, "07:00": 25}),
    ],
)
def test_real_regulation_prices_meet_the_curves_steps_with_their_movement(shared, day, on_steps):
    (past,) = priced_days(open_source(str(shared / "nyiso" / day)), Period.parse(day))
    prices = with_curve_price(shadow_prices(past.inputs, "rt", past.rules), past.rules)
    short = prices.filter(pl.col("curve_price") >= 25, requirement="regulation")
    found = short.select("time", "curve_price").rows()
    assert {f"{time.astimezone(NEW_YORK):%H:%M}": price for time, price in found} == on_steps


@pytest.mark.parametrize(
    ("day", "capacity", "told"),
    [("2019-05-29", 762, []), ("2019-05-29", 763, ["$776"]), ("2024-04-13", 767, [])],
)
def test_it_is_the_sum_with_movement_that_may_not_pass_the_curves_top(day, capacity, told):
    market = SupplierDay(day).price(14, "regulation", rt=capacity).price(14, "movement", rt=1)
    found = [message for _, message in notices(market.result(), "above_demand_curve")]
    assert [price for price in told for message in found if price in message] == told
    assert len(found) == len(told)


def test_a_movement_price_alone_can_pass_it():
    result = SupplierDay().price(14, "movement", rt=100).result()
    assert "$0 plus 8 times the movement price" in notices(result, "above_demand_curve")[0][1]


def test_senys_second_tier_goes_by_the_hour_and_goes_short_first():
    before, after = (load_rules(date(2021, 6, day)) for day in (16, 17))
    tiers = [after.second_tier_mw("SENY", "total30", hour) for hour in range(24)]
    assert tiers == [0] * 6 + [250] + [500] * 15 + [250, 0]
    assert before.second_tier_mw("SENY", "total30", 12) == 0
    assert after.second_tier_mw("NYC", "total30", 12) == 0
    assert after.tiered_curve("SENY", "total30", Decimal(250)) == (Step(40, 250), Step(500, None))


@pytest.mark.parametrize(("day", "needs"), [(12, (500, 1000)), (13, (625, 1250))])
def test_new_york_citys_requirements_rise_in_2026(day, needs):
    required = load_rules(date(2026, 5, day)).by_requirement("requirements.static.NYC")
    assert (required["total10"], required["total30"]) == needs


@pytest.mark.parametrize(("day", "count"), [("2016-05-31", 0), ("2016-06-01", 1)])
def test_an_ended_scarcity_rule_still_applies_with_a_notice(day, count):
    market = SupplierDay(day).interval(15, spin_mw=4, lost_opportunity_cost=70)
    assert not notices(market.result(), "ended_rule")
    result = market.event("scarcity_a", 0, 15).result()
    assert result.lines["amount"].to_list() == [70]
    assert len(notices(result, "ended_rule")) == count
