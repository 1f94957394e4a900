"""The sources file, and tables from SQL queries and from storage."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC
from decimal import Decimal
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import pytest
import sqlalchemy as sa

from settlement.core.errors import InputError, OutageError, SettlementError
from settlement.core.periods import NEW_YORK, Period
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables
from tests.operating import engine_of, free_port, regulating_day, rows, write_days

DAY = "2024-06-03"


def read(source, period=DAY):
    return validate_tables(read_source(open_source(str(source)), Period.parse(period)))


def error_of(source, kind=SettlementError):
    with pytest.raises(kind) as error:
        read(source)
    return error.value


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "lists no [[folder]]"),
        ("[[folder]", "is not TOML"),
        ("[folder]\npath = 'x'", "folder: begin each entry with [[folder]]"),
        ("[[folders]]\npath = 'x'", "folders: there is no such setting"),
        ("[[folder]]", "folder.1.path: Field required"),
        ("[[folder]]\npath = 'x'\ntables = ['lodes']", "'lodes' is not a table"),
        ("[[folder]]\npath = 'x'\ntables = 'loads'", "must be a list"),
        ("[[nyiso]]\nurl = 'http://127.0.0.1'\ntables = ['loads']", "nyiso.1.tables.1"),
        ("[[nyiso]]\nurl = 'x:hunter2'\ntables = ['da_lbmps']", "must be an http"),
        ("[[sql]]\nurl = '${NOT_SET}'\nqueries.loads = ''", "variable NOT_SET is not set"),
        ("[[sql]]\nurl = 'postgresql://a:b@hunter2@c/d'\nqueries.loads = ''", "as %40"),
        ("[[storage]]\nurl = 'memory://a'\npassword = 'hunter2'", "no such setting"),
    ],
)
def test_a_faulty_sources_file_is_rejected(text, complaint, sources_file, cli):
    error = cli("check", DAY, "--source", sources_file(text), ok=False).err
    assert complaint in error
    assert "hunter2" not in error


def test_an_address_is_not_taken_as_a_source(cli):
    error = cli("backfill", DAY, "--source", "ftp://me:hunter2@127.0.0.1/", ok=False).err
    assert "sources file" in error
    assert "hunter2" not in error


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_table_comes_only_from_the_place_that_claims_it(is_zipped, tmp_path, sources_file):
    everything = regulating_day(DAY).write(tmp_path / "everything")
    if is_zipped:
        with zipfile.ZipFile(everything / "bundle.zip", "w") as archive:
            for path in list(everything.rglob("*.csv")):
                archive.write(path, path.name)
                path.unlink()
    meters = regulating_day(DAY, price=99)
    meters.tables["loads"] = []
    meters.load(load_mwh=7).write(tmp_path / "meters")
    inputs = read(
        sources_file("""
            [[folder]]
            path = "everything"
            [[folder]]
            path = "meters"
            tables = ["loads"]
        """)
    )
    assert inputs["loads"]["load_mwh"].to_list() == [7] * 24
    assert inputs["da_shadow_prices"]["shadow_price"].max() == 10


@pytest.fixture
def meters(new_database, sources_file, monkeypatch):
    """A user's own Postgres with three days of loads. Gives a sources file for a query."""
    url = new_database(empty=True)
    monkeypatch.setenv("METERS", url)
    with engine_of(url).begin() as connection:
        connection.exec_driver_sql("""
            CREATE TABLE meter AS
            SELECT '007' AS participant, hour_start, 'A' AS zone, 123456.00005 AS load_mwh
            FROM generate_series(timestamptz '2024-11-02 04:00Z', '2024-11-05 04:00Z', '1 hour')
                AS hour_start
        """)

    def source(query, table="loads", more=""):
        text = f'[[sql]]\nurl = "${{METERS}}"\nqueries.{table} = "{query}"\n{more}'
        return sources_file(text)

    source.engine = engine_of(url)
    return source


def test_a_query_gets_the_days_bounds_and_keeps_numbers_and_ids_exact(meters):
    source = meters(
        "SELECT *, 0.00000000 AS export_mwh, NULL AS wheel_mwh, :first_day AS district"
        " FROM meter WHERE hour_start >= :start AND hour_start < :end"
    )
    loads = read(source, "2024-11-03")["loads"]
    assert loads["hour_start"].n_unique() == 25
    assert set(loads.select("participant", "load_mwh", "export_mwh", "wheel_mwh").rows()) == {
        ("007", Decimal("123456.0001"), 0, None)
    }
    assert set(loads["district"]) == {"2024-11-03"}


def test_a_query_cannot_change_the_users_database(meters):
    with meters.engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION purge() RETURNS int LANGUAGE sql AS 'DELETE FROM meter RETURNING 1'"
        )
    error = error_of(meters("SELECT purge()"), InputError)
    assert "read-only" in str(error)
    assert rows(meters.engine, "SELECT count(*) FROM meter") == [(73,)]


def test_a_wrong_query_is_invalid_but_a_slow_one_is_an_outage(meters):
    wrong = error_of(meters("SELECT * FROM no_such_table"), InputError)
    assert 'query/loads.csv: the query failed (relation "no_such_table" does not exist)' in str(
        wrong
    )
    assert not wrong.late
    assert "required for bind parameter 'day'" in str(error_of(meters("SELECT :day")))
    slow = meters("SELECT pg_sleep(60)::text", more="timeout_seconds = 1")
    assert "statement timeout" in str(error_of(slow, OutageError))


