import pytest
import sqlalchemy as sa

from settlement.ledger.postgres.database import open_ledger
from tests.books.office import MONDAY, Office


@pytest.fixture
def office(ledger, tmp_path):
    office = Office(ledger, tmp_path / "source")
    yield office
    assert office.faults() == []


@pytest.fixture(scope="session")
def _billed(new_database):
    url = new_database()
    office = Office(sa.create_engine(url, poolclass=sa.NullPool))
    office.settle(MONDAY, spin=2000)
    office.invoice(MONDAY, on="2023-02-07")
    return url


@pytest.fixture
def billed(_billed, new_database, monkeypatch, tmp_path):
    """Invoice 1 owes GEN $10,000 and invoice 2 charges LSE as much, due on February 9, 2023."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(_billed))
    with open_ledger() as engine:
        office = Office(engine, tmp_path / "source")
        yield office
        assert office.is_damaged or office.faults() == []
