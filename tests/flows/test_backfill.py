import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date

import pytest

from settlement.core.periods import Period
from settlement.pipeline import runner
from settlement.pipeline.checkpoints import SourceSnapshot
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Folder
from tests.operating import (
    SETTLEMENT,
    PrefectApi,
    engine_of,
    free_port,
    history,
    owed_by_load,
    regulating_day,
    rows,
    surplus_day,
    versions,
    wait_until,
    write_days,
)


def june(*numbers):
    return [f"2024-06-{number:02}" for number in numbers]


def settled_in_order(new_database, source, days):
    engine = engine_of(new_database())
    for day in days:
        runner.settle(engine, Period.parse(day), Folder(source))
    return history(engine)


def watched(*arguments, env):
    """The finished process, and {day read: days in memory then}."""
    done = subprocess.run(
        [sys.executable, "-m", "tests.flows.watched", *map(str, arguments)],
        env=os.environ | env,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done, {day: int(held) for day, held in map(str.split, done.stdout.splitlines())}


def test_days_in_parallel_give_the_ledger_of_settling_in_order_and_a_bad_one_is_listed(
    ledger, new_database, prefect_server, command, tmp_path
):
    days = june(1, 2, 3, 4, 5)
    markets = [surplus_day(days[0]), *map(regulating_day, days[1:])]
    markets[3].tables["loads"][0]["load_mwh"] = "[n/a](x)|"
    source = write_days(tmp_path / "source", *markets)

    done = command(
        "backfill",
        days[0],
        days[-1],
        "--source",
        source,
        "--workers",
        4,
        env=prefect_server,
        ok=False,
    )
    assert done.out == ""
    *progress, heading, reason, listed = done.err.splitlines()
    assert progress == [
        "[1/5] 2024-06-01 version 1: 1 lines",
        "[2/5] 2024-06-02 version 1: 1 lines",
        "[3/5] 2024-06-03 version 1: 1 lines",
        "[4/5] 2024-06-04: failed",
        "[5/5] 2024-06-05 version 1: 2 lines",
        "Recorded 4 new version(s); 0 unchanged; 1 failed.",
    ]
    assert (heading, listed) == ("The input for 2024-06-04 was rejected:", "Failed: 2024-06-04.")
    assert "loads.csv, row 2, column load_mwh" in reason
    # The $250 left on the 1st covers the 2nd and the 3rd. The 5th has no day before.
    assert owed_by_load(ledger) == {"2024-06-05": "-100.00"}
    assert history(ledger) == settled_in_order(new_database, source, june(1, 2, 3, 5))
    assert rows(ledger, "SELECT period, resolved_at FROM failures") == [("2024-06-04", None)]

    api = PrefectApi(prefect_server["PREFECT_API_URL"])
    run = api.flow_runs("backfill")[0]
    assert run["state_type"] == "FAILED"
    artifact = api.artifact(run)
    assert "| regulation_day_ahead | 300.00 |" in artifact
    assert "no regulation surplus is carried in" in artifact
    assert r"'\[n/a\](x)\|'" in artifact


def test_a_checkpoint_is_of_the_days_own_files_and_rules(tmp_path):
    day = date(2024, 6, 3)

    def digest(overlay=None):
        return SourceSnapshot(Folder(tmp_path), Period.day(day), load_rules(day, overlay)).digest

    regulating_day(day).write(tmp_path)
    seen = [digest()]
    regulating_day("2024-06-04").write(tmp_path)
    (tmp_path / "loads_2024-06-04.csv").touch()
    regulating_day(day).write(tmp_path)
    assert digest() == seen[0]

    seen.append(digest({"intervals": {"longest_seconds": 901}}))
    regulating_day(day, price=11).write(tmp_path)
    seen.append(digest())
    (tmp_path / "events.csv").write_text("kind,start,end\n")
    seen.append(digest())
    assert len(set(seen)) == 4


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["2024-06-02", "2024-06-01", "--source", "."], "is before the first"),
        (["2024-06", "--source", "nowhere"], "is not a folder"),
        (["2024-06", "--source", ".", "--rules", "nothing.toml"], "Cannot read the rules"),
    ],
)
def test_what_would_fail_every_day_is_rejected_before_prefect_starts(
    arguments, complaint, cli, home
):
    assert complaint in cli("backfill", *arguments, ok=False).err
    assert not home.exists()


