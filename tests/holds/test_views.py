"""Every view gives the same holds, and every resolution works as it is printed."""

import json
import re
from datetime import UTC, datetime

import pytest

from settlement.core.periods import Period
from settlement.holds.model import ONLY_MONTH, evidence_of
from settlement.ledger.failures import note_failure
from settlement.ledger.postgres.database import writing
from settlement.ledger.reviews import Waiver, store_waivers
from tests.holds.market import LAST, NEW, WEEK, commands_in, holds, plain
from tests.portal.conftest import serving

CLOSING = "2024-06-14"


@pytest.fixture
def troubled(source, night):
    """A load in kWh, a day with no files, impossible awards, a stray file and a correction."""
    plain(LAST, price=30).write(source)
    plain(NEW, loads=(("LSE", 100_000), ("TOWN", 300))).write(source)
    plain("2024-06-13", mw=100_000).write(source)
    plain(CLOSING).write(source)
    (source / CLOSING / "loads (2).old.csv").write_bytes(
        (source / CLOSING / "loads.csv").read_bytes()
    )
    return night(CLOSING, ok=False)


def ids_in(text):
    return sorted(set(re.findall(r"\[([a-z-]+:2024[^]]*)]", text)))


def test_every_view_gives_the_same_holds(troubled, cli, engine):
    expected = sorted(holds(cli))
    assert {name.partition(":")[0] for name in expected} == {
        *(
            "unsettled",
            "failed",
            "impossible-input",
            "unusual-quantity",
            "large-correction",
            "unread-file",
        )
    }
    assert ids_in(f"{troubled.said} [failed:2024-06-12]") == expected
    assert ids_in(cli("invoice", "--through", CLOSING, ok=False).err) == expected
    assert (
        ids_in(cli("books", "close", "2024-06", "--reason", "Month end", ok=False).err) == expected
    )
    assert ids_in(cli("verify").out) == expected
    rows = cli("status", "--format", "csv", ok=False).rows
    assert sorted(row["hold"] for row in rows if row["hold"]) == expected

    with serving(engine.url.render_as_string(hide_password=False)) as portal:
        operator = portal.client(None)
        listed = operator.get("/api/v1/market/holds").json()["items"]
        assert sorted(hold["id"] for hold in listed) == expected
        causes = operator.get("/api/v1/market/calendar/2024-06").json()["causes"]
        assert sorted(cause["name"] for cause in causes) == expected
        assert sorted(re.findall(r'data-hold="(.*?)"', operator.get("/market").text)) == expected
        counts = re.findall(r"settlement_holds{.*} (\d+)", operator.get("/metrics").text)
        assert sum(map(int, counts)) == len(expected)

        def is_under_review(day):
            statement = portal.client("LSE").get(f"/api/v1/participants/LSE/statements/{day}")
            return any("Under review" in warning for warning in statement.json()["warnings"])

        assert [is_under_review(day) for day in (WEEK[0], NEW, "2024-06")] == [False, True, True]
        cli("holds", "waive", f"unusual-quantity:{NEW}", "--reason", "A new smelter")
        assert not is_under_review(NEW)


def test_fixing_the_files_as_each_resolution_says_clears_the_ledger(troubled, cli, source):
    for day in (LAST, NEW, "2024-06-12", "2024-06-13"):
        plain(day).write(source)
    (source / CLOSING / "loads (2).old.csv").unlink()
    for hold in holds(cli).values():
        if hold["code"] != "unsettled":  # its backfill needs Prefect, and is tested there
            cli(*commands_in(hold["resolution"], source)[0])
    assert holds(cli) == {}
    assert "Fit to invoice: yes" in cli("verify").out


def test_waiving_as_each_resolution_says_clears_the_ledger(
    troubled, cli, source, night, monkeypatch
):
    monkeypatch.setenv("SETTLEMENT_USER", "clerk")
    found = holds(cli)
    for hold in found.values():
        cli(*commands_in(hold["resolution"], source)[-1])
    assert holds(cli) == {}
    night(CLOSING)
    cli("invoice", "--through", CLOSING, "--strict")
    waived = json.loads(cli("status", "--waived", "--format", "json").out)
    assert [(row["cause"], row["recorded_by"]) for row in waived] == [(n, "clerk") for n in found]


