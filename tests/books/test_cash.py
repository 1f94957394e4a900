"""Payments, their reversal, balances and the statement of account."""

from datetime import timedelta
from decimal import Decimal

import pytest
import sqlalchemy as sa

from settlement.ledger.books.stamps import today
from tests.books.office import MONDAY, TUESDAY
from tests.invoicing.books import shown
from tests.support import read_csv


def pay(cli, *more, ok=True, **options):
    given = {"from": "LSE", "amount": "4,000", "date": "2023-02-08", "reference": "W-1"} | options
    flags = [f"--{name}={value}" for name, value in given.items() if value is not None]
    return cli("books", "pay", *flags, *more, ok=ok).err


def test_part_payments_overpayments_and_a_reversal(billed, cli, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_USER", "Ada")
    assert "LSE now owes $6,000.00." in pay(cli)
    assert billed.statuses("LSE", "2023-02-07") == {2: ("open", -10000)}
    assert billed.statuses("LSE", "2023-02-09") == {2: ("part_paid", -6000)}
    assert billed.statuses("LSE", "2023-02-10") == {2: ("overdue", -6000)}
    over = pay(cli, amount="6000.25", date="2023-02-13", reference="W-2", invoice=2)
    assert "LSE is now owed $0.25. $0.25 of its cash is not yet applied" in over
    assert billed.statuses("LSE") == {2: ("paid", 0)}

    cli("books", "reverse", "w-1", "--reason", "Returned unpaid", "--date", "2023-02-20")
    assert billed.statuses("LSE", "2023-02-19") == {2: ("paid", 0)}
    assert billed.statuses("LSE") == {2: ("overdue", Decimal("-3999.75"))}
    again = cli("books", "reverse", "W-1", "--reason", "Twice", ok=False)
    assert "reversed already" in again.err
    columns = ("record", "subject", "amount", "dated", "reason", "recorded_by")
    last = cli("books", "log", "--format", "csv").rows[-1]
    assert ",".join(map(last.get, columns)) == "reversal,W-1,4000.00,2023-02-20,Returned unpaid,Ada"


def test_a_reference_counts_once(billed, cli):
    pay(cli)
    assert "recorded already" in pay(cli, reference=" w-1 ")
    for other in ({"amount": "400"}, {"date": "2023-02-09"}, {"from": None, "to": "GEN"}):
        assert "is that of $4,000.00 received from LSE" in pay(cli, ok=False, **other)
    assert billed.open() == {"GEN": 10000, "LSE": -6000}
    with pytest.raises(sa.exc.IntegrityError, match="would count twice"):
        billed.query(
            "INSERT INTO payments (participant, amount, reference, dated, reason, recorded_by)"
            " VALUES ('GEN', 1, 'w-1', now(), '', '')"
        )
    billed.reverse("W-1")
    pay(cli, amount="400")
    assert billed.open()["LSE"] == -9600


def test_a_payment_that_does_not_fit_is_rejected(billed, cli):
    for options, error in (
        ({"to": "GEN"}, "either --from"),
        ({"from": None}, "either --from"),
        ({"from": "lse"}, "no participant 'lse'. Its id is LSE."),
        ({"amount": "-5"}, "above zero"),
        ({"amount": "0"}, "above zero"),
        ({"amount": "1.005"}, "dollars and cents"),
        ({"amount": "1,50"}, "dollars and cents"),
        ({"amount": "NaN"}, "dollars and cents"),
        ({"date": today() + timedelta(1)}, "in the future"),
        ({"reference": " "}, "printable text"),
        ({"invoice": 1}, "LSE has no invoice 1"),
        ({"invoice": 10**30}, "has no invoice"),
        ({"from": "GEN", "invoice": 1}, "Invoice 1 is owed to GEN"),
    ):
        assert error in pay(cli, ok=False, **options)
    assert billed.query("SELECT count(*) FROM payments") == [(0,)]


def test_aging_counts_days_from_the_due_date(billed, cli):
    billed.pay("LSE", -1000, "2023-02-09", "W-1")
    billed.pay("GEN", 10500, "2023-02-09", "W-2")
    assert billed.balances(MONDAY) == {}
    for as_of, age in {
        "2023-02-09": "not_due",
        "2023-02-10": "days_1_30",
        "2023-03-11": "days_1_30",
        "2023-03-12": "days_31_60",
        "2023-04-11": "days_61_90",
        "2023-05-10": "days_61_90",
        "2023-05-11": "over_90",
    }.items():
        owed = {name: value for name, value in billed.balances(as_of)["LSE"].items() if value}
        assert owed == {
            "participant": "LSE",
            "invoiced": -10000,
            "paid": -1000,
            "open": -9000,
            age: -9000,
        }
    [gen] = cli("books", "balances", "--participant", "GEN", "--format", "csv").rows
    assert [gen[name] for name in ("invoiced", "paid", "open", "unapplied")] == [
        "10000.00",
        "10500.00",
        "-500.00",
        "-500.00",
    ]


@pytest.mark.usefixtures("documents")
def test_cash_on_account_goes_to_the_next_invoice_which_says_so(billed, cli, tmp_path):
    billed.pay("LSE", -10020, "2023-02-08", "=W-1")
    billed.settle(TUESDAY)
    billed.invoice(TUESDAY, on="2023-02-14")
    assert billed.statuses("LSE", "2023-02-14") == {2: ("paid", 0), 4: ("part_paid", -30)}
    text = shown(billed.document(4, "html"), "html")
    assert "Payments and credits applied (20.00) Amount due 30.00" in text
    assert "$30.00 by February 16, 2023" in text

    def statement(form):
        path = tmp_path / f"account.{form}"
        cli("books", "statement", "--participant", "LSE", "--out", path, "--as-of", "2023-02-20")
        return path.read_bytes()

    assert [list(row.values()) for row in read_csv(statement("csv").decode())] == [
        ["2023-02-07", "invoice", "2", "", "-10000.00", "-10000.00"],
        ["2023-02-08", "payment_by_you", "", "'=W-1", "10020.00", "20.00"],
        ["2023-02-14", "invoice", "4", "", "-50.00", "-30.00"],
    ]
    for form in ("html", "pdf", "xlsx"):
        text = shown(statement(form), form)
        assert "owes Market Settlement Office $30.00 on February 20, 2023" in text
        assert "1 to 30 days overdue -30.00" in text


def test_a_wrong_payment_counts_on_no_day_beside_the_right_one(billed, cli):
    billed.pay("LSE", -4000, "2023-02-08", "W-1")
    assert "as of 2023-02-08" in cli("books", "reverse", "W-1", "--reason", "Mistyped").err
    billed.pay("LSE", -400, "2023-02-08", "W-1")
    assert billed.open("2023-02-28")["LSE"] == -9600
    billed.close("2023-02")
    billed.reverse("W-1")
    assert (billed.open("2023-02-28")["LSE"], billed.open()["LSE"]) == (-9600, -10000)
