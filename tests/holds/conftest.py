import shutil

import pytest

from settlement.ledger.postgres.database import open_ledger
from tests.holds.market import LAST, WEEK, plain
from tests.operating import nightly_run, write_days


@pytest.fixture(scope="session")
def _week(new_database, tmp_path_factory):
    url, folder = new_database(), tmp_path_factory.mktemp("week")
    source = write_days(folder / "source", *map(plain, WEEK))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SETTLEMENT_DATABASE_URL", url)
        patch.setenv("SETTLEMENT_HOME", str(folder / "home"))
        ended = nightly_run(LAST, source=str(source), outbox=str(folder / "out"), since=WEEK[0])
    assert ended.ok, ended.said
    return url, folder


@pytest.fixture
def source(_week, new_database, tmp_path, home, monkeypatch, night):
    """The files of `WEEK`, whose ledger commands and nightly runs then use."""
    url, folder = _week
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(url))
    shutil.copytree(folder / "home/checkpoints", home / "checkpoints")
    return shutil.copytree(folder / "source", tmp_path / "source")


@pytest.fixture
def engine(source):
    with open_ledger() as opened:
        yield opened
