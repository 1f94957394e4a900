"""Cascading, in each era of regions, and posted prices run backwards."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from settlement.core.periods import Period
from settlement.pricing import cascade
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables
from tests.support import MarketDay

PRODUCTS = ("spin", "nonsync", "reserve30")


def midnight_prices(day):
    prices = day.settle().prices.filter(market="da")
    return prices.filter(pl.col("time") == pl.col("time").min())


def test_figure_4_of_the_2019_report_every_requirement_short():
    day = MarketDay("2019-12-02")
    for (region, requirement), steps in load_rules(date(2019, 12, 2)).demand_curves.items():
        day.price(0, requirement, da=steps[-1].price, region=region)
    assert set(midnight_prices(day).select("region", *PRODUCTS).rows()) == {
        ("NYCA", 2275, 1500, 750),
        ("EAST", 3100, 2300, 775),
        ("SENY", 3650, 2825, 1275),
        ("NYC", 3725, 2875, 1300),
        ("LI", 3725, 2875, 1300),
    }


def test_figure_5_of_the_2019_report_a_50_mw_shortage():
    day, curves = MarketDay("2019-12-02"), load_rules(date(2019, 12, 2)).demand_curves
    for region in ("NYCA", "EAST", "SENY", "NYC"):
        day.price(0, "total30", da=curves[region, "total30"][0].price, region=region)
    paid = dict(midnight_prices(day).filter("paid").select("location", "reserve30").rows())
    assert [paid[zone] for zone in "AFGJK"] == [25, 50, 550, 575, 550]


@pytest.mark.parametrize(
    ("when", "regions", "paid"),
    [
        ("2005-02-01", ["NYCA", "EAST", "LI"], [1, 11, 11, 11, 11]),
        ("2015-11-03", ["NYCA", "EAST", "LI"], [1, 11, 11, 11, 11]),
        ("2015-11-04", ["NYCA", "EAST", "SENY", "LI"], [1, 11, 111, 111, 111]),
        ("2019-06-25", ["NYCA", "EAST", "SENY", "LI"], [1, 11, 111, 111, 111]),
        ("2019-06-26", ["NYCA", "EAST", "SENY", "NYC", "LI"], [1, 11, 111, 1111, 111]),
    ],
)
def test_regions_on_each_side_of_a_change(when, regions, paid):
    day = MarketDay(when)
    assert sorted(load_rules(date.fromisoformat(when)).regions.names) == sorted(regions)
    for n, region in enumerate(regions):
        day.price(0, "total30", da=10**n, region=region)
    prices = dict(midnight_prices(day).filter("paid").select("location", "reserve30").rows())
    assert [prices[zone] for zone in "AFGJK"] == paid


def test_a_price_above_its_demand_curve_is_paid_with_a_notice(day):
    day.price(14, "spin", da=776)
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "7760.00"}
    assert any("above its demand curve's top of $775" in text for text in day.settle().notices)


def post(day, **prices):
    for hour in day.hours:
        row = {"spin": 0, "nonsync": 0, "reserve30": 0, "regulation": 0} | (
            prices if hour == 14 else {}
        )
        day.add("da_posted_prices", hour_start=day.at(hour), zone="A", **row)
    return day


def test_shadow_prices_win_over_posted_ones_and_differences_are_reported(day):
    post(day, spin="5.02")
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "50.00"}
    assert any("posted $5.02, cascaded $5" in text for text in day.settle().notices)


@pytest.mark.parametrize(("nonsync", "is_broken"), [("4.01", False), ("4.02", True)])
def test_a_posted_price_that_breaks_the_cascade_is_paid_as_posted(day, nonsync, is_broken):
    del post(day, spin=4, nonsync=nonsync).tables["da_shadow_prices"]
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "40.00"}
    assert any("break the cascade" in text for text in day.settle().notices) == is_broken


@pytest.mark.parametrize(
    ("first", "last"), [("2019-01-01", "2019-06-25"), ("2019-06-26", "2019-08-14")]
)
def test_real_posted_prices_survive_the_trip_to_shadow_prices_and_back(first, last, shared):
    period = Period(date.fromisoformat(first), date.fromisoformat(last))
    reading = read_source(Folder(shared / "nyiso" / "custom-reports"), period, ["da_posted_prices"])
    posted = validate_tables(reading)["da_posted_prices"].rename({"hour_start": "time"})
    rules = load_rules(period.first_day)

    regional = cascade.regional_prices(cascade.implied_shadow_prices(posted, rules), rules)
    back = cascade.located_prices(regional, rules).filter("paid").rename({"location": "zone"})

    both = posted.join(back, on=["time", "zone"])
    assert both.height == len(period.hours) * 11
    for product in (*PRODUCTS, "regulation"):
        assert (both[product] - both[f"{product}_right"]).abs().max() <= Decimal("0.01")


def test_movement_with_no_shadow_price_all_day_gets_a_notice():
    day = MarketDay().schedule(14, {"regulation_mw": 5}, {"regulation_mw": 5, "movement_mw": 3})
    assert any("movement is priced at $0" in text for text in day.settle().notices)
    day.price(2, "movement", rt=1)
    assert not any("movement is priced at $0" in text for text in day.settle().notices)


@pytest.mark.parametrize("zone", ["J", "K"])
def test_one_inner_zones_posted_prices_are_paid_and_imply_no_shadow_price(day, zone):
    day.tables["resources"][0]["zone"] = zone
    del post(day, spin=30, regulation=9).tables["da_shadow_prices"]
    for row in day.tables["da_posted_prices"]:
        row["zone"] = zone
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "300.00"}
    assert not any("cascade" in text or "demand curve" in text for text in day.settle().notices)
