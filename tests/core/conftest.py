import pytest

from tests.support import MarketDay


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
