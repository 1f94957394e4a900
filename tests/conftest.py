"""Fixtures for every test: real Postgres, real Prefect, and the command line."""

import itertools
import os
import subprocess
import sys
from dataclasses import dataclass

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings

from flows.__main__ import main
from settlement.ledger.postgres.database import migrate, open_ledger
from settlement.ledger.postgres.embedded import EmbeddedPostgres
from tests.prefect_server import serving_prefect
from tests.support import SHARED, MarketDay, read_csv, without_progress

pytest_plugins = ["tests.services"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_database_numbers = itertools.count()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """SETTLEMENT_HOME. No test sees the developer's own ledger or Prefect server."""
    for name in [name for name in os.environ if name.startswith(("SETTLEMENT_", "PREFECT_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SETTLEMENT_HOME", str(tmp_path / "home"))
    yield tmp_path / "home"
    if (tmp_path / "home" / "postgres").exists():
        EmbeddedPostgres(tmp_path / "home").stop()


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference cases and NYISO's files are not at ../shared")
    return SHARED


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """A function that makes a database on the test server and returns its URL."""
    server = EmbeddedPostgres(tmp_path_factory.mktemp("server"))
    server.start()
    admin = sa.create_engine(server.url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)

    def create(name, template):
        with admin.connect() as connection:
            connection.execute(sa.text(f"CREATE DATABASE {name} TEMPLATE {template}"))
        return server.url.set(database=name)

    migrate(sa.create_engine(create("migrated", "template1"), poolclass=sa.NullPool))

    def new(copy_of=None, *, empty=False):
        """Migrated, unless `empty`; or a copy of an idle database, given by its URL."""
        template = sa.make_url(copy_of).database if copy_of else "migrated"
        url = create(f"test_{next(_database_numbers)}", "template1" if empty else template)
        return url.render_as_string(hide_password=False)

    yield new
    server.stop("immediate")


@pytest.fixture
def ledger(new_database, monkeypatch):
    """An engine on an empty ledger, which commands use too."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database())
    with open_ledger() as engine:
        yield engine


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The environment that points a command at a real Prefect server, shared by the tests."""
    with serving_prefect(tmp_path_factory.mktemp("prefect")) as environment:
        yield environment


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return read_csv(self.out)


def _finished(code, out, err, ok):
    assert "Traceback" not in err, err
    assert (code == 0) == ok, f"exit code {code}\n{out[-2000:]}\n{err}"
    return Finished(code, out, without_progress(err))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `settlement ...` in this process, and checks that it succeeds (or, not `ok`, fails)."""

    def run(*arguments, ok=True):
        monkeypatch.setattr(sys, "argv", ["settlement", *map(str, arguments)])
        capsys.readouterr()
        code, message = 0, ""
        try:
            main()
        except SystemExit as stop:
            code, message = (1, stop.code) if isinstance(stop.code, str) else (stop.code or 0, "")
        out, err = capsys.readouterr()
        return _finished(code, out, err + message, ok)

    return run


@pytest.fixture
def command():
    """Like `cli`, in a process of its own, as commands that start a flow need."""

    def run(*arguments, ok=True, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "flows", *map(str, arguments)],
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=900,
        )
        return _finished(done.returncode, done.stdout, done.stderr, ok)

    return run


@pytest.fixture
def day():
    """UNIT is paid 10 MW × $5 = $50 for spinning reserve at 14:00, and LSE owes it."""
    return MarketDay().price(14, "spin", da=5).schedule(14, da={"spin_mw": 10}).load()


@pytest.fixture
def settle(cli, ledger, tmp_path):
    """Writes a `MarketDay` as a source folder, and settles it."""

    def run(day, *options, ok=True):
        return cli("settle", day.day, "--source", day.write(tmp_path / "source"), *options, ok=ok)

    return run
