"""What the database rejects, and what the audit finds once its guards are switched off."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
import sqlalchemy as sa

from settlement.ledger.invoices import load_document
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError
from tests.invoicing.books import Books
from tests.support import ROOT

MONDAY, TUESDAY = "2023-02-06", "2023-02-07"
A_COLUMN = {
    "billings": "due_on",
    "billed_runs": "run_id",
    "invoices": "name",
    "invoice_items": "amount",
    "invoice_documents": "content",
}


@pytest.fixture(scope="module")
def _issued(new_database, tmp_path_factory):
    url = new_database()
    books = Books(sa.create_engine(url, poolclass=sa.NullPool), tmp_path_factory.mktemp("rates"))
    books.settle(MONDAY)
    books.invoice(MONDAY, on="2023-02-07")
    books.settle(MONDAY, spin=2010)
    books.invoice(MONDAY, on="2023-02-14", source=books.source(("2023-01-01", "0.073")))
    books.settle(TUESDAY)
    return url


@pytest.fixture
def issued(_issued, new_database):
    """Invoices 1 and 2 for $50, 3 and 4 for $10,000 and $14 of interest, and an unbilled day."""
    return Books(sa.create_engine(new_database(_issued), poolclass=sa.NullPool))


def test_nothing_issued_can_be_changed(issued):
    for table, column in A_COLUMN.items():
        for change in (
            f"UPDATE {table} SET {column} = {column}",
            f"DELETE FROM {table}",
            f"TRUNCATE {table} CASCADE",
        ):
            with pytest.raises(sa.exc.IntegrityError, match="append-only"):
                issued.query(change)


def test_nothing_can_be_added_to_an_issued_invoice(issued):
    for late in (
        "INSERT INTO invoice_items SELECT * FROM invoice_items",
        "INSERT INTO invoice_items VALUES (99, 'charge', '', '', '', '', NULL, 1)",
        "INSERT INTO invoices VALUES (5, 1, 'NEW', '', 0, 0, 0, 0)",
        "INSERT INTO billed_runs SELECT max(id), 1 FROM runs",
    ):
        with pytest.raises(sa.exc.IntegrityError, match="only in the transaction"):
            issued.query(late)


@pytest.mark.parametrize(
    ("number", "total", "error"),
    [(6, 1, "would leave a gap"), (5, 2, "does not add up"), (5, 1, "lacks a document")],
)
def test_a_broken_invoice_cannot_be_committed(issued, number, total, error):
    with pytest.raises(sa.exc.IntegrityError, match=error):
        issued.query(
            "INSERT INTO billings VALUES (9, now(), now(), now(), '{}');"
            f"INSERT INTO invoices VALUES ({number}, 9, 'GEN', '', {total}, 0, 0, {total});"
            f"INSERT INTO invoice_items VALUES ({number}, 'charge', '', '', '', '', NULL, 1)"
        )


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ("DELETE FROM invoices WHERE number = 2", "invoice 2 is missing"),
        ("DELETE FROM invoices WHERE number < 3", "invoices 1 to 2 are missing"),
        (
            "UPDATE invoices SET charges = 51, total = 51 WHERE number = 1",
            "invoice 1 states total of $51.00, but its items add up to $50.00",
        ),
        (
            "UPDATE lines SET amount = amount + 0.01 WHERE participant = 'GEN'",
            f"GEN was invoiced $10050.00 for spin_day_ahead in {MONDAY}, but the lines billed add"
            " up to $10050.01",
        ),
        (
            "UPDATE invoice_items SET accrued_from = '2023-02-10' WHERE kind = 'interest'",
            "invoice 3 has interest of $14.00 where $12.00 accrued",
        ),
        (
            "UPDATE invoice_documents SET content = content || 'x' WHERE form = 'pdf'",
            "the PDF of invoice 1 does not match its hash",
        ),
        ("DELETE FROM invoice_documents WHERE invoice = 4", "the CSV of invoice 4 is missing"),
    ],
)
def test_the_audit_finds_damage(issued, damage, fault):
    assert issued.faults() == []
    issued.query(f"SET session_replication_role = replica; {damage}")
    assert fault in issued.faults()


def test_runs_that_start_at_once_bill_everything_once_with_gapless_numbers(books):
    for day in (MONDAY, TUESDAY):
        books.settle(day)
    start = Barrier(4)

    def invoice(closing):
        start.wait()
        return books.issue(closing).numbers

    with ThreadPoolExecutor(4) as pool:
        rounds = list(pool.map(invoice, [MONDAY, TUESDAY] * 2))
    assert sorted(number for numbers in rounds for number in numbers) in ([1, 2], [1, 2, 3, 4])
    assert books.query("SELECT sum(total) FROM invoices WHERE participant = 'GEN'") == [(100,)]
    assert books.faults() == []


def test_a_round_that_fails_uses_up_no_number(issued):
    issued.query("ALTER TABLE invoice_documents ADD CONSTRAINT full_disk CHECK (invoice < 6)")
    with pytest.raises(sa.exc.IntegrityError, match="full_disk"):
        issued.invoice(TUESDAY)
    issued.query("ALTER TABLE invoice_documents DROP CONSTRAINT full_disk")
    assert issued.invoice(TUESDAY) == {"GEN": (5, "50.00"), "LSE": (6, "-50.00")}


def test_a_participant_cannot_fetch_anothers_document(issued):
    with reading(issued.engine) as connection:
        assert load_document(connection, 1, "pdf", "GEN").startswith(b"%PDF")
        for number in (2, 99, 2**40):
            with pytest.raises(NotFoundError, match=f"There is no invoice {number} as pdf"):
                load_document(connection, number, "pdf", "GEN")


def test_the_reporting_views_show_what_is_in_effect(issued):
    assert issued.query("SELECT period, version, is_billed FROM report_periods ORDER BY 1") == [
        (MONDAY, 2, True),
        (TUESDAY, 1, False),
    ]
    own = "WHERE participant = 'GEN'"
    assert issued.query(f"SELECT local_start::text, amount FROM report_lines {own} ORDER BY 1") == [
        (f"{MONDAY} 10:00:00", 10050),
        (f"{TUESDAY} 10:00:00", 50),
    ]
    assert issued.query(f"SELECT month, owed, billed, unbilled FROM report_balances {own}") == [
        ("2023-02", 10100, 10050, 50)
    ]


def test_every_column_of_the_reporting_views_is_documented(issued):
    manual = (ROOT / "docs" / "operator" / "reporting.md").read_text("utf-8").splitlines()
    views = issued.query(
        "SELECT table_name, array_agg(column_name::text ORDER BY ordinal_position)"
        " FROM information_schema.columns WHERE table_name ^@ 'report_'"
        " AND table_name <> 'report_ageing' GROUP BY 1"
    )
    assert len(views) == 18
    for view, columns in views:
        [row] = [line for line in manual if line.startswith(f"| `{view}` |")]
        assert f"`{', '.join(columns)}`" in row


def test_the_aging_view_keeps_its_first_name(issued):
    assert issued.query("TABLE report_ageing") == issued.query("TABLE report_aging") != []
