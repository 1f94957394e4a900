"""Interest is what is owed less what was billed. On $10,000, 7.3% a year is $2 a day."""

import zipfile
from datetime import date

import pytest

from settlement.core.periods import Period
from settlement.invoicing.dates import is_later_than
from settlement.pipeline.runner import settle
from settlement.sources.locate import open_source
from tests.books.office import MONDAY
from tests.invoicing.books import shown


@pytest.mark.usefixtures("documents")
def test_a_wrong_rate_is_made_good(billed):
    billed.settle(MONDAY, spin=4000)
    typo = billed.invoice(MONDAY, on="2023-02-14", source=billed.rates("0.73"))
    assert typo["LSE"] == (4, "-10140.00")  # 7 days at $20
    assert billed.invoice(MONDAY, on="2023-02-15") == {}
    billed.close("2023-02")
    held = billed.issue(MONDAY, on="2023-03-01", source=billed.rates("0.073"))
    assert held.invoices == []
    assert "2023-02 is closed" in held.notices[-1]
    billed.reopen("2023-02")
    mended = billed.invoice(MONDAY, on="2023-03-01", source=billed.rates("0.073"))
    assert mended == {"GEN": (5, "-126.00"), "LSE": (6, "126.00")}
    working = "Invoice 4, for February 2023, from 2023-02-09 to 2023-02-16"
    assert f"{working} (10,000.00) (14.00) (140.00) 126.00" in shown(
        billed.document(6, "html"), "html"
    )
    assert billed.invoice(MONDAY, on="2023-03-02") == {}

    # With the correction's invoice void, all its interest comes back, and runs afresh.
    billed.void(4, on="2023-03-02")
    assert billed.invoice(MONDAY, on="2023-03-07") == {"LSE": (8, "-10182.00")}
    assert billed.query("SELECT sum(interest) FROM invoices WHERE participant = 'LSE'") == [(-56,)]


def test_interest_that_the_first_release_billed_stands_until_its_rate_is_fixed(billed):
    billed.settle(MONDAY, spin=4000)
    billed.invoice(MONDAY, on="2023-02-14", source=billed.rates("0.73"))
    billed.query(
        "SET LOCAL session_replication_role = replica;"
        " UPDATE billings SET posted_rates = NULL, overdue_terms = NULL;"
        " UPDATE invoice_items SET first_due_on = NULL, accrued_to = NULL"
    )
    assert billed.invoice(MONDAY, on="2023-02-15") == {}
    billed.void(3, on="2023-02-15")
    assert billed.invoice(MONDAY, on="2023-02-15", source=billed.rates("0.073")) == {
        "GEN": (6, "10016.00"),
        "LSE": (7, "126.00"),
    }


def test_a_rate_that_comes_late_is_billed_and_one_that_vanishes_is_not_returned(office):
    for day in range(1, 29):
        office.settle(date(2023, 2, day))
    office.invoice(MONDAY, on="2023-02-07")
    office.settle(MONDAY, spin=2010)
    assert office.invoice(MONDAY, on="2023-02-14")["GEN"] == (3, "10000.00")
    office.settle_month("2023-02", ("2023-01-01", "0.073"))
    assert office.invoice(MONDAY)["GEN"] == (5, "14.00")
    office.settle_month("2023-02")
    assert office.invoice(MONDAY) == {}


@pytest.mark.usefixtures("documents")
def test_overdue_amounts_bear_their_own_rate_until_they_are_paid(billed):
    assert billed.invoice(MONDAY, on="2023-02-19", source=billed.rates("0.5")) == {}
    rates = billed.rates(overdue="0.073")
    assert billed.invoice(MONDAY, on="2023-02-09", source=rates) == {}
    billed.pay("LSE", -5000, "2023-02-14", "W-1")
    # Five days at $2, and five at $1.
    assert billed.invoice(MONDAY, on="2023-02-19", source=rates) == {"LSE": (3, "-15.00")}
    assert billed.items(3, "kind charge") == [("interest", "overdue_interest")]
    assert "Invoice 2, due on 2023-02-09 10,000.00 15.00" in shown(billed.document(3, "pdf"), "pdf")
    assert billed.invoice(MONDAY, on="2023-02-19") == {}

    # The rest had come on the 16th, so three days were billed too many.
    billed.pay("LSE", -5000, "2023-02-16", "W-2")
    assert billed.invoice(MONDAY, on="2023-03-01") == {"LSE": (4, "3.00")}
    assert billed.invoice(MONDAY, on="2023-03-10") == {}
    # The first half never came: 5,000 × (1.0102 × 1.002 − 1) to April 11, where $5 was billed.
    billed.reverse("W-1", on="2023-04-03")
    assert billed.invoice(MONDAY, on="2023-04-11") == {"LSE": (5, "-56.10")}


@pytest.mark.parametrize(
    ("first", "day", "is_late"),
    [
        ("2023-02-07", "2023-07-07", False),
        ("2023-02-07", "2023-07-08", True),
        ("2023-09-30", "2024-02-29", False),
        ("2023-09-30", "2024-03-01", True),
    ],
)
def test_five_months_are_calendar_months(first, day, is_late):
    assert is_later_than(date.fromisoformat(day), 5, date.fromisoformat(first)) == is_late


@pytest.mark.usefixtures("documents")
def test_a_correction_after_five_months_is_pointed_out(billed, cli, tmp_path):
    billed.settle(MONDAY, spin=2002)
    late = "February 2023 comes more than five months after its first bill, of February 7, 2023"
    preview = ("invoice", "--through", MONDAY, "--dry-run", "--date")
    assert late not in cli(*preview, "2023-07-07").err
    assert late in cli(*preview, "2023-07-08").err
    billed.invoice(MONDAY, on="2023-07-08")
    assert late in shown(billed.document(4, "pdf"), "pdf")


def test_the_mistyped_rate_of_the_shared_case(office, shared, tmp_path):
    case, month = shared / "faults" / "monthly", Period.parse("2023-01")
    zipfile.ZipFile(case / "days.zip").extractall(tmp_path / "days")
    for day in month.days:
        settle(office.engine, Period.day(day), open_source(str(tmp_path / "days")))
    for folder, issued_on in (("before", "02-07"), ("typo", "04-11"), ("mended", "04-12")):
        settle(office.engine, month, open_source(str(case / "interest-never-corrected" / folder)))
        totals = office.invoice("2023-01", on=f"2023-{issued_on}")
    assert totals["GEN0"][1] == "13532.69"


def test_verify_works_overdue_interest_out_from_the_payments_known_then(billed):
    billed.pay("LSE", -5000, "2023-02-14", "W-1")
    billed.invoice(MONDAY, on="2023-02-19", source=billed.rates(overdue="0.073"))
    billed.pay("LSE", -5000, "2023-02-16", "W-2")
    billed.damage("UPDATE payments SET recorded_at = now() + '1 day' WHERE reference = 'W-2'")
    assert billed.faults() == []
    # Had the second payment been in the books by then, $12 would have been due, and not $15.
    billed.damage("UPDATE payments SET recorded_at = now() - interval '1 day'")
    assert billed.faults() == [
        "the overdue interest on invoice 3 does not follow from the payments"
    ]
