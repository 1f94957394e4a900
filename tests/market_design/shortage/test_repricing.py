"""Repricing under the later rules: movement beside regulation, and SENY's second tier."""

from settlement.core.findings import Findings
from settlement.core.periods import Period
from settlement.market_design.shortage.days import whole_days
from settlement.market_design.shortage.repricing import repriced_day
from settlement.rulebook.loader import load_rules
from tests.support import MarketDay


def repriced(day, overlay):
    (past,) = whole_days(day.frames(), Period.parse(day.day))
    return repriced_day(past, load_rules(past.day, overlay), None, Findings())


def test_a_new_regulation_step_moves_the_capacity_price_and_not_the_movement_price():
    day = MarketDay().price(6, "regulation", rt=21).price(6, "movement", rt="0.5")
    curve = [{"short_mw": 25, "price": 60}, {"price": 775}]
    inputs, changes = repriced(day, {"demand_curves": {"NYCA": {"regulation": curve}}})
    assert set(changes["requirement", "before", "after"].rows()) == {("regulation", 25, 60)}
    prices = set(inputs["rt_shadow_prices"]["requirement", "shadow_price"].rows())
    assert prices == {("total30", 0), ("regulation", 56), ("movement", 0.5)}


def test_the_second_tiers_price_reaches_only_its_own_shortages():
    day = MarketDay()
    for hour, price in ((3, 40), (12, 40), (13, 500)):
        day.price(hour, "total30", da=price, region="SENY")
    _, changes = repriced(day, {"requirements": {"second_tier_price": 90}})
    ((time, before, after),) = changes["time", "before", "after"].rows()
    assert (time, before, after) == (Period.parse(day.day).hours[12], 40, 90)
