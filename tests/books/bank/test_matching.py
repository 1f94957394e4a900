"""Whose money a row is, which way it may run, and `books match`."""

from decimal import Decimal

import pytest

from settlement.books.bank.matching import forget_alias
from settlement.books.payments import RecordError
from settlement.core.errors import InputError
from settlement.core.periods import Period
from settlement.ledger.books.periods import journal_hash

PLAIN = "date,description,amount"


def test_an_invoice_number_or_a_whole_name_matches_and_nothing_less(desk):
    rows = {
        "ORIG ID:1 IND ID:INV 2 TRN: 9,1": ("new", "LSE", 2),
        "Invoice #000002,2": ("new", "LSE", 2),
        "WIRE /ORG=MADE UP RETAIL CO TRN#4,3": ("new", "LSE", None),
        "Made-Up Retail INV 4711,4": ("new", "LSE", None),
        "Paid INV-1,-10000": ("new", "GEN", 1),
        "Made-Up Retail INV 1,5": ("held", "LSE", None),
        "Office chairs INV 1,-6": ("held", "GEN", None),
        "Wire fee Made-Up Generation,-7": ("held", "GEN", None),
        "Made-Up Ret,8": ("unmatched", "Made-Up Ret", None),
        "INV 2024-02 GEN SET,9": ("unmatched", "INV 2024-02 GEN SET", None),
        "Deposit,10000": ("unmatched", "Deposit", None),
    }
    desk.bring("|".join(f"08,{row}" for row in rows), PLAIN)
    assert desk.rows["result", "participant", "invoice"].rows() == list(rows.values())
    assert "invoice 2 of LSE is open for this amount" in desk.rows["note"][-1]


def test_unidentified_cash_is_assigned_or_dismissed_and_an_alias_is_remembered(desk):
    rows = "08,ACH PARENT CO 0042,600 | 08,Monthly fee,-15"
    assert desk.bring(rows, PLAIN) == desk.bring(rows, PLAIN) == "unmatched unmatched"
    assert {n: line["amount"] for n, line in desk.waiting().items()} == {1: -600, 2: 15}
    desk.match(1, invoice=2, alias="Parent Co")
    desk.match(2, dismiss=True)
    assert desk.bring(f"{rows} | 20,PARENT CO. 43,5", PLAIN) == "duplicate dismissed new"
    assert (desk.received(), desk.waiting()) == (605, {})
    desk.do(forget_alias, "parent co")
    assert desk.bring("21,PARENT CO 44,6", PLAIN) == "unmatched"


def test_an_answer_that_does_not_fit_is_rejected(desk):
    desk.bring("08,ACH PARENT CO,600 | 08,LSE,5", PLAIN)
    for line, answer, error in (
        (9, {"dismiss": True}, "no bank line 9"),
        (2, {"dismiss": True}, "already in the books"),
        (1, {}, "Say whose it is"),
        (1, {"participant": "NOBODY"}, "no participant"),
        (1, {"participant": "GEN"}, "owed to GEN"),
        (1, {"participant": "LSE", "invoice": 1}, "LSE has no invoice 1"),
        (1, {"participant": "LSE", "same": True}, "no payment of LSE like it"),
        (1, {"returns": "BANK-2"}, "No earlier payment of the opposite amount"),
        (1, {"participant": "LSE", "alias": "rent"}, "whole words"),
    ):
        with pytest.raises(RecordError, match=error), desk.connection.begin_nested():
            desk.match(line, **answer)
    assert desk.received() == 5


def test_money_against_the_account_needs_confirming(desk):
    assert desk.bring("08,A,LSE,9 | 08,B,GEN,100 | 08,C,LSE,-30") == "new held held"
    assert desk.bring("08,B,GEN,100") == "held"
    desk.match(2, confirm=True)
    assert (desk.received("GEN"), desk.received("LSE")) == (100, 9)


def test_an_overpayment_its_refund_and_a_prepayment_need_no_confirming(desk):
    assert desk.bring("09,B,LSE,-20 | 08,A,LSE,10020 | 08,C,GEN,-10000") == "new new new"
    assert desk.bring("20,D,LSE,300 | 20,E,GEN,-300") == "new new"


