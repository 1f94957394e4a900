"""Reserve prices by bus: paid in place of the zone's, never filled in, and kept to their owner."""

import json
import os

import pytest

from settlement import SettlementError
from tests.portal.conftest import serving
from tests.support import MarketDay


def price_bus(day, ptid, da=None, rt=None):
    """`da` and `rt` are the bus's spin prices all day. Its other reserves cost $1."""
    others = {"ptid": ptid, "nonsync": 1, "reserve30": 1}
    for hour in day.hours:
        if da is not None:
            day.add("da_bus_prices", hour_start=day.at(hour), spin=da, **others)
        for end in day.ends(hour) if rt is not None else []:
            day.add("rt_bus_prices", interval_end=end, spin=rt, **others)
    return day


@pytest.fixture
def day():
    """UNIT sells 10 MW of spin at 14:00, and holds 6. Its zone pays $5, then $8."""
    day = MarketDay().price(14, "spin", da=5, rt=8).load()
    day.tables["resources"][0]["ptid"] = "RIDGE"
    return day.schedule(14, da={"spin_mw": 10}, rt={"spin_mw": 6})


def with_rival(day, ptid="ZEBRA"):
    day.add("participants", participant="RIVAL", name="Rival")
    day.add("resources", resource="OTHER", participant="RIVAL", zone="A", uol_mw=99, ptid=ptid)
    return day.schedule(14, da={"spin_mw": 2}, resource="OTHER")


def test_the_bus_is_paid_in_both_markets_and_load_pays_for_it(day):
    price_bus(day, "RIDGE", da="12.345", rt=20)
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "123.45"}
    assert day.charged("spin_balancing") == {("UNIT", 14): "-80.00"}
    assert day.charged("reserve_charge") == {("LSE", 14): "-43.45"}


def test_a_price_may_be_negative_and_regulation_keeps_the_systems(day):
    price_bus(day, "RIDGE", da=-3, rt=-3).price(9, "regulation", da=7)
    day.schedule(9, da={"regulation_mw": 2})
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "-30.00"}
    assert day.charged("regulation_day_ahead") == {("UNIT", 9): "14.00"}


def test_a_resource_at_no_priced_bus_keeps_its_zones_price_and_is_told(day):
    price_bus(with_rival(day), "RIDGE", da=12, rt=12)
    assert day.charged("spin_day_ahead") == {("UNIT", 14): "120.00", ("OTHER", 14): "10.00"}
    assert any("for the bus of OTHER, so the zone's" in notice for notice in day.settle().notices)


def test_one_market_alone_may_be_priced_by_bus(day):
    price_bus(day, "RIDGE", da=12)
    assert day.charged("spin_balancing") == {("UNIT", 14): "-32.00"}
    assert any("no rt_bus_prices" in notice for notice in day.settle().notices)


@pytest.mark.parametrize(
    ("table", "when"),
    [("da_bus_prices", "hour starting .*T23:00"), ("rt_bus_prices", "interval ending .*T00:00")],
)
def test_a_gap_is_rejected_even_where_nothing_is_scheduled(day, table, when):
    price_bus(day, "RIDGE", da=12, rt=12).tables[table].pop()
    with pytest.raises(SettlementError, match=f"no price for bus RIDGE in the {when}"):
        day.settle()


def test_a_bus_that_one_of_the_two_tables_has_lost_is_rejected(day):
    price_bus(price_bus(with_rival(day), "ZEBRA", da=1, rt=1), "RIDGE", da=12)
    with pytest.raises(SettlementError, match=r"rt_bus_prices.* no price for bus RIDGE"):
        day.settle()


def test_prices_that_match_no_resource_or_no_interval_are_rejected(day):
    price_bus(day, "RIGDE", da=12, rt=12).tables["rt_bus_prices"][0]["interval_end"] = day.at(0, 7)
    with pytest.raises(SettlementError, match=r"(?s)prices no resource's bus.*not the end of an"):
        day.settle()


def test_a_participant_sees_its_own_bus_everywhere_and_no_other(day, settle, cli, tmp_path):
    settle(price_bus(price_bus(with_rival(day), "ZEBRA", "73.19", "73.19"), "RIDGE", "12.34", 20))
    for row in day.tables["da_bus_prices"]:
        row["spin"] = {"ZEBRA": "86.47", "RIDGE": "12.35"}[row["ptid"]]
    settle(day)
    cli("verify")
    listed = cli("prices", day.day, "--buses", "--market", "da", "--format", "csv").rows
    assert {(row["resource"], row["spin"]) for row in listed} == {
        ("UNIT", "12.3500"),
        ("OTHER", "86.4700"),
    }

    cli("statement", day.day, "--participant", "GEN", "--out", tmp_path / "s.html")
    own, line = "/participants/GEN", {"charge": "spin_day_ahead", "resource": "UNIT"}
    with serving(os.environ["SETTLEMENT_DATABASE_URL"]) as served:
        portal = served.client("GEN")
        api = f"/api/v1{own}/statements/{day.day}"
        page, prices, explained, causes = (
            portal.get(path, params=query).raise_for_status().text
            for path, query in (
                (f"{own}/statements/{day.day}", {}),
                (f"/api/v1{own}/bus-prices/{day.day}", {}),
                (f"{api}/explanation", line | {"period_start": day.at(14)}),
                (f"{api}/changes/causes", {}),
            )
        )
        public = portal.get(f"/api/v1/prices/{day.day}").raise_for_status().text
    statement = (tmp_path / "s.html").read_text("utf-8")
    assert len(json.loads(prices)["items"]) == 24
    assert "da_bus_prices" in explained
    for seen in (statement, page, prices, explained, causes):
        assert "RIDGE" in seen
        assert "12.35" in seen or seen is page
        assert not any(secret in seen for secret in ("ZEBRA", "73.19", "86.47"))
    assert "RIDGE" not in public
