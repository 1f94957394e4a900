from decimal import Decimal

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.holds.waivers import waive
from settlement.ledger.failures import note_failure
from settlement.pipeline import runner
from settlement.sources.locate import open_source
from tests.operating import record_alike
from tests.portal import market
from tests.support import MarketDay

MARKET = "/api/v1/market"
FIGURES = ("paid", "charged", "to_surplus", "unpooled", "difference")


def statuses(client, month):
    shown = client.get(f"{MARKET}/calendar/{month}").json()
    return {each["period"]: each["status"] for each in (shown["month"], *shown["days"])}


def balance(client, period):
    pools = client.get(f"{MARKET}/periods/{period}").json()["balance"]
    return {pool["pool"]: [pool[name] for name in FIGURES] for pool in pools}


def test_the_calendar_tells_the_days_apart(portal):
    operator = portal.client(None)
    found = statuses(operator, "2024-06")
    assert [found[f"2024-06-0{day}"] for day in range(2, 7)] == [
        "not_due",
        "settled",
        "settled",
        "missing",
        "failed",
    ]
    assert set(statuses(operator, "2999-01").values()) == {"not_due"}
    page = operator.get("/market").text
    assert 'class="failed" href="/market/periods/2024-06-06"' in page
    assert "ZEBRA-1 has no schedule" in page


def test_the_balance_is_that_of_the_versions_in_effect(portal):
    operator = portal.client(None)
    # 220.00 + 864.70 on June 3, and 200.00 + 731.90 on June 4.
    assert balance(operator, "2024-06") == {
        "reserves": ["2016.60", "-2016.60", "0.00", "0.00", "0.00"]
    }
    nets = operator.get(f"{MARKET}/periods/2024-06-03/participants").json()["items"]
    assert [net["net"] for net in nets] == ["220.00", "-813.53", "864.70", "-271.17"]


def test_an_operator_sees_everyones_notices_and_changes(portal):
    operator = portal.client(None)
    notices = operator.get(f"{MARKET}/periods/2024-06-03/notices").json()["items"]
    assert {(notice["code"], notice["participant"]) for notice in notices} >= {
        ("no_opening_surplus", None),
        ("no_movement", market.RIVAL),
    }
    changes = operator.get(f"{MARKET}/periods/2024-06-03/changes").json()["amounts"]
    assert [amount["change"] for amount in changes] == ["132.80", "-114.60", "-38.20", "20.00"]


def test_notices_are_grouped_and_those_for_a_person_come_first(empty_portal, tmp_path):
    (tmp_path / "MADE_UP.txt").write_text("A sample.")
    for day in ("2024-06-03", "2024-06-04", "2024-06-05"):
        market.settle(empty_portal.engine, market.market_day(day), tmp_path)
    operator = empty_portal.client(None)
    page = operator.get("/market/periods/2024-06").text
    # The first is of one day. The others come on all three, and are each given once.
    marks = ("day before is not settled", "No movement_mw", 'id="balance"', "This is sample data")
    assert [page.count(mark) for mark in marks] == [1] * 4
    assert sorted(marks, key=page.index) == list(marks)
    assert "2024-06-03, 2024-06-04 and 1 more" in page
    assert "This is sample data" not in operator.get("/market").text
    listed = operator.get(f"{MARKET}/periods/2024-06/notices?code=no_movement").json()
    assert (listed["total"], [notice["code"] for notice in listed["items"]]) == (
        3,
        ["no_movement"] * 3,
    )
    assert (
        operator.get("/market/periods/2024-06/notices?code=made_up").text.count(
            "This is sample data"
        )
        == 3
    )


def test_many_failed_days_are_folded_and_the_list_keeps_up(own_portal):
    operator = own_portal.client(None)
    assert operator.get("/market").text.count("has an open failure") == 1
    with own_portal.engine.begin() as connection:
        for day in range(7, 12):
            note_failure(connection, Period.parse(f"2024-06-{day:02}"), "No files")
    shown, _, folded = operator.get("/market").text.partition("4 more failed")
    assert (shown.count("has an open failure"), folded.count("has an open failure")) == (2, 4)

    with own_portal.engine.begin() as connection:
        waive(connection, ["failed:2024-06-06"], "Known")
    assert operator.get("/market").text.count("has an open failure") == 5


