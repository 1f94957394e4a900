"""Bank files as they are downloaded. In them money received is positive; here it is negative."""

import io
import sys
from datetime import date

import openpyxl
import pytest

from settlement.books.bank.mapping import BankMapping, load_bank_mapping
from settlement.books.bank.reading import read_bank_file
from settlement.core.errors import InputError, SettlementError
from settlement.sources.files import SourceFile
from tests.books.bank.samples import BAI2, OFX


def rows_of(content, **mapping):
    content = content.encode() if isinstance(content, str) else content
    return read_bank_file(SourceFile("bank", lambda: content), None, BankMapping(**mapping)).rows


def read(content, **mapping):
    items = [row.transaction for row in rows_of(content, **mapping) if row.transaction]
    assert [item.doubt for item in items] == [None] * len(items)
    return [(item.dated.isoformat(), str(item.amount)) for item in items]


IN_AND_OUT = [("2023-02-08", "-1250.50"), ("2023-02-09", "20.00")]


@pytest.mark.parametrize(
    "text",
    [
        'Value Date,Name,Ref,Credit,Debit\n2/8/2023,A,1,"1,250.50",\n2/9/2023,B,2,0,20',
        "Date,Name,Ref,Money In,Money Out\n2023-02-08,A,1,1250.5,\n2023-02-09,B,2,,-20",
        "Date,Name,Ref,Amount,Type\n2023-02-08,A,1,1250.5,ACH_CREDIT\n2023-02-09,B,2,20,WIRE OUT",
        "Date,Name,Ref,Amount,Type\n2023-02-08,A,1,1250.5,Wire\n2023-02-09,B,2,(20.00),Check",
        "Date,Amount,Type\n2023-02-08,1250.5,Transfer to checking\n2023-02-09,-20,ACH Credit",
        "Date;Payer;Ref;Amount;Direction\n2023-02-08;A;1;1250,50;from\n2023-02-09;B;2;20,00;to",
        "Date,Amount,Credit Debit Indicator\n2023-02-08,1250.50,Credit\n2023-02-09,20,Debit",
        "Date,Amount,Any Header\n2023-02-08,1250.50,CRDT\n2023-02-09,20,DBIT",
        "Date,Amount\n2023-02-08 14:22:01,1250.5000 CR\n2023-02-09T09:00:00-05:00,20.00 DR",
        "Date,Description,Amount\n2023-02-08,DEBIT TO OUT,1250.5\n2023-02-09,CREDIT IN,-20",
        "AsOfDate,BaiControl,Amount\n02/08/2023 04:34:00 am CST,145,1250.50\n02/09/23,495,20",
        "Details,Posting Date,Description,Amount,Type,Balance,Check or Slip #\n"
        'DSLIP,02/08/2023,"A, B",1250.50,CHECK_DEPOSIT,9,,\nDEBIT,02/09/2023,B,-20,FEE,8,,\n',
        "Account,1234,USD,Checking\nDescription,,Summary Amt.\nTotal credits,,1250.50\n\n"
        "Date,Description,Amount,Running Bal.\n02/01/2023,Beginning balance,,1.00\n"
        '02/08/2023,A,"1,250.50","1,251.50"\n02/09/2023,B,-20.00,"1,231.50"\n',
        '"02/08/2023","1250.50","*","","A"\n"02/09/2023","-20.00","*","","B"\n',
        "2/8/2023,1250.5,*,,A\r\n2/9/2023,-20,*,,B\r\n",
        BAI2,
        OFX,
    ],
    ids=range(17),
)
def test_each_layout_gives_the_same_two_transactions(text):
    assert read(text) == IN_AND_OUT


@pytest.mark.parametrize(
    ("text", "mapping", "error"),
    [
        (
            "When,Gross\n2023-02-08,1250.5\n2023-02-09,-20",
            {"columns": {"date": "When", "amount": "Gross"}},
            "no column for the date or the amount",
        ),
        (
            "2023-02-08,x,1250.5\n2023-02-09,y,-20\n",
            {"headers": ["date", "", "amount"]},
            "has no header row",
        ),
        ("Date,Amount\n08.02.2023,1250.5\n09.02.2023,-20", {"dates": "day_first"}, "or its month"),
        (
            "Date,Amount\n02.08.2023,1250.5\n02.09.2023,-20",
            {"dates": "month_first"},
            "or its month",
        ),
        (
            "Date,Amount\n08/02/2023,1250.5\n09/02/2023,-20",
            {"dates": "day_first"},
            "day before its",
        ),
    ],
)
def test_a_mapping_settles_what_the_file_leaves_open(text, mapping, error):
    with pytest.raises(InputError, match=error):
        read(text)
    assert read(text, **mapping) == IN_AND_OUT


def test_a_mapping_gives_the_sign_and_the_banks_own_words():
    assert (
        read("Date,Amount\n2023-02-08,-1250.5\n2023-02-09,20", sign="sent_positive") == IN_AND_OUT
    )
    text = "Date,Amount,Direction,Status\n2023-02-08,1250.5,H,B1\n2023-02-09,20,S,B1"
    assert all(row.transaction.doubt for row in rows_of(text))
    assert read(text, values={"received": "H", "sent": "S", "posted": "B1"}) == IN_AND_OUT


