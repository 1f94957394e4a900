"""The nightly flow, against real Prefect servers."""

import re
import shutil
from datetime import datetime, timedelta
from itertools import pairwise

import httpx
import pytest

from settlement.core.periods import Period
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.operating import (
    SETTLEMENT,
    PrefectApi,
    owed_by_load,
    regulating_day,
    rows,
    versions,
    wait_until,
    write_days,
)
from tests.support import NEW_YORK

pytestmark = pytest.mark.slow


def test_nights_catch_up_correct_and_invoice_across_the_autumn_clock_change(
    ledger, night, api, home, tmp_path
):
    october = [str(day) for day in Period.parse("2005-10").days]  # the 30th has 25 hours
    source = write_days(tmp_path / "source", *map(regulating_day, [*october, "2005-11-01"]))
    for day in october[:28]:
        runner.settle(ledger, Period.parse(day), Folder(source))
    options = ("--invoice-after", 1, "--look-back", 3, "--form", "csv")

    def invoices():
        return rows(ledger, "SELECT participant, total::text FROM invoices ORDER BY number")

    def outbox():
        return {path: path.stat().st_mtime_ns for path in (home / "outbox").glob("*/*")}

    night("2005-10-31", *options)
    assert versions(ledger) == dict.fromkeys(october, 1)
    assert sorted({path.parent.name for path in outbox()}) == october[28:]
    assert invoices() == [], "the month's day of grace is not over"

    # One correction is inside the window. The other is found as its month is about to be billed.
    write_days(source, regulating_day("2005-10-30", price=12), regulating_day("2005-10-20", 99))
    night("2005-11-01", *options)
    assert owed_by_load(ledger)["2005-10-30"] == "-120.00"
    assert invoices() == [("GEN", "4010.00"), ("LSE", "-4010.00")]  # 29 × 100 + 120 + 990
    assert {path.name for path in outbox()} >= {
        "statement-2005-10-30-v2-LSE.csv",
        "statement-2005-10-v1-GEN.csv",
        "invoice-000002-LSE.pdf",
    }
    artifact = api.artifact(api.flow_runs("nightly")[0])
    assert "| 2005-10-30 | 2 | new | 2 | 0.00 |" in artifact
    assert "2005-10 is closed, with 2 invoice(s)." in artifact

    # Again, though a settled day's files have been archived meanwhile.
    before = versions(ledger), invoices(), outbox()
    shutil.rmtree(source / "2005-10-29")
    assert "2005-10-29 version 1 stands, unchecked" in night("2005-11-01", *options)
    assert (versions(ledger), invoices(), outbox()) == before

    # The month follows a correction, which waits for the next month's invoice.
    regulating_day("2005-10-31", price=13).write(source)
    night("2005-11-01", *options)
    assert (versions(ledger)["2005-10"], invoices()) == (2, before[1])


def test_invalid_data_is_told_at_once_while_late_data_is_waited_for(
    ledger, night, webhook, api, tmp_path
):
    first, invalid, late = map(regulating_day, ["2024-03-08", "2024-03-09", "2024-03-10"])
    invalid.tables["loads"][0]["load_mwh"] = "n/a"
    del late.tables["loads"]  # without which the day would settle, for suppliers alone
    source = write_days(tmp_path / "source", first, invalid, late)
    webhook.on_message = lambda: regulating_day("2024-03-10").write(source)  # 23 hours

    options = ("--since", "2024-03-08", "--notify", webhook.slug, "--retry-seconds", 1)
    output = night("2024-03-10", *options, ok=False)
    assert re.findall(r"Trying again in (\d+) s", output) == ["1"]
    assert owed_by_load(ledger) == {"2024-03-08": "-100.00", "2024-03-10": "-100.00"}
    assert rows(ledger, "SELECT period FROM failures WHERE resolved_at IS NULL") == [(invalid.day,)]

    early, final = (message["text"] for message in webhook.messages)
    assert "loads: has had rows until now" in early
    assert "row 2, column load_mwh" in early
    assert final.endswith("Failed: 2024-03-09.")
    assert api.flow_runs("nightly")[0]["state_type"] == "FAILED"