def test_a_file_whose_signs_look_reversed_is_rejected_whole(desk):
    rows = "08,A,LSE,-10000 | 08,B,GEN,10000 | 08,C,Fee,15"
    with pytest.raises(InputError, match="signs look reversed"):
        desk.bring(rows)
    assert desk.bring(rows, sign="sent_positive") == "new new unmatched"
    assert desk.invoice_status(1) == desk.invoice_status(2) == ("paid", 0)


def test_a_participants_row_that_cannot_be_read_stops_the_file(desk):
    for row, error in {
        "2023-02-09,LSE,,USD": "row 3: The row has no amount",
        "2023-02-09,LSE,1.005,USD": "fraction of a cent",
        "soon,For INV 2,1,USD": "'soon' is not a date",
        ",Wire for INV 2,1,USD": "has no date",
        "2023-02-09,LSE,1,EUR": "must be USD",
    }.items():
        with pytest.raises(InputError, match=error):
            desk.bring_file(f"{PLAIN},currency\n2023-02-08,LSE,5,USD\n{row}\n")
    assert desk.bring("08,LSE,0.00 | 08,Note on INV 2, | 28,Ending balance,9", PLAIN) == (
        "left_out unmatched unmatched"
    )
    assert desk.query("SELECT count(*) FROM bank_lines") == [(0,)]


def test_a_closed_months_journal_takes_no_bank_line(desk):
    desk.bring("08,Who,5", PLAIN)
    assert "Bank line 1 of 2023-02 is unidentified" in desk.close("2023-02")[-1]
    closed = desk.do(journal_hash, Period.parse("2023-02"))
    assert desk.bring("09,LSE,6 | 09,Fee,-1", PLAIN) == "held unmatched"
    with pytest.raises(RecordError, match="2023-02 is closed"):
        desk.match(2, confirm=True)
    desk.match(1, 2, participant="LSE", confirm=True, dated="2023-03-01")
    assert desk.bring("08,Who,5 | 09,LSE,6", PLAIN) == "duplicate duplicate"
    assert (desk.received(), desk.do(journal_hash, Period.parse("2023-02"))) == (11, closed)


STATEMENT = """Date,Participant,Amount,Reference,Invoice
2023-02-08,LSE,4000.00,W-1,INV-000002
2023-02-08,=Bank fee,-12.00,,
2023-02-09,made-up generation,-10000.00,W-2,
2023-02-09,,1000.50,W-3,2
Closing balance,,-5011.50,,
"""


def test_the_commands_from_a_file_to_the_journal(billed, cli, tmp_path):
    def bring(text, *options, ok=True):
        (tmp_path / "bank.csv").write_text(text)
        return cli("books", "import", tmp_path / "bank.csv", "--format", "csv", *options, ok=ok)

    preview = bring(STATEMENT, "--dry-run")
    assert cli("books", "match", "--all", "--format", "csv").rows == []
    assert bring(STATEMENT).rows == preview.rows
    assert [r["result"] for r in preview.rows] == ["new", "unmatched", "new", "new", "unmatched"]
    assert billed.open() == {"GEN": 0, "LSE": Decimal("-4999.50")}
    assert (
        "Row 7, line 5: It was sent to LSE"
        in bring(f"{STATEMENT}2023-02-10,LSE,-1,,", ok=False).err
    )
    waiting = cli("books", "match", "--format", "csv").rows
    assert [(row["line"], row["text"]) for row in waiting] == [("2", "'=Bank fee"), ("5", "LSE")]
    assert "2 bank line(s) are unidentified or held" in cli("books", "balances").err
    cli("books", "match", "2", "--dismiss")
    assert "LSE now owes $5,000.50" in cli("books", "match", "5", "--confirm").err

    (tmp_path / "accounts.toml").write_text("[accounts]\nCash = 1010\n")
    journal = cli("journal", "--accounts", tmp_path / "accounts.toml", "--format", "csv")
    assert "does not map these accounts: Accounts payable" in journal.err
    entries = ["INV-1", "INV-2", "PAY-1", "PAY-2", "PAY-3", "PAY-4"]
    assert [row["entry"] for row in journal.rows] == sorted(entries * 2)
    first = [(r["account"], r["debit"], r["credit"]) for r in journal.rows if r["entry"] == "PAY-1"]
    assert first == [("Accounts receivable", "0.00", "4000.00"), ("1010", "4000.00", "0.00")]
