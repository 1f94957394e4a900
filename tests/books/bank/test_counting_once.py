"""The same money counts once, true twins count twice, and a return reopens its invoice once."""

import pytest

from settlement.books.payments import RecordError
from tests.books.bank.samples import BAI2, OFX

PLAIN, BALANCES = "date,description,amount", "date,reference,participant,amount,balance"
TYPED = "date,reference,participant,amount,type"


@pytest.mark.parametrize(
    ("downloaded", "saved"),
    [
        ("000481516", "481516"),
        ("'000481516", "481516.0"),
        ("25174012345678", "2.5174E+13"),
        ("2.51740E+13", "25174012345678"),
        ("12345678901234567891", "12345678901234500000"),
        ("w-1", "W-1"),
        ("NONREF", ""),
    ],
)
def test_a_file_that_excel_saved_again(desk, downloaded, saved):
    assert desk.bring(f"08,{downloaded},LSE,4000.00 | 09,007,SAMPLE LOA,50") == "new unmatched"
    assert desk.bring(f"08,{saved},LSE,4000 | 09,7,LSE,50") == "duplicate new"
    assert (desk.received(), desk.waiting()) == (4050, {})


def test_overlapping_files_without_references(desk):
    assert desk.bring("08,LSE,100 | 09,LSE,100 | 09,Who,7", PLAIN) == "new new unmatched"
    again = desk.bring("09,LSE,100 | 09,LSE,100 | 09,LSE,7 | 10,LSE,100", PLAIN)
    assert again == "duplicate new new new"
    assert desk.bring("08,LSE,100 | 09,LSE,100 | 09,LSE,100", PLAIN) == " ".join(["duplicate"] * 3)
    assert (desk.received(), desk.waiting()) == (407, {})


def test_twins_count_twice_in_one_file_or_in_two(desk):
    twins = "08,NONREF,LSE,500,500 | 08,NONREF,LSE,500,1000"
    assert desk.bring(twins, BALANCES) == "new new"
    assert desk.bring(twins, BALANCES) == "duplicate duplicate"
    assert desk.bring("08,NONREF,LSE,500,1500", BALANCES) == "new"
    assert desk.bring("09,K1,LSE,7") == desk.bring("09,K2,LSE,7") == "new"
    assert desk.bring("10,ACH,LSE,1,1 | 10,ACH,LSE,1,2 | 11,ACH,LSE,3,5", BALANCES) == "new new new"
    assert desk.received() == 1519


@pytest.mark.parametrize(
    ("first", "second", "header"),
    [
        ("08,K1,LSE,500,", "07,K0,LSE,1, | 08,OTHER,LSE,500,", BALANCES),
        ("08,,LSE,500,500", "08,,LSE,500,9000", BALANCES),
        ("08,K1,LSE,500,", "09,K1,LSE,500,", BALANCES),
        ("07,K0,LSE,1,", "08,K1,LSE,500, | 08,K1,LSE,500,", BALANCES),
        ("08,INV 2 TRN 1,500", "08,INV 2 TRN 2,500", PLAIN),
    ],
)
@pytest.mark.parametrize("answer", ["same", "twin"])
def test_where_it_cannot_be_told_it_is_asked_once(desk, first, second, header, answer):
    desk.bring(first, header)
    assert desk.bring(second, header).endswith("held")
    [line], before = desk.waiting(), desk.received()
    with pytest.raises(RecordError, match="--same or --twin"):
        desk.match(line, participant="LSE")
    desk.match(line, **{answer: True})
    assert desk.bring(second, header).endswith("duplicate")
    assert desk.received() - before == {"same": 0, "twin": 500}[answer]


def test_one_statement_in_three_formats(desk):
    assert desk.bring_file(BAI2) == "new unmatched"
    assert desk.bring("08,Wire for invoice no. 2,1250.50", PLAIN) == "duplicate"
    assert desk.bring_file(OFX) == "held unmatched"
    desk.match(desk.rows["line"][0], same=True)
    assert desk.bring("08,LSE,1250.50 | 08,LSE,1250.50", PLAIN) == "duplicate new"
    assert desk.received() == 2501


def test_a_rows_text_does_not_depend_on_the_other_rows(desk):
    header = "Posting Date,Details,Description,Amount"
    assert desk.bring("08,CREDIT,Who,5", header) == "unmatched"
    desk.bring("08,CREDIT,Who,5 | 09,CHECK,Check 1001,-9", header)
    assert list(desk.waiting()) == [1, 2]


@pytest.mark.parametrize("is_returned", [True, False])
def test_another_export_does_not_bring_back_a_reversed_payment(desk, is_returned):
    desk.bring_file(BAI2)
    if is_returned:
        desk.bring("09,B771,LSE,-1250.50")
    else:
        desk.reverse("B771")
    assert desk.bring_file(OFX) == "held unmatched"
    desk.match(desk.rows["line"][0], same=True)
    assert desk.received() == 0


