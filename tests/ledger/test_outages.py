"""Locks, failovers and search paths: each ends in a message, and none in a second ledger."""

import pytest
import sqlalchemy as sa

from settlement.core.errors import LockTimeoutError, OutageError
from settlement.ledger.postgres import database
from settlement.ledger.postgres.database import open_ledger, reading, writing
from settlement.system.locks import file_lock
from tests.operating import engine_of, regulating_day, rows, versions

DAY = "2024-06-03"
SCHEMAS = "SELECT schemaname FROM pg_tables WHERE tablename = '{}' ORDER BY 1"


def run(engine, *statements):
    with engine.begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement.format(database=engine.url.database))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("SETTLEMENT_LOCK_SECONDS", "0.1")


def test_a_held_writer_lock_times_out_and_names_its_holder(ledger, settle, impatient):
    other = engine_of(ledger.url.update_query_dict({"application_name": "month-end script"}))
    with writing(other) as principal:
        process = principal.scalar(sa.text("SELECT pg_backend_pid()"))
        error = settle(regulating_day(DAY), ok=False).err
        assert f"process {process} holds it: user settlement, program 'month-end script'" in error
        with pytest.raises(LockTimeoutError), open_ledger() as engine, writing(engine):
            pass
    assert versions(ledger) == {}


def test_a_locked_table_times_out_a_reader(ledger, cli, impatient, tmp_path):
    with ledger.begin() as principal:
        principal.exec_driver_sql("LOCK TABLE runs, tokens")
        for command in (["runs"], ["db", "backup", tmp_path / "a.zip"], ["token", "revoke", 1]):
            assert "Timed out" in cli(*command, ok=False).err


def test_the_shorter_of_two_limits_on_waiting_holds(ledger):
    for servers, expected in (("0", "2min"), ("5s", "5s"), ("1h", "2min")):
        run(ledger, f"ALTER DATABASE {{database}} SET lock_timeout = '{servers}'")
        with open_ledger() as engine, reading(engine) as connection:
            assert connection.scalar(sa.text("SHOW lock_timeout")) == expected


def test_a_held_file_lock_times_out(tmp_path, impatient):
    lock = tmp_path / "busy.lock"
    with file_lock(lock), pytest.raises(LockTimeoutError, match=r"busy\.lock"), file_lock(lock):
        pass


@pytest.mark.parametrize("seconds", ["0", "-1", "soon", "nan", "1e9"])
def test_a_wait_must_have_an_end(seconds, cli, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_LOCK_SECONDS", seconds)
    assert "SETTLEMENT_LOCK_SECONDS must be" in cli("runs", ok=False).err


def test_a_read_only_database_is_an_outage_that_passes(ledger, settle, cli, tmp_path):
    run(ledger, "ALTER DATABASE {database} SET default_transaction_read_only = on")
    assert "read-only" in settle(regulating_day(DAY), ok=False).err
    cli("runs")
    cli("db", "backup", tmp_path / "ledger.zip")
    note = sa.text("INSERT INTO failures (period, message) VALUES ('2024-06-03', 'late')")
    with open_ledger() as engine:
        with pytest.raises(OutageError, match="read-only"), writing(engine) as connection:
            connection.execute(note)
        run(ledger, "ALTER DATABASE {database} RESET default_transaction_read_only")
        with writing(engine) as connection:  # not on the connection to the demoted server
            connection.execute(note)
    assert rows(ledger, "SELECT message FROM failures") == [("late",)]


def test_a_connection_that_is_cut_is_an_outage(ledger):
    with pytest.raises(OutageError, match="not available"), writing(ledger) as connection:
        connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")


def test_a_schema_of_the_owners_name_gets_none_of_the_ledger(new_database, cli, monkeypatch):
    engine = engine_of(url := new_database(empty=True))
    with engine.begin() as connection:
        database.upgrade(connection, "0004")
    run(engine, "CREATE SCHEMA settlement", "CREATE TABLE settlement.runs (lap int)")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url)
    cli("runs")
    assert rows(engine, SCHEMAS.format("waivers")) == [("public",)]


def test_a_ledger_off_the_search_path_is_not_begun_again(ledger, settle, cli, monkeypatch):
    settle(regulating_day(DAY))
    run(ledger, "CREATE SCHEMA trial", "ALTER DATABASE {database} SET search_path = trial")
    assert "a ledger in schema 'public'" in cli("runs", ok=False).err
    assert rows(ledger, SCHEMAS.format("runs")) == [("public",)]

    for schema, runs in (("public", 1), ("trial", 0)):
        monkeypatch.setenv("SETTLEMENT_DATABASE_SCHEMA", schema)
        assert len(cli("runs", "--format", "csv").rows) == runs
    monkeypatch.setenv("SETTLEMENT_DATABASE_SCHEMA", "mistyped")
    assert "SETTLEMENT_DATABASE_SCHEMA" in cli("runs", ok=False).err

    monkeypatch.delenv("SETTLEMENT_DATABASE_SCHEMA")
    run(ledger, "ALTER DATABASE {database} SET search_path = trial, public")
    assert "more than one" in cli("runs", ok=False).err
