"""The Postgres that runs under SETTLEMENT_HOME."""

import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import psycopg
import pytest

from settlement.ledger.postgres.embedded import EmbeddedPostgres
from tests.operating import SETTLEMENT, engine_of, regulating_day, rows, wait_until


def postmaster(home):
    pid_file = home / "postgres" / "server" / "data" / "postmaster.pid"
    return psutil.Process(int(pid_file.read_text().split()[0]))


@pytest.fixture
def odd_home(tmp_path, monkeypatch):
    home = tmp_path / 'it\'s, "odd" 100% ü+$HOME' / ("long" * 30)
    monkeypatch.setenv("SETTLEMENT_HOME", str(home))
    yield home
    server = EmbeddedPostgres(home)
    server.stop()
    shutil.rmtree(Path(server.url.query["host"]).parent)


@pytest.mark.process
def test_a_long_odd_home_keeps_its_ledger_through_stops_and_crashes(odd_home, cli, tmp_path):
    def periods():
        return [run["period"] for run in cli("runs", "--format", "csv").rows]

    assert "No embedded Postgres" in cli("db", "stop").err
    cli("settle", "2024-06-03", "--source", regulating_day("2024-06-03").write(tmp_path / "in"))
    assert "Stopped" in cli("db", "stop").err
    assert periods() == ["2024-06-03"]

    postmaster(odd_home).send_signal(signal.SIGKILL)
    assert periods() == ["2024-06-03"]

    shutil.rmtree(Path(EmbeddedPostgres(odd_home).url.query["host"]).parent)  # as /tmp is cleaned
    assert periods() == ["2024-06-03"]
    with psycopg.connect(cli("db", "url").out.strip()) as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchone() == (1,)


def test_only_its_owner_can_reach_it(new_database):
    engine = engine_of(new_database())
    [(data, addresses)] = rows(
        engine, "SELECT current_setting('data_directory'), current_setting('listen_addresses')"
    )
    home = Path(data).parents[2]
    assert addresses == ""
    assert postmaster(home).net_connections("inet") == []
    for gate in (home / "postgres", Path(engine.url.query["host"]).parent):
        assert (gate.stat().st_uid, stat.S_IMODE(gate.stat().st_mode)) == (os.geteuid(), 0o700)
    assert stat.S_IMODE(home.stat().st_mode) == 0o700, "a folder above was opened up"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
@pytest.mark.process
def test_another_user_is_turned_away_even_from_a_socket_in_tmp(odd_home):
    server = EmbeddedPostgres(odd_home)
    server.start()
    socket = Path(server.url.query["host"], ".s.PGSQL.5432")
    assert socket.is_socket()
    looked = subprocess.run(["ls", socket], user=65534, capture_output=True, env={"LC_ALL": "C"})
    assert b"Permission denied" in looked.stderr


def test_commands_start_it_together_after_one_was_killed_making_it(home, background):
    start = "from settlement.ledger.postgres.database import *; database_url(Settings())"
    killed = background(sys.executable, "-c", start)
    wait_until(lambda: any(home.glob("postgres/server/*/PG_VERSION")))
    killed.kill()

    for process in [background(*SETTLEMENT, "runs") for _ in range(3)]:
        assert process.wait() == 0, process.log.read_text()
    assert rows(engine_of(EmbeddedPostgres(home).url), "SELECT count(*) FROM runs") == [(0,)]
    assert (home / "postgres/server/server.log").read_text().count("ready to accept") == 1


def test_data_of_another_major_version_is_left_alone(home, cli):
    data = home / "postgres" / "server" / "data"
    data.mkdir(parents=True)
    (data / "PG_VERSION").write_text("16\n")
    assert "is for Postgres 16, not 18" in cli("runs", ok=False).err
    assert list(data.iterdir()) == [data / "PG_VERSION"]