def test_a_surplus_and_a_run_without_loads_are_no_imbalance(empty_portal, tmp_path):
    # 10 MW sold at $1 are bought back at $5, which leaves $40 that load is not credited.
    bought_back = MarketDay("2024-06-03").price(23, "regulation", da=1, rt=5).load()
    bought_back.tables["resources"][0]["regulation_rate"] = 5
    bought_back.schedule(23, {"regulation_mw": 10}, {"regulation_mw": 0})
    alone = MarketDay("2024-07-01").price(1, "spin", da=3).schedule(1, {"spin_mw": 10})
    for day in (bought_back, alone):
        market.settle(empty_portal.engine, day, tmp_path)
    operator = empty_portal.client(None)
    assert balance(operator, "2024-06") == {
        "regulation": ["-40.00", "0.00", "40.00", "0.00", "0.00"]
    }
    assert balance(operator, "2024-07") == {"reserves": ["30.00", "0.00", "0.00", "30.00", "0.00"]}


def test_a_tampered_total_shows_as_a_difference(own_portal):
    with own_portal.engine.begin() as connection:
        connection.execute(sa.text("ALTER TABLE run_totals DISABLE TRIGGER USER"))
        connection.execute(
            sa.text("UPDATE run_totals SET amount = amount + :cent WHERE participant = 'GEN'"),
            {"cent": Decimal("0.01")},
        )
    operator = own_portal.client(None)
    assert balance(operator, "2024-06-04")["reserves"][-1] == "0.01"
    assert "Unbalanced" in operator.get("/market").text


def test_a_month_is_stale_from_a_correction_until_it_is_resettled(empty_portal, tmp_path):
    engine, month = empty_portal.engine, Period.parse("2023-02")
    record_alike(engine, market.market_day(month.first_day), month.days)
    market.market_day(month.first_day).write(tmp_path)
    operator, gen = empty_portal.client(None), empty_portal.client("GEN")
    assert statuses(operator, month)["2023-02"] == "missing"
    runner.settle(engine, month, open_source(str(tmp_path)))
    market.settle(engine, market.market_day("2023-02-14", corrected=True), tmp_path)
    troubled = {period: s for period, s in statuses(operator, month).items() if s != "settled"}
    assert troubled == {"2023-02": "stale", "2023-02-14": "stale"}
    statement = "/api/v1/participants/GEN/statements/2023-02"
    assert "Stale" in gen.get(statement).json()["warnings"][0]

    runner.settle(engine, month, open_source(str(tmp_path)))
    assert set(statuses(operator, month).values()) == {"settled"}
    # 28 days of $200, and then $20 more.
    assert [v["net"] for v in gen.get(statement).json()["versions"]] == ["5620.00", "5600.00"]
    assert gen.get(f"{statement}/changes").json()["change"] == "20.00"
    assert 'id="net">$5,600.00' in gen.get(f"{statement.removeprefix('/api/v1')}?version=1").text


def test_the_calendar_and_the_metrics_show_what_stops_an_invoice(own_portal):
    with own_portal.engine.begin() as connection:
        note_failure(connection, Period.parse("2024-06-03"), "<b>away</b>", "unreachable")
    client = own_portal.client(None)
    calendar = client.get("/api/v1/market/calendar/2024-06").json()
    assert [cause["name"] for cause in calendar["causes"]] == [
        "failed:2024-06-03",
        "failed:2024-06-06",
        "unsettled:2024-06",
    ]
    assert calendar["days"][2]["status"] == "settled", "an outage is no fault in the day"
    assert "its source. &lt;b&gt;away" in own_portal.browser(None).get("/market").text

    metrics = client.get("/metrics").text.splitlines()
    assert {"settlement_needs_a_person 1.0", 'settlement_concerns{state="failed"} 2.0'} <= {
        *metrics
    }
    states = [row["state"] for row in client.get("/api/v1/market/status").json()["concerns"]]
    assert states.count("failed") == 2
