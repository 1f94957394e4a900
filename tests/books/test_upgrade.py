"""A ledger of the first release comes through the migration, and takes every kind of record."""

import pytest
import sqlalchemy as sa

from settlement.books.bank.importing import import_payments
from settlement.books.payments import RecordError
from settlement.ledger.postgres.database import open_ledger, upgrade, writing
from tests.books.every_record import BANK_LINES, OPEN, TOTALS, add_every_record
from tests.books.office import Office, bank_file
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
    lines = cli("books", "match", "--all", "--format", "csv").rows
    assert [row["status"] for row in lines] == BANK_LINES
    assert cli("books", "aliases", "--format", "csv").rows == [
        {"alias": "parent co", "participant": "LSE1"}
    ]


def test_payments_that_an_earlier_release_imported_count_once(new_database):
    office = Office(sa.create_engine(new_database(empty=True), poolclass=sa.NullPool))
    with writing(office.engine) as connection:
        upgrade(connection, "0008")
    office.query(
        "INSERT INTO payments (participant, amount, reference, dated, reason, recorded_by)"
        " SELECT 'LSE', amount, reference, '2023-02-08', $$Imported from 'bank.csv'$$, 'Ada'"
        " FROM (VALUES (-500, '000481516'), (-7, 'NONREF')) AS earlier (amount, reference)"
    )
    with writing(office.engine) as connection:
        upgrade(connection)
    office.settle("2023-02-06")
    rows = ["481516,LSE,500", "NONREF,LSE,7", "NONREF,LSE,7"]
    text = "date,reference,participant,amount\n" + "".join(f"2023-02-08,{row}\n" for row in rows)
    with pytest.raises(RecordError, match="may be the same money"):
        office.pay("LSE", -500, "2023-02-08", "Phoned in")
    results = office.do(import_payments, bank_file(text))["result"]
    assert list(results) == ["duplicate", "duplicate", "new"]
