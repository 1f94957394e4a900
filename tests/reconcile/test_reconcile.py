"""Statements against the ledger of conftest.py, whose lines are calculated there."""

from datetime import datetime

import openpyxl
import pytest

DIFFERS = 3
RIGHT = """
resource,charge,period_start,quantity,amount
UNIT,spin_day_ahead,2024-06-03 01:00,10,50.00
UNIT,spin_day_ahead,2024-06-03 02:00,20,140.00
UNIT,spin_balancing,2024-06-03 02:00,-4,-36.00
007,spin_day_ahead,2024-06-03 02:00,3,21.00
"""


def columns(done, *names):
    return [tuple(row[name] for name in names) for row in done.rows]


def split(done):
    return columns(done, "difference", "from_price", "from_quantity")


def test_a_right_statement_matches(reconcile):
    done = reconcile(RIGHT)
    assert done.rows == []
    assert "4 matched, 0 different, 0 missing, 0 unexpected" in done.err
    assert columns(reconcile(RIGHT, None, "--all"), "status") == [("matched",)] * 4


@pytest.mark.parametrize(
    ("who", "name"), [("GEN", "own.csv"), ("LSE", "own.csv"), ("GEN", "own.xlsx")]
)
def test_our_own_statement_needs_no_mapping_or_participant(who, name, reconcile, cli, tmp_path):
    cli("statement", "2024-11-03", "--participant", who, "--out", tmp_path / name)
    done = reconcile(tmp_path / name, period="2024-11-03", who=None)
    assert f"{4 if who == 'GEN' else 2} matched, 0 different" in done.err


def test_each_kind_of_difference_is_listed_largest_first(reconcile):
    wrong = (
        RIGHT.replace("20,140.00", "20,130.00").replace("007,spin_day_ahead", "008,spin_day_ahead")
        + "UNIT,MYSTERY,2024-06-03 05:00,,-300\n"
    )
    done = reconcile(wrong, code=DIFFERS)
    assert columns(
        done, "status", "resource", "charge", "ours", "theirs", "difference", "rows"
    ) == [
        ("missing", "007", "spin_day_ahead", "21.00", "", "-21.00", ""),
        ("unexpected", "008", "spin_day_ahead", "", "21.00", "21.00", "5"),
        ("different", "UNIT", "spin_day_ahead", "140.00", "130.00", "-10.00", "3"),
        ("not_checked", "UNIT", "MYSTERY", "", "-300.00", "", "6"),
    ]
    assert "no entry for code MYSTERY" in done.err
    assert "Statement less ledger: -10.00" in done.err


@pytest.mark.parametrize(
    ("right", "billed", "expected"),
    [
        ("20,140.00", "20,130.00", ("-10.00", "-10.00", "0.00")),
        ("20,140.00", "18,126.00", ("-14.00", "0.00", "-14.00")),
        # 2 MW fewer at our $7, and $1 more on their 18 MW.
        ("20,140.00", "18,144.00", ("4.00", "18.00", "-14.00")),
        # A buy-back of 5 MW, not 4, whichever sign the statement gives the MW.
        ("-4,-36.00", "5,-45.00", ("-9.00", "0.00", "-9.00")),
        ("20,140.00", ",130.00", ("-10.00", "", "")),
        ("20,140.00", "20,-140.00", ("-280.00", "", "")),
    ],
)
def test_a_difference_is_split_into_price_and_quantity(right, billed, expected, reconcile):
    assert split(reconcile(RIGHT.replace(right, billed), code=DIFFERS)) == [expected]


def test_a_price_stands_in_for_the_quantity(reconcile):
    statement = """
resource,charge,period_start,price,amount
UNIT,spin_day_ahead,2024-06-03 01:00,5,40.00
UNIT,spin_day_ahead,2024-06-03 02:00,7,140.00
UNIT,spin_balancing,2024-06-03 02:00,9,-36.00
007,spin_day_ahead,2024-06-03 02:00,0.335,1.01
"""
    # 1.01 / 0.335 is 3.015 MW, but only because 1.005 was rounded: the MW are our 3.
    assert split(reconcile(statement, code=DIFFERS)) == [
        ("-19.99", "-19.99", "0.00"),
        ("-10.00", "0.00", "-10.00"),
    ]


def test_a_statement_with_no_rows_lacks_every_line(reconcile):
    done = reconcile(RIGHT.split()[0] + "\n", code=DIFFERS)
    assert set(columns(done, "status")) == {("missing",)}
    assert "Statement less ledger: -175.00" in done.err


def test_a_line_billed_twice_is_a_difference(reconcile):
    done = reconcile(RIGHT + "UNIT,spin_balancing,2024-06-03 02:00,-4,-36.00\n", code=DIFFERS)
    assert columns(done, "theirs", "from_quantity", "rows") == [("-72.00", "-36.00", "4, 6")]