def test_a_waiver_needs_a_hold_and_a_reason(source, cli):
    assert "no hold stale" in cli("holds", "waive", "stale", "--reason", "So", ok=False).err
    assert "needs a reason" in cli("holds", "waive", "stale", "--reason", " ", ok=False).err


def test_days_that_only_an_invoice_asks_for_can_be_waived(source, cli):
    said = cli("invoice", "2024-06", ok=False).err
    cli(*commands_in(said, source)[-1])
    cli("invoice", "2024-06")


@pytest.mark.parametrize(
    "sentence",
    [
        "These days of 2024-06 are not settled: 2024-06-11, 2024-06-12.",
        "Any: 2024-06-11 and 2 more.",
    ],
)
def test_a_waiver_stored_by_the_last_release_still_holds(sentence, source, engine, cli):
    cli("settle", "2024-06-13", "--source", plain("2024-06-13").write(source))
    with writing(engine) as connection:
        note_failure(connection, Period.day(NEW), "No files.", "late")
        old = {
            "message": "",
            "reason": "Gone",
            "recorded_by": "clerk",
            "recorded_at": datetime.now(UTC),
        }
        stored = {"unsettled:2024-06": sentence, f"failed:{NEW}": "no data"}
        store_waivers(connection, [Waiver(cause=c, evidence=e, **old) for c, e in stored.items()])
    cli("invoice", "--through", "2024-06-13")


def test_a_month_with_a_rejected_correction_is_not_closed(source, cli, night):
    cli("invoice", "--through", LAST)
    (source / f"{LAST}/loads.csv").write_text("participant,hour_start,zone,load_mwh\nLSE,x,A,1\n")
    night(LAST, ok=False)
    assert f"failed:{LAST}" in cli("books", "close", "2024-06", "--reason", "End", ok=False).err


def test_a_month_that_is_not_over_is_not_invoiced(source, cli):
    assert (
        "is not over yet"
        in cli("invoice", "2999-01", "--waive", "unsettled", "--reason", "x", ok=False).err
    )


def test_a_dropped_trigger_is_a_fault(engine, cli):
    with engine.begin() as connection:
        connection.exec_driver_sql("DROP TRIGGER append_only ON waivers")
    assert "append_only on waivers is missing" in cli("verify", ok=False).out


def test_a_pool_that_no_one_paid_is_not_called_balanced(source, engine, cli):
    cli("settle", NEW, "--source", plain(NEW, loads=()).write(source))
    with serving(engine.url.render_as_string(hide_password=False)) as portal:
        page = portal.client(None).get(f"/market/periods/{NEW}").text
    assert ("Unrecovered" in page, "Balanced" in page) == (True, False)


def test_a_waived_sample_day_does_not_mark_the_real_invoices(source, cli, tmp_path, documents):
    (plain(NEW).write(tmp_path / "sample") / "MADE_UP.txt").write_text("A sample.")
    cli("settle", NEW, "--source", tmp_path / "sample")
    cli(
        "invoice",
        "--through",
        NEW,
        "--waive",
        "made-up",
        "--reason",
        "Close enough",
        "--out",
        tmp_path / "out",
    )
    page = next((tmp_path / "out").glob("*LSE.html")).read_text()
    assert "nothing is owed" not in page
    assert f"The amounts for {NEW} come from sample data." in page


def test_the_last_releases_waivers_keep_their_meaning():
    def evidence(cause, text):
        why = {"message": "", "reason": "", "recorded_by": "", "recorded_at": None}
        return evidence_of(Waiver(cause=cause, evidence=text, **why))

    assert evidence("unsettled:2024-06", "monthly services")["missing"] == [ONLY_MONTH]
    assert evidence(f"made-up:{NEW}", f"{NEW} version 1")["runs"] == [f"{NEW} version 1"]
