"""Fixtures for every test: real Postgres, real Prefect, and the command line."""

import itertools
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
import typer
from hypothesis import HealthCheck, settings

from flows.__main__ import main
from settlement.core.periods import Period
from settlement.invoicing import document
from settlement.ledger.postgres.database import migrate, open_ledger
from settlement.ledger.postgres.embedded import EmbeddedPostgres
from settlement.market_design.charts import Chart
from settlement.pipeline import runner
from settlement.sample.writer import write_sample
from settlement.sources.files import Folder
from settlement.system.settings import Settings
from tests.operating import nightly_run
from tests.prefect_server import serving_prefect
from tests.support import SHARED, MarketDay, read_csv, without_progress

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

typer.main.get_command = cache(typer.main.get_command)  # the same for every `cli` call

_database_numbers = itertools.count()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """SETTLEMENT_HOME. No test sees the developer's own ledger or Prefect server."""
    for name in [name for name in os.environ if name.startswith(("SETTLEMENT_", "PREFECT_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SETTLEMENT_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect-home"))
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

    with admin.connect() as connection:  # crashes are tested on servers of their own
        for setting in ("fsync", "synchronous_commit", "full_page_writes", "autovacuum"):
            connection.exec_driver_sql(f"ALTER SYSTEM SET {setting} = off")
        connection.exec_driver_sql("SELECT pg_reload_conf()")

    def create(name, template):
        with admin.connect() as connection:
            connection.execute(
                sa.text(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
            )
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
def sample_month(new_database, tmp_path_factory):
    """March 2024 of the sample market: its source, and a ledger to copy with its days settled."""
    month, source, url = Period.parse("2024-03"), tmp_path_factory.mktemp("sample"), new_database()
    write_sample(source, month.first_day, month.last_day, resources=5, seed=1)
    with open_ledger(Settings(database_url=url)) as engine:
        for day in month.days:
            runner.settle(engine, Period.day(day), Folder(source))
    return SimpleNamespace(month=month, source=source, url=url)


@pytest.fixture
def documents():
    """Asks for invoices' pages, PDFs and workbooks, and reports' charts, to be rendered."""


@pytest.fixture(autouse=True)
def _render_only_what_is_tested(request, monkeypatch):
    if "documents" not in request.fixturenames:
        for writer in ("to_html", "to_pdf", "to_xlsx"):
            monkeypatch.setattr(document, writer, lambda shown: repr(shown.reference).encode())
        monkeypatch.setattr(Chart, "svg", lambda _: "<svg></svg>")


@pytest.fixture
def night(ledger, home, tmp_path):
    """Runs the nightly run as a plain function, and checks that it succeeds (or fails)."""

    def run(through, *, ok=True, **settings):
        usual = {"source": str(tmp_path / "source"), "outbox": str(home / "outbox")}
        ended = nightly_run(through, **usual | settings)
        assert ended.ok == ok, ended.said
        return ended

    return run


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
