import pytest
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger.postgres.database import open_ledger
from tests.invoicing.books import Books


@pytest.fixture
def books(ledger, tmp_path):
    return Books(ledger, tmp_path / "source")


@pytest.fixture(scope="session")
def _february(new_database):
    url = new_database()
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    for day in Period.parse("2023-02").days:
        Books(engine).settle(day)
    return url


@pytest.fixture
def february(_february, new_database, monkeypatch, tmp_path):
    """Each day of February 2023 is settled, and pays GEN $50. The month itself is not."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(_february))
    with open_ledger() as engine:
        yield Books(engine, tmp_path / "source")
