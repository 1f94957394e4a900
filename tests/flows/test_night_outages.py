"""Nightly runs when something is down, stuck or out of reach. None may hang, or fail in silence."""

import os
import re
import sys
from datetime import datetime, timedelta

import httpx
import pytest
import sqlalchemy as sa

from tests.nightly.quarter.office import WRITERS_LOCK
from tests.operating import (
    SETTLEMENT,
    PrefectApi,
    free_port,
    owed_by_load,
    regulating_day,
    rows,
    versions,
    wait_until,
    write_days,
)
from tests.support import NEW_YORK

DAY = "2024-06-03"
DEAD_MOUNT = """
import pathlib, threading

read = pathlib.Path.read_bytes
pathlib.Path.read_bytes = lambda p: threading.Event().wait() if p.name == "loads.csv" else read(p)
"""


def test_a_nightly_run_that_waits_too_long_is_stopped_tried_again_and_told(
    ledger, scheduled, webhook, cli, monkeypatch, tmp_path
):
    regulating_day(DAY).write(tmp_path / "source")
    monkeypatch.setenv("SETTLEMENT_LOCK_SECONDS", "3600")
    options = ("--timeout", 15, "--retries", 1, "--retry-seconds", 0, "--notify", webhook.slug)
    with ledger.begin() as holder:
        holder.execute(sa.select(sa.func.pg_advisory_xact_lock(WRITERS_LOCK)))
        said = scheduled(DAY, *options, ok=False)
    assert said.count("stopped after 15 s") == 2
    assert "stopped after 15 s" in webhook.messages[0]["text"]
    assert f"nightly run for {DAY}  It was stopped" in cli("status", ok=False).out


def test_a_nightly_run_stuck_in_a_read_is_ended(ledger, scheduled, webhook, cli, tmp_path):
    regulating_day(DAY).write(tmp_path / "source")
    (tmp_path / "sitecustomize.py").write_text(DEAD_MOUNT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        scheduled(DAY, "--timeout", 10, "--notify", webhook.slug, ok=False)
    assert "it was stuck after 10 s" in webhook.messages[0]["text"]
    assert versions(ledger) == {}
    assert "it was stuck after 10 s" in cli("status", ok=False).out


@pytest.mark.prefect
def test_alerts_go_out_while_prefects_server_is_down_and_the_schedule_comes_back(
    ledger, background, command, webhook_on, tmp_path
):
    port = free_port()
    environment = {
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_RUNNER_POLL_FREQUENCY": "2",
        "PREFECT_RUNNER_SERVER_ENABLE": "true",
        "PREFECT_RUNNER_SERVER_HOST": "127.0.0.1",
        "PREFECT_RUNNER_SERVER_PORT": str(health_port := free_port()),
        "DO_NOT_TRACK": "1",
    }

    def answers():
        try:
            return httpx.get(f"{environment['PREFECT_API_URL']}/health").is_success
        except httpx.HTTPError:
            return False

    def start_server():
        arguments = ("-m", "prefect", "server", "start", "--port", port)
        server = background(sys.executable, *arguments, env=environment)
        wait_until(answers, server)
        return server

    server = start_server()
    webhook = webhook_on(PrefectApi(environment["PREFECT_API_URL"]))
    today = datetime.now(NEW_YORK).date()
    source = write_days(tmp_path / "source", *map(regulating_day, [today - timedelta(1), today]))
    options = ("--source", source, "--notify", webhook.slug)
    served = background(*SETTLEMENT, "schedule", *options, "--cron", "0 0 29 2 *", env=environment)
    wait_until(lambda: "Serving" in served.log.read_text(), served)

    # The server goes while a nightly run is under way, which the writer's lock keeps there.
    regulating_day(DAY).write(source)
    once = ("schedule", "--once", "--through", DAY, *options)
    with ledger.begin() as holder:
        holder.execute(sa.select(sa.func.pg_advisory_xact_lock(WRITERS_LOCK)))
        under_way = background(*SETTLEMENT, *once, env=environment)
        wait_until(lambda: rows(ledger, "SELECT FROM pg_locks WHERE NOT granted"), under_way)
        server.terminate()
        server.wait()
    assert under_way.wait(600) == 1
    assert "stopped answering during the run" in under_way.log.read_text()
    assert "Traceback" not in under_way.log.read_text()
    assert versions(ledger) == {DAY: 1}

    assert "does not answer" in command(*once, env=environment, ok=False).err
    wait_until(lambda: len(webhook.messages) == 3, served)
    assert all("Prefect" in message["text"] for message in webhook.messages)
    wait_until(lambda: "will start again" in served.log.read_text(), served)

    start_server()
    api = PrefectApi(environment["PREFECT_API_URL"])
    [deployment] = api.post("deployments/filter", flows={"name": {"any_": ["nightly"]}})
    api.post(f"deployments/{deployment['id']}/create_flow_run")
    wait_until(lambda: "Recorded 1 new version(s)" in served.log.read_text(), served)
    assert set(owed_by_load(ledger).values()) == {"-100.00"}
    wait_until(
        lambda: httpx.get(f"http://127.0.0.1:{health_port}/health", timeout=120).is_success, served
    )
    assert not re.search("Traceback|Error:", served.log.read_text())


def test_a_nightly_run_that_cannot_reach_prefect_shows_in_status(ledger, command, cli, tmp_path):
    source = regulating_day(DAY).write(tmp_path / "source")
    nowhere = {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    command("schedule", "--source", source, "--once", "--through", DAY, env=nowhere, ok=False)
    assert f"nightly run for {DAY}  The Prefect server" in cli("status", ok=False).out
