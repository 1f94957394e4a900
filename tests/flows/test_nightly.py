"""The nightly flow, against real Prefect servers."""

import re
from datetime import datetime, timedelta
from itertools import pairwise

import httpx
import pytest

from tests.delivery.mailbox import serving_mail, with_addresses
from tests.operating import (
    SETTLEMENT,
    PrefectApi,
    owed_by_load,
    regulating_day,
    rows,
    wait_until,
    write_days,
)
from tests.support import NEW_YORK


def test_invalid_data_is_told_at_once_while_late_data_is_waited_for(
    ledger, scheduled, webhook, api, tmp_path
):
    first, invalid, late = map(regulating_day, ["2024-03-08", "2024-03-09", "2024-03-10"])
    invalid.tables["loads"][0]["load_mwh"] = "n/a"
    del late.tables["loads"]  # without which the day would settle, for suppliers alone
    source = write_days(tmp_path / "source", first, invalid, late)
    webhook.on_message = lambda: regulating_day("2024-03-10").write(source)  # 23 hours

    options = ("--since", "2024-03-08", "--notify", webhook.slug, "--retry-seconds", 1)
    output = scheduled("2024-03-10", *options, ok=False)
    assert re.findall(r"Trying again in (\d+) s", output) == ["1"]
    assert owed_by_load(ledger) == {"2024-03-08": "-100.00", "2024-03-10": "-100.00"}
    assert rows(ledger, "SELECT period FROM failures WHERE resolved_at IS NULL") == [(invalid.day,)]

    early, final = (message["text"] for message in webhook.messages)
    assert "loads: has had rows until now" in early
    assert "row 2, column load_mwh" in early
    assert final.endswith("Failed: 2024-03-09.")
    assert api.flow_runs("nightly")[0]["state_type"] == "FAILED"


@pytest.mark.prefect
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


def test_a_run_is_named_by_its_day_and_its_stages_depend_on_each_other(
    ledger, scheduled, api, monkeypatch, tmp_path
):
    with_addresses(regulating_day("2024-06-07")).write(tmp_path / "source")
    options = ("--backups", tmp_path / "backups", "--keep-backups", 1)
    with serving_mail() as mailbox:
        for name, value in mailbox.settings.items():
            monkeypatch.setenv(name, value)
        for _ in range(2):
            scheduled("2024-06-07", "--invoice-weekly", "Saturday", *options)
    assert len(list((tmp_path / "backups").glob("*.zip"))) == 1
    assert mailbox.subjects() == ["Invoice 1 for GEN", "Invoice 2 for LSE"]

    run = api.flow_runs("nightly")[1]
    assert run["name"] == "nightly run for 2024-06-07"

    def edges():
        nodes = httpx.get(f"{api.url}/flow_runs/{run['id']}/graph-v2", timeout=120).json()["nodes"]
        names = {id_: node["label"].removesuffix(" 2024-06-07") for id_, node in nodes}
        pairs = {(names.get(p["id"]), names[id_]) for id_, node in nodes for p in node["parents"]}
        # The UI folds these away under another task.
        folded = {names[id_] for id_, node in nodes if node["encapsulating"]}
        assert folded <= {"read", "validate", "price", "charge"}
        return pairs if len(nodes) == 11 else None

    chain = ("read", "validate", "price", "charge", "record", "invoice", "fill outbox", "mail")
    chain += ("back up",)
    assert wait_until(edges, seconds=120) >= {("plan", "compute"), *pairwise(chain)}
    assert "| 2024-06-07 | 1 | new | 2 | 0.00 |" in api.artifact(run)
    assert "must name a notification" in scheduled("2024-06-07", "--notify", "a/b", ok=False)