def test_a_mistake_in_a_mapping_is_named(tmp_path):
    (tmp_path / "bank.toml").write_text('signs = "x"\n[columns]\nday = "When"')
    with pytest.raises(SettlementError, match=r"columns\.day: Input should be .* signs: is not a"):
        load_bank_mapping(tmp_path / "bank.toml")
    with pytest.raises(InputError, match="lacks the column that the mapping gives for reference"):
        read("Date,Amount\n2023-02-08,1", columns={"reference": "Id"})


def test_a_workbook_with_a_title():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Imaginary Bank, account activity"])
    book.active.append(["Posting Date", "Counterparty", "Bank Reference", "Amount"])
    book.active.append([date(2023, 2, 8), "A", 771, 1250.5])
    book.active.append([date(2023, 2, 9), "B", 772, -20])
    book.save(content)
    assert read(content.getvalue()) == IN_AND_OUT


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Amount,Direction\nD,5,sideways", "does not say which way"),
        ("Amount,Direction\nD,-5,in", "marked as received, but its sign"),
        ("Amount,Type\nD,5,Debit\nD,-20,Wire", "marked as sent, but its sign"),
        ("Amount,Type\nD,5,Check\nD,20,Debit", "does not say which way"),
        ("Amount,Type\nD,5,Payment to vendor", "does not say which way"),
        ("Credit,Debit\nD,,-5\nD,,20", "like a reversal"),
        ("Amount,Status\nD,5,Under review", "not known to mean posted"),
        ("Amount,Memo\nD,5,Replaces the failed ACH of Monday", "says 'failed'"),
    ],
)
def test_an_unclear_direction_or_status_is_doubted(text, doubt):
    assert doubt in rows_of("Date," + text.replace("\nD,", "\n2023-02-08,"))[0].transaction.doubt


@pytest.mark.parametrize(
    ("header", "cell", "word"),
    [
        ("Status", "Cancelled by user", "cancelled by user"),
        ("Status", "Not posted", "not posted"),
        ("Status", "Cleared", None),
        ("State", "FAILED", "failed"),
        ("Type", "ACH_PENDING", "pending"),
        ("Description", "PENDING: wire from A", "pending"),
        ("Description", "Wire from A (rejected)", "rejected"),
        ("Description", "Spending account", None),
        ("Is Pending", "Y", "pending"),
        ("Is Pending", "N", None),
    ],
)
def test_any_column_can_say_that_a_row_did_not_post(header, cell, word):
    [row] = rows_of(f"Date,Amount,{header}\n2023-02-08,5,{cell}")
    assert row.unposted == word


@pytest.mark.parametrize(("second", "is_said"), [("03/06/2023", True), ("03/16/2023", False)])
def test_dates_that_could_be_day_first_are_pointed_out(second, is_said):
    content = f"Date,Name,Ref,Amount\n03/04/2023,A,1,5\n{second},A,2,5".encode()
    notices = read_bank_file(SourceFile("bank", lambda: content)).notices
    said = "Dates are read month first, so 03/04/2023 is 2023-03-04."
    assert (said in [notice.message for notice in notices]) == is_said


def test_one_date_shows_how_all_are_written():
    assert read("Date,Amount\n07.10.2024,1\n15.10.2024,1")[0][0] == "2024-10-07"
    assert read("Date,Amount\n07.10.2024,1\n07.15.2024,1")[0][0] == "2024-07-10"
    with pytest.raises(InputError, match="its day before its month"):
        read("Date,Name,Amount\n03/02/2023,A,5\n15/02/2023,Bank fee,-12\nClosing balance,,7")


def test_bai2_files_joined_end_to_end_are_all_read_and_intraday_is_pending():
    assert read(BAI2 + BAI2) == IN_AND_OUT * 2
    assert [row.unposted for row in rows_of(BAI2.replace("USD,2/", "USD,3/"))] == ["pending"] * 2


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (BAI2[: BAI2.index("88,")], "cut off"),
        (BAI2.replace("16,195,125050", "16,195,125051"), "control total"),
        (OFX[: OFX.index("</STMTTRN>")], "cut off"),
        (OFX.replace("1250.50", "1,250"), "has 1,250 as a transaction's TRNAMT"),
        (OFX.replace("</STMTRS>", "</STMTRS><STMTRS><CURDEF>USD</STMTRS>"), "several accounts"),
        ("Date,Amount\n" + "2023-02-08,1\n" * 50_001, "more than 50,000 rows"),
        (BAI2.replace("\n88,", "\n16," * 50_001), "more than 50,000 rows"),
        (OFX + "<STMTTRN>" * 50_001, "more than 50,000 rows"),
        (OFX + " " * 2**24, "more than the 16 MB"),
        (OFX + "<A>" * 1_500_001, "more than 1,500,000 cells"),
        (BAI2.replace("OBI=", "," * 5001), "more than 5,000 fields"),
        ("<OFX><SIGNONMSGSRSV1></SIGNONMSGSRSV1></OFX>", "holds no bank statement"),
    ],
    ids=range(12),
)
def test_a_damaged_or_oversized_file_is_rejected(content, error):
    with pytest.raises(InputError, match=error):
        read(content)


@pytest.mark.parametrize(("module", "text"), [("bai2.bai2", BAI2), ("bankfile", OFX)], ids="ab")
def test_without_the_extra_the_error_says_how_to_install_it(module, text, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"ancillary-settlement\[banks\]"):
        read(text)
