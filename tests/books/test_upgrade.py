"""A ledger of the first release comes through the migration, and takes every kind of record."""

from settlement.ledger.postgres.database import open_ledger
from tests.books.every_record import OPEN, TOTALS, add_every_record
from tests.books.office import Office
from tests.support import ROOT


def test_a_first_release_ledger_takes_every_record(new_database, cli, monkeypatch, tmp_path):
    def restore(backup):
        monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(empty=True))
        cli("db", "restore", backup)

    restore(ROOT / "tests" / "stored" / "ledger-0004.zip")
    assert "Nothing is unbilled" in cli("invoice", "--through", "2024-06-04").err
    with open_ledger() as engine:
        office = Office(engine, tmp_path / "source")
        assert office.open() == {"GEN": 100, "LSE1": -25, "LSE2": -75}
        add_every_record(office)
        assert office.open() == OPEN
    log = cli("books", "log", "--format", "csv").rows
    assert {row["record"] for row in log} == {
        "payment",
        "reversal",
        "lost",
        "void",
        "adjustment",
        "withdrawal",
        "close",
        "reopen",
    }

    cli("db", "backup", tmp_path / "backup.zip")
    restore(tmp_path / "backup.zip")
    cli("verify", "--recompute")
    assert cli("books", "log", "--format", "csv").rows == log
    invoices = cli("invoices", "--format", "csv").rows
    assert [(row["participant"], row["total"]) for row in invoices] == TOTALS
