"""The nightly run as a plain function. tests/flows/ has what Prefect adds to it."""

import re
import shutil
from http.server import BaseHTTPRequestHandler

from settlement.core.periods import Period
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.operating import owed_by_load, record_alike, regulating_day, rows, versions, write_days


def test_nightly_runs_catch_up_correct_and_invoice_across_the_autumn_clock_change(
    ledger, night, home, tmp_path
):
    october = [str(day) for day in Period.parse("2005-10").days]  # the 30th has 25 hours
    source = write_days(tmp_path / "source", *map(regulating_day, [*october, "2005-11-01"]))
    record_alike(ledger, regulating_day(october[0]), october[:28])
    options = {"invoice_after": 1, "look_back": 3}

    def invoices():
        return rows(ledger, "SELECT participant, total::text FROM invoices ORDER BY number")

    def outbox():
        return {path: path.stat().st_mtime_ns for path in (home / "outbox").glob("*/*")}

    night("2005-10-31", **options)
    assert versions(ledger) == dict.fromkeys(october, 1)
    assert sorted({path.parent.name for path in outbox()}) == october[28:]
    assert invoices() == [], "the month's day of grace is not over"

    # One correction is inside the window. The other is found as its month is about to be billed.
    write_days(source, regulating_day("2005-10-30", price=12), regulating_day("2005-10-20", 19))
    said = night("2005-11-01", **options).said
    assert owed_by_load(ledger)["2005-10-30"] == "-120.00"
    assert invoices() == [("GEN", "3210.00"), ("LSE", "-3210.00")]  # 29 × 100 + 120 + 190
    assert {path.name for path in outbox()} >= {
        "statement-2005-10-30-v2-LSE.csv",
        "statement-2005-10-v1-GEN.csv",
        "invoice-000002-LSE.pdf",
    }
    assert "2005-10 is closed, with 2 invoice(s)." in said

    # Again, though a settled day's files have been archived meanwhile.
    before = versions(ledger), invoices(), outbox()
    shutil.rmtree(source / "2005-10-29")
    assert "2005-10-29 version 1 stays in effect, unchecked" in night("2005-11-01", **options).said
    assert (versions(ledger), invoices(), outbox()) == before

    # The month follows a correction, which waits for the next month's invoice.
    regulating_day("2005-10-31", price=13).write(source)
    night("2005-11-01", **options)
    assert (versions(ledger)["2005-10"], invoices()) == (2, before[1])


def test_data_that_never_comes_fails_after_growing_waits(night, monkeypatch, tmp_path):
    regulating_day("2024-06-03").write(tmp_path / "source")
    monkeypatch.setattr("time.sleep", (slept := []).append)
    ended = night("2024-06-04", retries=3, retry_seconds=300, ok=False)
    assert re.findall(r"Trying again in ([\d,]+) s", ended.said) == ["300", "600", "1,200"]
    assert slept == [300, 600, 1200]
    [alert] = ended.alerts
    assert "nothing was found for 2024-06-04" in alert


def test_a_day_that_fails_on_the_closing_night_or_is_left_behind_holds_up_its_month(
    ledger, night, cli, tmp_path
):
    february = [str(day) for day in Period.parse("2023-02").days]
    source = write_days(tmp_path / "source", *map(regulating_day, february[:13] + february[14:]))
    record_alike(ledger, regulating_day(february[0]), february[:13] + february[14:-1])
    options = {"invoice_after": 0, "since": "2023-02-26"}
    said = night("2023-02-28", **options, ok=False).said
    assert "[unsettled:2023-02] These days of 2023-02 are not settled: 2023-02-14." in said

    cli("settle", "2023-02-14", "--source", regulating_day("2023-02-14").write(source))
    invalid = regulating_day("2023-02-27", price=11)
    invalid.tables["loads"][0]["load_mwh"] = "n/a"
    invalid.write(source)
    said = night("2023-02-28", **options, ok=False).said
    assert "2023-02 is not invoiced: its invoices are held by failed:2023-02-27." in said
    assert rows(ledger, "SELECT count(*) FROM invoices") == [(0,)]

    cli("invoice", "2023-02", "--pass", "failed", "--reason", "The correction was withdrawn.")
    assert "as it did when that hold was waived" in night("2023-02-28", **options).said
    cli("status")


def test_a_site_that_answers_500_for_a_settled_day_is_retried_recorded_and_told(
    ledger, night, serve_http, sources_file, cli, tmp_path
):
    class Broken(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(500)

    day = "2024-06-03"
    runner.settle(ledger, Period.parse(day), Folder(regulating_day(day).write(tmp_path / "own")))
    site = f'url = "http://{serve_http(Broken)}"\ntables = ["da_lbmps"]\nretries = 0'
    sources = sources_file(f'[[folder]]\npath = "own"\n\n[[nyiso]]\n{site}\n')
    ended = night(day, source=str(sources), retries=1, retry_seconds=0, ok=False)
    assert ended.said.count("source cannot be reached") == 2
    assert [alert[-19:] for alert in ended.alerts] == [f"Failed: {day}."]
    assert rows(ledger, "SELECT kind FROM failures WHERE resolved_at IS NULL") == [("unreachable",)]
    assert "could not be checked" in cli("invoice", "--through", day, ok=False).err