def test_the_tolerance_is_for_each_line_and_includes_its_limit(reconcile):
    near = RIGHT.replace("50.00", "50.02").replace("140.00", "139.98")
    assert len(reconcile(near, code=DIFFERS).rows) == 2
    assert len(reconcile(near, None, "--tolerance", "0.01", code=DIFFERS).rows) == 2
    assert "4 matched" in reconcile(near, None, "--tolerance", "0.02").err


def test_a_mapping_covers_columns_codes_resources_and_sign(reconcile):
    statement = """
Gen PTID,Bill Code,Bill Date,HE,Memo,Due ($)
1234,da,2024-06-03,2,,-50
1234,DA,2024-06-03,3,,-140
1234,BUYBACK,2024-06-03,3,,-36
1234,ENERGY,not ours,x,,9999
007,DA,2024-06-03,3,,-21
Total,,,,,9752
"""
    mapping = """
sign = "charges_positive"
opposite_sign = ["BUYBACK"]
hours = "ending"
[columns]
resource = "Gen PTID"
charge = "Bill Code"
period_start = "Bill Date"
hour = "HE"
amount = "Due ($)"
[charges]
DA = "spin_day_ahead"
BUYBACK = "spin_balancing"
ENERGY = []
[resources]
1234 = "UNIT"
"""
    done = reconcile(statement, mapping)
    assert "4 matched, 0 different, 0 missing, 0 unexpected" in done.err
    assert "Skipped as totals: row 7" in done.err
    unsigned = mapping.replace("charges_positive", "payments_positive")
    assert "4 lines differ only in sign" in reconcile(statement, unsigned, code=DIFFERS).err


def test_a_statement_as_an_accountant_saves_it(reconcile, tmp_path):
    text = """Made-Up Operator: settlement detail

Charge\tDate\tAmount ($)
reserve_charge\t6/3/2024 1:00 AM\t($50.00)
reserve_charge\t6/3/2024 2:00 AM\t($1,125.00)
"""
    (tmp_path / "bill.csv").write_text(text, encoding="utf-16")
    done = reconcile(tmp_path / "bill.csv", who="LSE", code=DIFFERS)
    assert columns(done, "difference", "rows") == [("-1000.00", "5")]


def test_stamps_may_end_their_hours(reconcile):
    ending = RIGHT.replace("02:00", "03:00").replace("01:00", "02:00")
    assert "4 matched" in reconcile(ending, 'hours = "ending"').err


@pytest.mark.parametrize(
    ("day", "grain"), [("2024-06-03", ""), ("2024-06-03T00:00:00-04:00", 'grain = "day"')]
)
def test_a_daily_statement_with_one_code_for_two_charges(day, grain, reconcile):
    mapping = f'{grain}\n[charges]\nSPIN = ["spin_day_ahead", "spin_balancing"]'
    done = reconcile(f"charge,date,quantity,amount\nSPIN,{day},29,170", mapping, code=DIFFERS)
    assert columns(done, "charge", "ours", "our_quantity", "from_price") == [
        ("spin_balancing+spin_day_ahead", "175.00", "29.0000", "-5.00")
    ]


def test_charges_can_be_left_out(reconcile):
    statement = "charge,day,amount\nspin_day_ahead,2024-06-03,211"
    assert columns(reconcile(statement, code=DIFFERS), "status") == [("missing",)]
    assert "1 matched, 0 d" in reconcile(statement, 'leave_out = "spin_balancing"').err


@pytest.mark.parametrize(
    ("day", "hours", "first", "second"),
    [
        ("2024-06-03", "beginning", "1:00 AM", "2 am"),
        ("2024-06-03", "ending", "2:00 AM", "3"),
        ("2024-03-10", "ending", "2", "4"),
        ("2024-03-10", "ending", "3", "4"),
    ],
)
def test_ways_to_number_the_hours(day, hours, first, second, reconcile):
    rows = f"reserve_charge,{day},{first},-50\nreserve_charge,{day},{second},-125"
    done = reconcile(
        f"charge,date,hour,amount\n{rows}", f'hours = "{hours}"', period=day, who="LSE"
    )
    assert "2 matched, 0 different" in done.err


def test_the_repeated_hour_is_told_apart_by_order(reconcile):
    statement = (
        "charge,date,hour,amount\nreserve_charge,2024-11-03,1,{}\nreserve_charge,2024-11-03,1,{}"
    )
    options = {"period": "2024-11-03", "who": "LSE"}
    assert "2 matched" in reconcile(statement.format(-50, -125), **options).err
    swapped = reconcile(statement.format(-125, -50), **options, code=DIFFERS)
    assert columns(swapped, "period_start", "difference") == [
        ("2024-11-03T01:00:00-04:00", "-75.00"),
        ("2024-11-03T01:00:00-05:00", "75.00"),
    ]


