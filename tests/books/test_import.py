"""A bank's file. In it money received is positive; in the books it is negative."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from settlement.books.bank_file import read_bank_file
from settlement.core.errors import InputError
from settlement.sources.files import SourceFile

STATEMENT = """Date,Participant,Amount,Reference,Invoice
2023-02-08,LSE,4000.00,W-1,INV-000002
2023-02-08,Bank fee,-12.00,,
2023-02-09,sample generation,-10000.00,W-2,
2023-02-09,,1000.50,W-3,2
Closing balance,,-5011.50,,
"""


@pytest.fixture
def bring(billed, cli, tmp_path):
    def run(text, *options, ok=True):
        (tmp_path / "bank.csv").write_text(text)
        return cli("books", "import", tmp_path / "bank.csv", "--format", "csv", *options, ok=ok)

    return run


def results(finished):
    return [row["result"] for row in finished.rows]


def test_a_file_is_recorded_once_and_strangers_are_listed(billed, bring):
    preview = bring(STATEMENT, "--dry-run")
    assert billed.open() == {"GEN": 10000, "LSE": -10000}
    done = bring(STATEMENT)
    assert done.rows == preview.rows
    assert results(done) == ["new", "unmatched", "new", "new", "unmatched"]
    assert "match no participant, and were left out: 3, 6." in done.err
    assert billed.open() == {"GEN": 0, "LSE": Decimal("-4999.50")}
    billed.reverse("W-3")
    assert results(bring(STATEMENT))[:4] == ["duplicate", "unmatched", "duplicate", "reversed"]
    assert billed.open() == {"GEN": 0, "LSE": -6000}


def test_one_bad_row_stops_them_all(billed, bring):
    for row, error in {
        "2023-02-09,LSE,,W-4,": "row 7: The payment has no amount",
        "2023-02-09,LSE,1.005,W-4,": "row 7: has a fraction of a cent",
        "soon,LSE,1,W-4,": "row 7, column Date",
        "2023-02-09,LSE,1,,": "has no reference",
        "2023-02-09,LSE,1,W-1,": "is that of $4,000.00",
        "2023-02-09,LSE,1,W-4,1": "LSE has no invoice 1",
        "2023-02-09,LSE,1,W-4,2 and 4": "not one invoice's number",
        "2023-02-09,LSE,-10000,W-4,": "just that the other way",
    }.items():
        assert error in bring(f"{STATEMENT}{row}\n", ok=False).err
    assert "no column 'reference'" in bring("Date,Name,Amount\n2023-02-09,LSE,1\n", ok=False).err
    assert billed.query("SELECT count(*) FROM payments") == [(0,)]


def read(content):
    found = read_bank_file(SourceFile("bank", lambda: content))
    amounts = [(day.isoformat(), str(sum_)) for day, sum_ in found.rows["date", "amount"].rows()]
    return amounts, [problem.message for problem in found.findings.problems]


IN_AND_OUT = ([("2023-02-08", "-1250.50"), ("2023-02-09", "20.00")], [])


@pytest.mark.parametrize(
    "text",
    [
        'Value Date,Name,Ref,Credit,Debit\n2/8/2023,A,1,"1,250.50",\n2/9/2023,B,2,0,20',
        "Date,Name,Ref,Money In,Money Out\n2023-02-08,A,1,1250.5,\n2023-02-09,B,2,,-20",
        "Date,Name,Ref,Amount,Type\n2023-02-08,A,1,1250.5,ACH_CREDIT\n2023-02-09,B,2,20,WIRE OUT",
        "Date,Name,Ref,Amount,Type\n2023-02-08,A,1,1250.5,Wire\n2023-02-09,B,2,(20.00),Check",
        "Date;Payer;Ref;Amount;Direction\n2023-02-08;A;1;1250,50;from\n2023-02-09;B;2;20,00;to",
    ],
)
def test_each_way_that_banks_give_a_direction(text):
    assert read(text.encode()) == IN_AND_OUT


def test_a_workbook_with_a_title():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Imaginary Bank, account activity"])
    book.active.append(["Posting Date", "Counterparty", "Bank Reference", "Amount"])
    book.active.append([date(2023, 2, 8), "A", 771, 1250.5])
    book.active.append([date(2023, 2, 9), "B", 772, -20])
    book.save(content)
    assert read(content.getvalue()) == IN_AND_OUT


@pytest.mark.parametrize(
    ("column", "cells", "problem"),
    [
        ("Direction", "5,sideways", "must be in or out"),
        ("Direction", "-5,in", "is marked as received, but is negative"),
        ("Currency", "5,EUR", "must be USD"),
    ],
)
def test_a_doubtful_amount_is_a_problem(column, cells, problem):
    _, [found] = read(f"Date,Name,Ref,Amount,{column}\n2023-02-08,A,1,{cells}".encode())
    assert problem in found


@pytest.mark.parametrize("second", ["15/02/2023,Bank fee,,-12", "06/02/2023,A,2,5"])
def test_dates_that_show_themselves_to_be_day_first_stop_the_file(second):
    with pytest.raises(InputError, match="its day before its month"):
        read(f"Date,Name,Ref,Amount\n03/02/2023,A,1,5\n{second}\nClosing balance,,,7".encode())


@pytest.mark.parametrize(("second", "is_said"), [("03/06/2023", True), ("03/16/2023", False)])
def test_dates_that_could_be_day_first_are_pointed_out(second, is_said):
    content = f"Date,Name,Ref,Amount\n03/04/2023,A,1,5\n{second},A,2,5".encode()
    notices = read_bank_file(SourceFile("bank", lambda: content)).findings.notices
    said = "Dates are read month first, so 03/04/2023 is 2023-03-04."
    assert (said in [notice.message for notice in notices]) == is_said


def test_a_word_does_not_turn_round_an_amount_in_a_file_that_has_signs():
    rows = "2023-02-08,A,1,500,Direct debit\n2023-02-09,B,2,-20,Wire"
    _, [found] = read(f"Date,Name,Ref,Amount,Type\n{rows}".encode())
    assert "is marked as sent, but is positive" in found
