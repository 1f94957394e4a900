"""`invoice`, `invoices` and `journal`: what they reject, list and write."""

from collections import Counter
from decimal import Decimal

import pytest

from settlement.documents.files import FILE_FORMATS

MONDAY = "2023-02-06"


def totals(finished):
    return [(row["number"], row["participant"], row["total"]) for row in finished.rows]


def test_a_month_bills_what_its_weeks_left(february, cli):
    week = cli("invoice", "--through", "2023-02-07", "--format", "csv")
    assert totals(week) == [("1", "GEN", "350.00"), ("2", "LSE", "-350.00")]
    february.settle_month("2023-02")
    month = cli("invoice", "2023-02", "--format", "csv")
    assert totals(month) == [("3", "GEN", "1050.00"), ("4", "LSE", "-1050.00")]
    assert cli("invoices", "--format", "csv").rows == week.rows + month.rows
    assert totals(cli("invoices", "2023-02-28", "--participant", "LSE", "--format", "csv")) == [
        ("4", "LSE", "-1050.00")
    ]
    again = cli("invoice", "2023-02", "--format", "csv")
    assert again.rows == []
    assert "Nothing is unbilled" in again.err


@pytest.mark.usefixtures("documents")
def test_a_dry_run_previews_and_stores_nothing(books, cli, home, tmp_path):
    books.settle(MONDAY)
    arguments = ("invoice", "--through", MONDAY, "--format", "csv")
    preview = cli(*arguments, "--dry-run", "--out", tmp_path / "drafts")
    assert totals(preview) == [("", "GEN", "50.00"), ("", "LSE", "-50.00")]
    assert b"This is a draft" in (tmp_path / "drafts" / "invoice-draft-GEN.html").read_bytes()
    assert books.query("SELECT count(*) FROM billings") == [(0,)]
    assert not (home / "invoices").exists()
    assert [row | {"number": ""} for row in cli(*arguments).rows] == preview.rows


def test_unsettled_days_stop_an_invoice_by_name(books, cli):
    for day in (MONDAY, "2023-02-08"):
        books.settle(day)
    error = cli("invoice", "--through", "2023-02-09", ok=False).err
    assert "not settled: 2023-02-07, 2023-02-09." in error
    assert "not settled: 2023-02-01, 2023-02-02," in cli("invoice", "2023-02", ok=False).err
    books.invoice(MONDAY)
    assert "not settled: 2023-02-07." in cli("invoice", "--through", "2023-02-08", ok=False).err
    assert len(cli("invoices", "--format", "csv").rows) == 2


def test_an_empty_ledger_has_nothing_to_invoice(ledger, cli):
    assert f"not settled: {MONDAY}." in cli("invoice", "--through", MONDAY, ok=False).err


def test_a_month_needs_its_monthly_charges_settled(february, cli):
    assert "Run `settlement settle 2023-02 --source SRC`" in cli("invoice", "2023-02", ok=False).err
    days_alone = cli("invoice", "--through", "2023-02-28", "--dry-run")
    assert "[unsettled:2023-02] The monthly charges" in days_alone.err


def test_a_gap_before_the_month_is_named_and_billed_once_it_is_filled(february):
    february.settle("2023-01-30")
    february.settle_month("2023-02")
    issued = february.issue("2023-02", announce=(notices := []).extend)
    assert issued.invoices[0].total == 29 * 50
    assert "not settled: 2023-01-31." in notices[0]
    february.settle("2023-01-31")
    assert february.invoice("2023-02")["GEN"] == (3, "50.00")
    assert february.items(3, "kind period") == [("charge", "2023-01-31")]


def test_a_stale_month_is_never_invoiced(february, cli):
    february.settle_month("2023-02")
    february.settle(MONDAY, spin=12)
    february.settle("2023-03-01")
    for closing in (["2023-02"], ["--through", "2023-02-07"], ["--through", "2023-03-01"]):
        assert f"2023-02 is stale, as {MONDAY} changed" in cli("invoice", *closing, ok=False).err
    february.settle_month("2023-02")
    assert february.invoice("2023-02")["GEN"] == (1, "1410.00")


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ([], "Give either a month"),
        ([MONDAY], "Give either a month"),
        (["2023-02", "--through", MONDAY], "Give either a month"),
        (["--through", "2023-02"], "is a month; give a day"),
        (["--through", MONDAY, "--date", "2023-02-05"], "from the closing day"),
        (["--through", MONDAY, "--date", "2999-01-01"], "to today"),
        (["--through", MONDAY, "--date", "2023-02-09"], "before the last invoices' date"),
    ],
)
def test_bad_arguments_are_rejected(books, cli, arguments, error):
    books.settle(MONDAY)
    books.invoice(MONDAY, on="2023-02-10")
    assert error in cli("invoice", *arguments, ok=False).err


def test_a_folder_that_cannot_be_made_stops_the_invoices(books, cli, tmp_path):
    books.settle(MONDAY)
    (tmp_path / "taken").touch()
    cli("invoice", "--through", MONDAY, "--out", tmp_path / "taken", ok=False)
    assert books.query("SELECT count(*) FROM invoices") == [(0,)]


def test_documents_are_written_again_just_as_they_were_issued(
    books, cli, home, tmp_path, monkeypatch
):
    books.settle(MONDAY)
    cli("invoice", "--through", MONDAY)
    books.settle(MONDAY, spin=12)
    monkeypatch.setenv("SETTLEMENT_ISSUER_NAME", "Another Name")
    cli("invoices", "--number", 2, "--out", tmp_path / "again")
    again = {path.name: path.read_bytes() for path in (tmp_path / "again").iterdir()}
    assert set(again) == {f"invoice-000002-LSE.{form}" for form in FILE_FORMATS}
    assert again == {name: (home / "invoices" / name).read_bytes() for name in again}
    for number in (3, 10**30):
        assert "no such invoice" in cli("invoices", "--number", number, ok=False).err


def test_the_journal_balances_invoice_by_invoice(books, cli):
    books.settle(MONDAY)
    books.invoice(MONDAY, on="2023-02-07")
    books.settle(MONDAY, spin=0, nonsync=2010)
    books.invoice(MONDAY, on="2023-03-07", source=books.source(("2023-03-01", "0.073")))

    balance = Counter()
    for row in cli("journal", "2023-02", "--format", "csv").rows:
        balance[row["invoice"]] += Decimal(row["debit"]) - Decimal(row["credit"])
    assert dict(balance) == dict.fromkeys("1234", 0)

    march = cli("journal", "--issued", "2023-03", "--format", "csv").rows
    assert [(r["account"], r["charge"], r["debit"], r["credit"]) for r in march] == [
        ("Operating reserves", "nonsync_day_ahead", "10050.00", "0.00"),
        ("Operating reserves", "spin_day_ahead", "0.00", "50.00"),
        ("Interest", "interest", "16.00", "0.00"),  # 8 days at $2
        ("Accounts payable", "", "0.00", "10016.00"),
        ("Operating reserves", "reserve_charge", "0.00", "10000.00"),
        ("Interest", "interest", "0.00", "16.00"),
        ("Accounts receivable", "", "10016.00", "0.00"),
    ]