def test_data_that_never_comes_fails_after_growing_waits(ledger, night, tmp_path):
    regulating_day("2024-06-03").write(tmp_path / "source")
    output = night("2024-06-04", "--retries", 2, "--retry-seconds", 1, ok=False)
    assert re.findall(r"Trying again in (\d+) s", output) == ["1", "2"]
    assert "nothing was found for 2024-06-04" in output
    assert "must name a notification block" in night("2024-06-03", "--notify", "a/b", ok=False)


def test_with_no_server_of_its_own_the_schedule_still_fires(ledger, background, home, tmp_path):
    today = datetime.now(NEW_YORK).date()
    # Today too, in case midnight passes.
    source = write_days(tmp_path / "source", *map(regulating_day, [today - timedelta(1), today]))
    runner = background(*SETTLEMENT, "schedule", "--source", source, "--cron", "* * * * *")
    wait_until(lambda: "Recorded 1 new version(s)" in runner.log.read_text(), runner)
    assert set(owed_by_load(ledger).values()) == {"-100.00"}

    address = re.search(r"http://127.0.0.1:\d+", runner.log.read_text())[0]
    login = (home / "prefect" / "login").read_text().strip()
    assert "<html" in httpx.get(address, follow_redirects=True, timeout=120).text
    assert httpx.get(f"{address}/api/hello", timeout=120).status_code == 401
    wait_until(lambda: PrefectApi(f"{address}/api", login).finished("nightly"), runner)
    runner.terminate()
    assert runner.wait() == 0
    assert login.split(":")[1] not in runner.log.read_text()
    assert "Traceback" not in runner.log.read_text()


def test_a_day_that_fails_on_the_closing_night_or_is_left_behind_holds_up_its_month(
    ledger, night, cli, tmp_path
):
    february = [str(day) for day in Period.parse("2023-02").days]
    source = write_days(tmp_path / "source", *map(regulating_day, february[:13] + february[14:]))
    for day in february[:13] + february[14:-1]:
        runner.settle(ledger, Period.parse(day), Folder(source))
    options = ("--invoice-after", 0, "--retries", 0, "--form", "csv", "--since", "2023-02-26")
    said = night("2023-02-28", *options, ok=False)
    assert "2023-02 is overdue: these days are not settled: 2023-02-14." in said

    cli("settle", "2023-02-14", "--source", regulating_day("2023-02-14").write(source))
    invalid = regulating_day("2023-02-27", price=11)
    invalid.tables["loads"][0]["load_mwh"] = "n/a"
    invalid.write(source)
    said = night("2023-02-28", *options, ok=False)
    assert "2023-02 is overdue. Nothing was invoiced:\n  - [failed:2023-02-27]" in said
    assert rows(ledger, "SELECT count(*) FROM invoices") == [(0,)]

    cli("invoice", "2023-02", "--pass", "failed", "--reason", "The correction was withdrawn.")
    assert "as it did when a person passed that" in night("2023-02-28", *options)
    cli("status")


def test_a_run_is_named_by_its_day_and_its_stages_depend_on_each_other(
    ledger, night, api, tmp_path
):
    regulating_day("2024-06-05").write(tmp_path / "source")
    for _ in range(2):
        night("2024-06-05", "--backups", tmp_path / "backups", "--keep-backups", 1)
    assert len(list((tmp_path / "backups").glob("*.zip"))) == 1

    run = api.flow_runs("nightly")[1]
    assert run["name"] == "night of 2024-06-05"

    def edges():
        nodes = httpx.get(f"{api.url}/flow_runs/{run['id']}/graph-v2", timeout=120).json()["nodes"]
        names = {id_: node["label"].removesuffix(" 2024-06-05") for id_, node in nodes}
        pairs = {(names.get(p["id"]), names[id_]) for id_, node in nodes for p in node["parents"]}
        # The UI folds these away under another task.
        folded = {names[id_] for id_, node in nodes if node["encapsulating"]}
        assert folded <= {"read", "validate", "price", "charge"}
        return pairs if len(nodes) == 10 else None

    chain = ("read", "validate", "price", "charge", "record", "fill outbox", "back up")
    assert wait_until(edges, seconds=120) >= {("plan", "compute"), *pairwise(chain)}
