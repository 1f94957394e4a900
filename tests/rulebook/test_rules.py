"""The rulebook and its overlays."""

from datetime import date
from decimal import Decimal

import pytest

from settlement import SettlementError
from settlement.rulebook.loader import load_rules, stored_rules

JUNE = date(2024, 6, 3)


def test_a_day_before_the_rulebook_is_rejected(cli):
    assert "begins on 2005-02-01" in cli("rules", "2005-01-31", ok=False).err


def test_rules_are_listed_with_source_and_unverified_mark(cli):
    before, after = (
        {row["rule"]: row for row in cli("rules", day, "--format", "csv").rows}
        for day in ("2021-07-12", "2021-07-13")
    )
    curve = "demand_curves.NYCA.total30"
    assert before[curve]["value"] == "25 to 300 MW, 100 to 655 MW, 200 to 955 MW, 750"
    assert after[curve]["value"].startswith("40 to 200 MW, 100 to 325 MW")
    assert after[curve]["status"].startswith("unverified")
    assert all(row["source"] and row["unit"] for row in after.values())


def test_the_scaling_factor_lowers_k(day):
    """K = (0.8 − 0.25) / 0.75 = 0.733333; −1.1 × 0.266667 × 1,000 MW × $30 = −8,800.011."""
    day.price(3, "regulation", da=30, rt=30)
    day.schedule(
        3, da={"regulation_mw": 1000}, rt={"regulation_mw": 1000, "performance_index": "0.8"}
    )
    overlay = {"regulation": {"payment_scaling_factor": Decimal("0.25")}}
    assert day.charged("regulation_performance", rules=overlay) == {("UNIT", 3): "-8800.01"}
    # K = 0.466667 / 0.666667 = 0.700000; −1.1 × 0.3 × 1,000 MW × $30.
    overlay = {"regulation": {"payment_scaling_factor": Decimal("0.333333")}}
    assert day.charged("regulation_performance", rules=overlay) == {("UNIT", 3): "-9900.00"}


def test_the_switch_pays_an_undelivered_hour_at_the_days_ratio(day):
    for hour, delivered in ((13, 10), (14, 0)):
        row = {"requested_mw": 10, "delivered_mw": delivered, "tripped": "no"}
        day.add("pickups", resource="UNIT", time=day.at(hour, 5), **row)
    overlay = {"reserves": {"undelivered_hour_forfeits_all": False}}
    assert day.charged("pickup_adjustment") == {("UNIT", 14): "-50.00"}
    assert day.charged("pickup_adjustment", rules=overlay) == {("UNIT", 14): "-25.00"}


def test_an_overlay_may_be_dated(tmp_path):
    overlay = tmp_path / "rules.toml"
    overlay.write_text(
        "[regulation.payment_scaling_factor]\nhistory = [{ from = 2024-06-03, value = 0.1 }]"
    )
    name = "regulation.payment_scaling_factor"
    assert load_rules(date(2024, 6, 2), overlay).number(name) == 0
    assert load_rules(JUNE, overlay).number(name) == Decimal("0.1")


def test_an_overlay_can_pay_long_island_its_own_price(day):
    day.tables["resources"][0]["zone"] = "K"
    day.price(14, "spin", da=2, region="LI")
    overlay = {"regions": {"LI": {"paid_as": "LI"}}}
    assert day.charged("spin_day_ahead", rules=overlay) == {("UNIT", 14): "70.00"}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "regulation.payment_scaling_facter = 0.1",
            "did you mean regulation.payment_scaling_factor",
        ),
        ("regulation.payment_scaling_factor = 1", "must be from 0 to 0.9999"),
        ("regulation.payment_scaling_factor = nan", "must be from 0"),
        ("regulation.performance_multiplier = 1.00001", "at most 4 decimal places"),
        ('regulation.pays_movement = "yes"', "true or false"),
        ('regulation.performance_formula = "other"', "must be one of"),
        ("demand_curves.NYCA.spin = [{ short_mw = 5, price = 1 }]", "only the last step is open"),
        ("demand_curves.NOWHERE.spin = [{ price = 1 }]", "no region NOWHERE"),
        ('regions.POCKET = { within = "NYC", zones = ["A"] }', "zones outside NYC"),
        ('regions.POCKET = { within = "POCKET" }', "cannot lie within"),
        ("regulation.response_seconds = 20", "must be a multiple of 6"),
        ('requirements.static.NYCA = { total10 = "lots" }', "must be a number"),
        ("requirements.static.NYCA = { total10 = -1 }", "must be from 0"),
        ("dynamic_reserves.multipliers.LI = { total60 = 1 }", "a number for any of spin"),
        ("not toml", "is not TOML"),
    ],
)
def test_a_bad_overlay_is_rejected(text, reason, tmp_path):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(SettlementError, match=reason):
        load_rules(JUNE, tmp_path / "rules.toml")


def test_a_run_keeps_its_own_rules_and_gains_those_added_since():
    stored = load_rules(JUNE, {"regulation": {"pays_movement": False}}).to_json()
    del stored["intervals.longest_seconds"]
    rules = stored_rules(JUNE, stored)
    assert not rules.flag("regulation.pays_movement")
    assert rules.number("intervals.longest_seconds") == 900


@pytest.mark.parametrize(("own", "amount"), [({}, "50.00"), ({"paid_as": "FORK"}, "70.00")])
def test_a_pocket_of_long_island_is_paid_as_long_island_is(day, own, amount):
    day.tables["resources"][0] |= {"zone": "K", "pocket": "FORK"}
    day.price(14, "spin", da=2, region="LI")
    overlay = {"regions": {"FORK": {"within": "LI", **own}}}
    assert day.charged("spin_day_ahead", rules=overlay) == {("UNIT", 14): amount}
