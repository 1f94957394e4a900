"""A ledger written by any release opens, whole, in this one.

Each zip is a `settlement db backup` at the database revision in its name, and is never made again.
It holds the scenario `regulation-surplus`, invoiced, and then corrected and invoiced once more: the
buy-back price fell from $25 to $20. From revision 0008 it also has one of each record of the books
(`tests/books/every_record.py`), a nightly run, a failure that a person passed, and a two-line
dispute. From 0009 it has a day in August too, whose skipped file is waived.
"""

from decimal import Decimal
from pathlib import Path

import pytest

from settlement.ledger.disputes import load_thread
from settlement.ledger.postgres.database import known_revisions, open_ledger, reading
from tests.books import every_record

BACKUPS = sorted(Path(__file__).parent.glob("ledger-*.zip"))


def test_the_current_revision_has_a_backup():
    assert f"ledger-{known_revisions()[-1]}.zip" in [path.name for path in BACKUPS]


@pytest.mark.parametrize("backup", BACKUPS, ids=lambda path: path.stem)
def test_an_earlier_ledger_restores_and_verifies(backup, new_database, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(empty=True))
    cli("db", "restore", backup)

    cli("verify", "--recompute")
    invoices = cli("invoices", "--out", tmp_path / "invoices", "--format", "csv").rows
    # Load pays the $200 of June 4 less a surplus of $150, and later less only $100.
    first = [("GEN", "50.00"), ("LSE1", "-12.50"), ("LSE2", "-37.50")]
    has_books = backup.stem >= "ledger-0008"
    totals = every_record.TOTALS if has_books else first * 2
    assert [(row["participant"], row["total"]) for row in invoices] == totals
    assert len(list((tmp_path / "invoices").glob("*.pdf"))) == len(totals)
    if has_books:
        balances = cli("books", "balances", "--format", "csv").rows
        assert {row["participant"]: Decimal(row["open"]) for row in balances} == every_record.OPEN
        assert "failed:2024-07-09" in cli("status", "--passed").out
        with open_ledger() as engine, reading(engine) as connection:
            thread = load_thread(connection, "GEN", 1)
        assert [(line.period, str(line.amount)) for line in thread.lines] == every_record.DISPUTED
    if backup.stem >= "ledger-0009":
        assert "unread-file:2024-08-01" in cli("status", "--waived").out
        assert "unread-file" not in cli("holds").out
    assert "shadow_price" in cli("diff", "2024-06-03").out
