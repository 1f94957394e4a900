import pytest
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.reconcile.bills import MAPPING, bill, supplier
from tests.support import MarketDay


def two_units(day="2024-06-03"):
    """GEN's lines, by hand:

    UNIT  spin_day_ahead  hour 1   10 MW × $5   = 50.00
    UNIT  spin_day_ahead  hour 2   20 MW × $7   = 140.00
    UNIT  spin_balancing  hour 2   −4 MW × $9   = −36.00
    007   spin_day_ahead  hour 2   3 MW × $7    = 21.00

    LSE alone has load, 100 MWh an hour, and owes 50.00 for hour 1 and 125.00 for hour 2.
    """
    market = MarketDay(day).add("resources", resource="007", participant="GEN", zone="A", uol_mw=50)
    market.price(1, "spin", da=5, rt=5).price(2, "spin", da=7, rt=9).load()
    market.schedule(1, da={"spin_mw": 10}).schedule(2, da={"spin_mw": 20}, rt={"spin_mw": 16})
    return market.schedule(2, da={"spin_mw": 3}, resource="007")


@pytest.fixture(scope="session")
def settled_once(new_database, tmp_path_factory):
    """A ledger of an ordinary day and those of both clock changes. No test writes to it."""
    url = new_database()
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    for day in ("2024-03-10", "2024-06-03", "2024-11-03"):
        source = two_units(day).write(tmp_path_factory.mktemp("source"))
        runner.settle(engine, Period.parse(day), Folder(source))
    return url


@pytest.fixture
def reconcile(settled_once, monkeypatch, cli, tmp_path):
    """Runs `reconcile` on a statement and a mapping given as text."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", settled_once)

    def run(statement, mapping=None, *options, period="2024-06-03", who="GEN", code=0):
        file = tmp_path / "statement.csv"
        if isinstance(statement, str):
            file.write_text(statement.lstrip())
        else:
            file = statement
        if mapping is not None:
            (tmp_path / "mapping.toml").write_text(mapping)
            options += ("--mapping", tmp_path / "mapping.toml")
        options += ("--participant", who) if who else ()
        done = cli("reconcile", period, file, "--format", "csv", *options, ok=code == 0)
        assert done.code == code, done.err
        return done

    return run


@pytest.fixture(scope="session")
def settled():
    return supplier().settle()


@pytest.fixture
def check(settled):
    """Reconciles rows of a bill with the day of bills.py."""
    return lambda rows, **options: settled.reconcile(bill(rows), **{"mapping": MAPPING} | options)
