"""Correct data needs no person."""

import pytest

from tests.holds.market import LAST, NEW, WEEK, plain
from tests.operating import versions


def retired(day):
    market = plain(day, units=["UNIT"])
    market.tables["resources"][1]["valid_to"] = LAST
    return market.add("disqualifications", resource="PEAKER", service="reserves", valid_from=NEW)


def left(day):
    market = plain(day, loads=[("TOWN", 300)])
    market.tables["participants"][1]["valid_to"] = LAST
    return market


def arrived(day):
    market = plain(day).add("resources", resource="BIG", participant="GEN", zone="A", uol_mw=500)
    return market.schedule(9, {"spin_mw": 400}, resource="BIG")


def unconstrained(day):
    market = plain(day)
    rows = market.tables["da_shadow_prices"]
    market.tables["da_shadow_prices"] = [row for row in rows if row["region"] == "NYCA"]
    return market


EVENTS = {
    "a unit is idle": lambda day: plain(day, units=["UNIT"]),
    "a unit retires": retired,
    "a unit arrives": arrived,
    "a participant leaves": left,
    "no constraint binds": unconstrained,
    "prices jump": lambda day: plain(day, price=700),
    "a heat wave": lambda day: plain(day, loads=(("LSE", 140), ("TOWN", 420))),
}


@pytest.mark.parametrize("make", EVENTS.values(), ids=EVENTS)
def test_an_ordinary_event_holds_nothing(make, source, night):
    make(NEW).write(source)
    assert night(NEW, look_back=1).alerts == []


def test_a_unit_may_stop_regulating(night, tmp_path):
    for day in WEEK[:5]:
        market = plain(day)
        market.tables["resources"][0]["regulation_rate"] = 40
        if day != WEEK[4]:
            market.price(5, "regulation", da=10).schedule(5, {"regulation_mw": 100})
            market.add("agc", resource="UNIT", time=market.at(5, 1), agc_mw=200, actual_mw=200)
        market.write(tmp_path / "source")
    assert night(WEEK[4], since=WEEK[0]).alerts == []


def test_actual_totals_replace_estimated_rates(night, ledger, tmp_path):
    def deliver(**totals):
        market = plain(LAST, units=[], loads=[("LSE", 100)])
        for hour in market.hours:
            market.add("market_totals", hour_start=market.at(hour), **totals)
        market.write(tmp_path / "source")

    deliver(reserve_per_mwh="0.50")
    night(LAST)
    # 2,400 MWh at $0.55 in place of $0.50.
    deliver(load_mwh=1000, export_mwh=0, reserve_pool=550)
    assert "LSE -120.00" in night(LAST).said


def test_a_version_that_moves_no_money_sends_no_statement(source, night, engine, home):
    night(LAST, look_back=2)
    sent = sorted((home / "outbox").rglob("*.csv"))
    market = plain(LAST)
    market.tables["participants"][0]["email"] = "new@gen.example"
    market.write(source)
    night(LAST, look_back=2)
    assert versions(engine)[str(LAST)] == 2
    assert sorted((home / "outbox").rglob("*.csv")) == sent