def test_two_bank_accounts_are_kept_apart(desk):
    header = "date,account number,participant,amount"
    assert desk.bring("08,001234,LSE,5", header) == desk.bring("08,5678,LSE,5", header) == "new"
    assert desk.bring("08,XXXX1234,LSE,5", header) == "duplicate"


def test_a_payment_by_hand_and_then_its_row(desk):
    for reference, amount in (("0071", -1), ("Phoned in", -2), ("By hand", -3), ("K4", -4)):
        desk.pay("LSE", amount, "2023-02-08", reference)
    results = desk.bring("09,71,Who,1 | 08,,LSE,2 | 08,K3,LSE,3 | 08,K4,LSE,40 | 08,,LSE,2")
    assert results == "duplicate duplicate held held new"
    desk.match(3, same=True)
    desk.reverse("K4")
    desk.match(4, confirm=True)
    assert desk.received() == 1 + 2 + 3 + 40 + 2


def test_a_row_and_then_its_payment_by_hand(desk):
    desk.bring("08,K1,LSE,500")
    assert desk.pay("LSE", -500, "2023-02-08", "k1") == "duplicate"
    with pytest.raises(RecordError, match="may be the same money"):
        desk.pay("LSE", -500, "2023-02-09", "Phoned in")
    desk.pay("LSE", -500, "2023-02-09", "Phoned in", is_twin=True)
    desk.pay("LSE", -500, "2023-02-15", "Next week's")
    assert desk.received() == 1500


@pytest.mark.parametrize(
    "back",
    [
        "10,A2,LSE,-10000,ACH RETURN",
        "10,A1,LSE,-10000,ACH",
        "10,A1,Returned item,-10000,",
        "10,,LSE,-10000,ACH REJECTED",
    ],
)
def test_a_return_reopens_its_invoice_once(desk, back):
    paid = "08,A1,LSE,10000,ACH"
    desk.bring(paid, TYPED)
    assert desk.invoice_status(2) == ("paid", 0)
    assert desk.bring(back, TYPED) == "returned"
    assert desk.bring(f"{back} | {paid}", TYPED) == "duplicate reversed"
    assert desk.invoice_status(2) == ("overdue", -10000)
    with pytest.raises(RecordError, match="reversed already"):
        desk.reverse("A1")


def test_a_payment_its_return_and_a_second_try_in_one_file_newest_first(desk):
    rows = "13,B1,LSE,7000,ACH | 08,B1,LSE,-7000,Return | 08,B1,LSE,7000,ACH"
    assert desk.bring(rows, TYPED) == "new returned new"
    assert desk.invoice_status(2) == ("overdue", -3000)


@pytest.mark.parametrize("back", ["10,B1,LSE,-7000,", "10,B2,LSE,-7000,Return"])
def test_a_return_that_was_reversed_by_hand(desk, back):
    desk.bring("08,B1,LSE,7000,", TYPED)
    desk.reverse("B1")
    assert desk.bring(f"08,B1,LSE,7000, | {back}", TYPED) == "reversed duplicate"
    assert (desk.received(), desk.invoice_status(2)) == (0, ("overdue", -10000))


def test_an_unmarked_opposite_is_a_return_once_confirmed(desk):
    assert desk.bring("08,A1,LSE,10000 | 10,A2,LSE,-10000") == "new held"
    desk.match(2, confirm=True)
    assert desk.invoice_status(2) == ("overdue", -10000)


def test_a_return_of_one_of_two_payments_asks_which(desk):
    assert desk.bring("07,A,LSE,50, | 08,B,LSE,50, | 10,C,LSE,-50,Return", TYPED) == "new new held"
    desk.match(3, returns="a")
    assert desk.query("SELECT reference FROM payments WHERE reverses > 0") == [("A",)]


def test_a_wrong_payment_stays_reversed_until_its_line_is_matched_again(desk):
    desk.bring("08,A1,LSE,50")
    desk.reverse("A1")
    assert desk.bring("08,A1,LSE,50") == "reversed"
    desk.match(1, participant="GEN", confirm=True)
    assert desk.bring("08,A1,LSE,50") == "duplicate"
    assert (desk.received("LSE"), desk.received("GEN")) == (0, 50)


def test_a_payment_that_the_bank_later_calls_failed_is_a_conflict(desk):
    header = "date,reference,participant,amount,status"
    rows = "08,K1,LSE,1,Posted | 08,K2,GEN,-2,Failed | 08,K3,LSE,4,Pending | 08,K4,LSE,8,Canceled"
    assert desk.bring(rows, header) == "new left_out left_out left_out"
    assert desk.bring("08,K1,LSE,1,Returned | 09,K3,LSE,4,Posted", header) == "conflict new"
    assert (desk.received(), desk.received("GEN")) == (5, 0)