def test_a_killed_month_resumes_sees_corrections_and_holds_few_days_at_once(
    ledger, prefect_server, tmp_path
):
    days = [str(day) for day in Period.parse("2023-02").days]
    source = write_days(tmp_path / "source", *map(regulating_day, days))
    backfill = ("backfill", "2023-02", "--source", source, "--workers", 2)

    killed, _ = watched(*backfill, env=prefect_server | {"KILL_AFTER": "2023-02-10"})
    assert killed.returncode == -9
    assert list(versions(ledger)) == days[:10]

    regulating_day("2023-02-04", price=11).write(source)
    resumed, read = watched(*backfill, env=prefect_server)
    assert resumed.returncode == 0, resumed.stderr
    assert sorted(read) == ["2023-02-04", *days[10:]]
    assert max(read.values()) <= 2
    assert versions(ledger) == dict.fromkeys([*days, "2023-02"], 1) | {"2023-02-04": 2}
    assert owed_by_load(ledger) == dict.fromkeys(days, "-100.00") | {"2023-02-04": "-110.00"}


@pytest.mark.prefect
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_ledger(
    ledger, new_database, background, tmp_path
):
    distributed = pytest.importorskip("distributed")
    days = june(*range(1, 9))
    markets = [surplus_day(days[0]), *map(regulating_day, days[1:])]
    markets[-1].tables["loads"][0]["load_mwh"] = "n/a"
    source = write_days(tmp_path / "source", *markets)

    dask, address = (sys.executable, "-m", "dask"), f"tcp://127.0.0.1:{(port := free_port())}"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = background(*dask, "scheduler", "--port", port, *loopback)
    # The workers are told of no ledger, and of no Prefect server.
    bare = {"SETTLEMENT_DATABASE_URL": "none", "PREFECT_HOME": str(tmp_path / "worker")}
    single = ("--no-nanny", "--nthreads", 1, "--local-directory", tmp_path, *loopback)
    workers = {
        name: background(*dask, "worker", address, "--name", name, *single, env=bare)
        for name in ("one", "two")
    }
    with distributed.Client(address, timeout=600, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=600)
        names = {at: about["name"] for at, about in client.scheduler_info()["workers"].items()}
        backfill = background(
            *SETTLEMENT, "backfill", days[0], days[-1], "--source", source, "--dask", address
        )
        busy = wait_until(
            lambda: [at for at, tasks in client.processing().items() if tasks], backfill, scheduler
        )
        workers[names[busy[0]]].kill()
        assert backfill.wait() == 1
        assert len(client.nthreads()) == 1

    output = backfill.log.read_text()
    assert output.endswith("Failed: 2024-06-08.\n"), output
    assert "row 2, column load_mwh" in output
    assert len(output.splitlines()) == 1 + len(days) + 4, output
    assert owed_by_load(ledger) == dict.fromkeys(june(5, 6, 7), "-100.00") | {days[3]: "-50.00"}
    assert history(ledger) == settled_in_order(new_database, source, days[:-1])


@pytest.mark.prefect
def test_a_passing_server_records_every_task_and_is_reached_with_no_proxy(
    ledger, command, home, tmp_path
):
    source = regulating_day("2024-06-03").write(tmp_path / "source")
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        proxy = {"http_proxy": f"http://127.0.0.1:{nobody.getsockname()[1]}", "no_proxy": "corp"}
        command("backfill", "2024-06-03", "--source", source, env=proxy)

    def completed():
        with closing(sqlite3.connect(home / "prefect" / "prefect.db", timeout=60)) as recorded:
            query = "SELECT name FROM task_run WHERE state_type = 'COMPLETED'"
            return {name.split()[0] for (name,) in recorded.execute(query)}

    # The server writes its last batch as it stops, just after the command does.
    wait_until(lambda: "record" in completed(), seconds=60)
    assert completed() == {"compute", "read", "validate", "price", "charge", "record"}


@pytest.mark.prefect
def test_a_recorded_day_is_let_go_with_no_garbage_collection(ledger, prefect_server, tmp_path):
    source = write_days(tmp_path / "source", *map(regulating_day, ("2023-02-01", "2023-02-02")))
    script = f"""
import gc
from datetime import date
from flows.backfill import backfill
from settlement.charges.result import Result
gc.disable()
outcome = backfill(date(2023, 2, 1), date(2023, 2, 2), {str(source)!r})
print(len(outcome.recorded), sum(type(each) is Result for each in gc.get_objects()))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | prefect_server, capture_output=True
    )
    assert done.stdout.split() == [b"2", b"0"], done.stderr