def test_a_workbook_with_typed_cells_is_read(reconcile, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Charge", "Period start", "Amount"])
    for hour, amount in ((1, -50), (2, -125.0)):
        book.active.append(
            ["reserve_charge", datetime.fromisoformat(f"2024-06-03T0{hour}:00"), amount]
        )
    book.save(tmp_path / "bill.xlsx")
    assert "2 matched" in reconcile(tmp_path / "bill.xlsx", who="LSE").err

    book.copy_worksheet(book.active)["C2"] = -51
    book.save(tmp_path / "bill.xlsx")
    second = reconcile(tmp_path / "bill.xlsx", 'sheet = "Sheet Copy"', who="LSE", code=DIFFERS)
    assert columns(second, "difference") == [("-1.00",)]
    assert "Sheet Copy" in reconcile(tmp_path / "bill.xlsx", 'sheet = "No"', who="LSE", code=1).err


def test_rows_of_other_days_and_participants_are_left_out(reconcile):
    statement = """
participant,charge,day,amount
LSE,reserve_charge,2024-06-03,-175
LSE,reserve_charge,2024-06-04,-1
GEN,spin_day_ahead,2024-06-03,1
"""
    done = reconcile(statement, who="LSE")
    assert "1 row(s) outside 2024-06-03" in done.err
    assert "1 row(s) of other participants" in done.err


def test_a_month_compares_its_settled_days_and_rejects_the_rest(reconcile):
    assert "Not settled yet, and so not compared" in reconcile(RIGHT, period="2024-06").err
    later = RIGHT + "UNIT,spin_day_ahead,2024-06-04 02:00,1,1\n"
    assert "not settled: 2024-06-04." in reconcile(later, period="2024-06", code=1).err
    monthly = "charge,month,amount\nspin_day_ahead,2024-06,211"
    assert "not settled: 2024-06-01" in reconcile(monthly, period="2024-06", code=1).err
    assert "is monthly. Reconcile it with 2024-06." in reconcile(monthly, code=1).err


@pytest.mark.parametrize(
    ("statement", "mapping", "message"),
    [
        (RIGHT.replace("50.00", ""), None, "an empty cell is never taken as zero"),
        (RIGHT.replace("50.00", "fifty"), None, "row 2, column amount, value 'fifty'"),
        (RIGHT.replace("01:00", "01:05"), None, "is not on the hour"),
        (RIGHT.replace("amount", "Due"), None, "has no column 'amount'"),
        (
            RIGHT.replace("amount", "Due").replace("50.00", "x"),
            '[columns]\namount = "Due"',
            "column Due",
        ),
        (RIGHT, '[columns]\nprice = "Rate"', "has no column 'Rate'"),
        (
            RIGHT.replace("06-03", "07-03"),
            None,
            "no row in 2024-06-03. Its rows run from 2024-07-03",
        ),
        ("charge,date,hour,amount\nx,2024-06-03,24,1", None, "They run from 0 to 23"),
        ("participant,charge,day,amount\nX,x,2024-06-03,1", None, "no row for GEN, only for X"),
        ("", None, "statement.csv"),
        (RIGHT, "sign = ", "is not TOML"),
        (RIGHT, 'sing = "x"', "sing: is not a setting"),
        (RIGHT, 'sign = "up"', "'payments_positive' or 'charges_positive'"),
        (RIGHT, '[charges]\nA = "spin"', "there is no charge 'spin'"),
        (RIGHT, 'opposite_sign = ["B"]', "names 'B', which is not under [charges]"),
        (
            RIGHT,
            '[charges]\nA = "spin_balancing"\nB = ["spin_balancing", "spin_day_ahead"]',
            "codes 'A' and 'B' both hold spin_balancing",
        ),
    ],
)
def test_bad_input_is_rejected_by_name(statement, mapping, message, reconcile):
    assert message in reconcile(statement, mapping, code=1).err


def test_bad_options_are_rejected(reconcile, tmp_path):
    assert "with --participant" in reconcile(RIGHT, who=None, code=1).err
    assert "no participant 'NOBODY'" in reconcile(RIGHT, who="NOBODY", code=1).err
    assert "--tolerance" in reconcile(RIGHT, None, "--tolerance", "NaN", code=2).err
    assert "No such file" in reconcile(tmp_path / "absent.csv", code=1).err
    (bill := tmp_path / "bill.xlsx").write_bytes(b"kept")
    assert "not be the bill" in reconcile(bill, None, "--out", bill, code=2).err
    assert bill.read_bytes() == b"kept"


def test_a_participant_that_the_ledger_does_not_know_is_rejected(reconcile):
    statement = """
participant,resource,charge,period_start,amount
Acme LLC,UNIT,spin_day_ahead,2024-06-03 01:00,50
"""
    assert "no participant 'Acme LLC'" in reconcile(statement, who=None, code=1).err