def test_no_rows_of_schedules_is_late_unless_that_is_allowed(meters):
    query = (
        "SELECT '' resource, hour_start, 0 spin_mw, 0 nonsync_mw, 0 reserve30_mw, 0 regulation_mw"
        " FROM meter WHERE false"
    )
    error = error_of(meters(query, "da_schedules"))
    assert error.late
    assert not isinstance(error, OutageError)
    allowed = read(meters(query, "da_schedules", 'may_be_empty = ["da_schedules"]'))
    assert allowed.tables["da_schedules"].is_empty()


def test_a_database_that_is_down_is_an_outage_and_its_password_is_not_shown(sources_file):
    url = sa.URL.create("postgresql", "me", "hunter2", "127.0.0.1", free_port())
    text = f"[[sql]]\nurl = '{url.render_as_string(False)}'\nqueries.loads = 'SELECT 1'"
    error = error_of(sources_file(text), OutageError)
    assert error.late
    assert "hunter2" not in str(error)


@pytest.mark.parametrize(
    "write",
    [
        lambda instant: instant.astimezone(UTC).isoformat(" "),
        lambda instant: f"{instant.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z",
        lambda instant: instant.astimezone(NEW_YORK).isoformat(),
        lambda instant: f"{instant.astimezone(NEW_YORK):%Y-%m-%d %H:%M}",
    ],
    ids=["UTC", "Z", "New York's offset", "wall time"],
)
def test_times_kept_as_text_give_the_whole_day(write, tmp_path, sources_file):
    hours = [write(hour) for hour in Period.parse("2024-06").hours]
    with closing(sqlite3.connect(tmp_path / "own.db")) as database, database:
        database.execute("CREATE TABLE meter (loaded DEFAULT '2024-07-01 09:00:00', hour_start)")
        database.executemany("INSERT INTO meter (hour_start) VALUES (?)", zip(hours))
    query = (
        "SELECT *, 'A' participant, 'J' zone, 1 load_mwh FROM meter"
        " WHERE hour_start >= :start AND hour_start < :end"
    )
    source = f'[[sql]]\nurl = "sqlite:///{tmp_path}/own.db"\nqueries.loads = "{query}"'
    assert read(sources_file(source))["loads"].height == 24


def test_any_database_with_a_driver_will_do(tmp_path, sources_file):
    with closing(sqlite3.connect(tmp_path / "own.db")) as database:
        database.execute("""CREATE TABLE firms AS SELECT 'A' participant, 'B, "C"' name""")
    query = "queries.participants = 'SELECT * FROM firms'"
    inputs = read(sources_file(f"[[sql]]\nurl = 'sqlite:///{tmp_path}/own.db'\n{query}"))
    assert inputs["participants"].select("participant", "name").rows() == [("A", 'B, "C"')]
    unknown = error_of(sources_file(f"[[sql]]\nurl = 'nosuch://'\n{query}"))
    assert "Install its SQLAlchemy driver" in str(unknown)


@pytest.fixture
def store(tmp_path, serve_http, sources_file, monkeypatch):
    """A folder behind WebHDFS, a remote store that fsspec reaches with no further package."""
    store = SimpleNamespace(folder=tmp_path / "store", asked=[], is_down=False, lost_bytes=0)
    write_days(store.folder, regulating_day(DAY), regulating_day("2024-06-04"))

    def status(path):
        kind = "DIRECTORY" if path.is_dir() else "FILE"
        return {"pathSuffix": path.name, "type": kind, "length": path.stat().st_size}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = tmp_path / unquote(urlsplit(self.path).path).removeprefix("/webhdfs/v1/")
            store.asked.append(path)
            if store.is_down or "delegation=hunter2" not in self.path:
                return self.send_error(503)
            if "op=OPEN" in self.path:
                content = path.read_bytes()[: -store.lost_bytes or None]
            else:
                listing = list(map(status, path.glob("*")))
                about = {"FileStatus": status(path), "FileStatuses": {"FileStatus": listing}}
                content = json.dumps(about).encode()
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(content)

    monkeypatch.setenv("STORE_TOKEN", "hunter2")
    store.source = sources_file(
        f"[[storage]]\nurl = 'webhdfs://{serve_http(Handler)}/store'\n"
        "options.token = '${STORE_TOKEN}'"
    )
    return store


def test_storage_reads_as_a_folder_does_and_sees_new_files(store):
    assert read(store.source)["loads"].height == 24
    assert not any(path.parent.name == "2024-06-04" for path in store.asked)
    regulating_day("2024-06-05").write(store.folder)
    assert read(store.source, "2024-06-05")["da_schedules"]["regulation_mw"].to_list() == [10]


def test_storage_that_is_down_is_an_outage_and_its_token_is_not_shown(store):
    store.is_down = True
    error = error_of(store.source, OutageError)
    assert error.late
    assert "503" in str(error)
    assert "hunter2" not in str(error)


def test_a_cut_off_object_is_not_taken_for_data(store):
    store.lost_bytes = 2
    assert "cut off" in str(error_of(store.source, OutageError))


def test_storage_with_nothing_in_it_is_an_outage(store):
    shutil.rmtree(store.folder)
    store.folder.mkdir()
    assert "not mounted" in str(error_of(store.source, OutageError))


def test_an_unknown_kind_of_storage_is_rejected(sources_file):
    assert "nosuch" in str(error_of(sources_file("[[storage]]\nurl = 'nosuch://bucket'")))
