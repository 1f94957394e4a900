from datetime import date
from decimal import Decimal

import pytest

from settlement.core.errors import SettlementError
from settlement.core.holidays import business_days_after
from settlement.invoicing.interest.terms import InterestTerms
from tests.invoicing.books import shown

day = date.fromisoformat


@pytest.mark.parametrize(
    ("issued", "due"),
    [
        ("2024-06-03", "2024-06-05"),  # Monday
        ("2024-06-06", "2024-06-10"),  # Thursday, over a weekend
        ("2024-06-08", "2024-06-11"),  # Saturday
        ("2024-01-11", "2024-01-16"),  # Martin Luther King Jr. Day, the 15th
        ("2024-02-16", "2024-02-21"),  # Washington's Birthday, the 19th
        ("2021-05-27", "2021-06-01"),  # Memorial Day, the 31st
        ("2024-06-18", "2024-06-21"),  # Juneteenth
        ("2019-06-18", "2019-06-20"),  # before it was a holiday
        ("2024-07-03", "2024-07-08"),  # Independence Day
        ("2024-08-30", "2024-09-04"),  # Labor Day, the 2nd
        ("2024-10-10", "2024-10-15"),  # Columbus Day, the 14th
        ("2024-11-08", "2024-11-13"),  # Veterans Day
        ("2023-11-21", "2023-11-24"),  # Thanksgiving, the fourth of five Thursdays
        ("2022-12-22", "2022-12-27"),  # Christmas on a Sunday closes Monday
        ("2021-12-22", "2021-12-24"),  # on a Saturday it closes nothing
        ("2024-12-30", "2025-01-02"),  # New Year's Day
    ],
)
def test_payment_is_due_on_the_second_business_day(issued, due):
    assert business_days_after(day(issued), 2) == day(due)


# 7.3% a year is 0.02% a day, and 3.65% is 0.01%.
@pytest.mark.parametrize(
    ("principal", "rates", "first", "due", "interest"),
    [
        ("10000", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-11", "20.00"),
        ("-10000", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-11", "-20.00"),
        ("10000", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-01", "0.00"),
        # 10 days of March, then 20 of April on the new balance: 1.002 × 1.004 = 1.006008.
        ("10000", {"2023-01-01": "0.073"}, "2023-03-22", "2023-04-21", "60.08"),
        # A month's end inside a quarter compounds nothing.
        ("10000", {"2023-01-01": "0.073"}, "2023-04-21", "2023-05-21", "60.00"),
        # A leap year: 1.0182 × 1.0182 × 1.0184 × 1.0184 = 1.075233...
        ("10000", {"2023-01-01": "0.073"}, "2024-01-01", "2025-01-01", "752.34"),
        # 4 days at the old rate and 6 at the new.
        (
            "10000",
            {"2023-01-01": "0.073", "2023-02-05": "0.0365"},
            "2023-02-01",
            "2023-02-11",
            "14.00",
        ),
        ("10000", {"2023-02-08": "0.073"}, "2023-02-01", "2023-02-11", "6.00"),
        ("10000", {}, "2023-02-01", "2023-02-11", "0.00"),
        # Half a cent goes away from zero.
        ("25", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-02", "0.01"),
        ("-25", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-02", "-0.01"),
        ("24.99", {"2023-01-01": "0.073"}, "2023-02-01", "2023-02-02", "0.00"),
    ],
)
def test_interest(principal, rates, first, due, interest):
    terms = InterestTerms.from_json({"rates": rates, "days_per_year": 365})
    assert terms.on(Decimal(principal), day(first), day(due)) == Decimal(interest)


@pytest.mark.usefixtures("documents")
def test_an_adjustment_bears_the_rate_stored_with_the_month(february):
    february.settle_month("2023-02", ("2023-01-01", "0.073"))
    february.invoice("2023-02", on="2023-03-20")  # due on the 22nd
    february.settle("2023-02-06", spin=2010)  # $10,000 more
    february.settle_month("2023-02", ("2023-01-01", "0.073"))
    assert february.invoice("2023-02", on="2023-04-19") == {  # due on the 21st
        "GEN": (3, "10060.08"),
        "LSE": (4, "-10060.08"),
    }
    assert february.items(3)[-1] == ("interest", "2023-02", "interest", "60.08", "1")
    text = shown(february.document(3, "pdf"), "pdf")
    assert "February 2023: corrects invoice 1 10,000.00 2023-03-22 30 60.08" in text
    assert "7.3% from January 1, 2023" in text

    # Interest is no debt of the lines: it is neither taken back nor billed twice.
    assert february.invoice("2023-02") == {}
    # Taking the correction back runs from the first due date too: 1.002 × 1.006 = 1.008012.
    february.settle("2023-02-06")
    february.settle_month("2023-02", ("2023-01-01", "0.073"))
    assert february.invoice("2023-02", on="2023-04-27")["GEN"] == (5, "-10080.12")
    assert february.faults() == []


def test_a_weekly_invoice_takes_a_rate_from_the_source(books, cli):
    books.settle("2023-02-06")
    books.invoice("2023-02-06", on="2023-02-07")  # due on the 9th
    books.settle("2023-02-06", spin=2010)
    weekly = ("invoice", "--through", "2023-02-06", "--date", "2023-02-14", "--format", "csv")

    without = cli(*weekly, "--dry-run")
    assert without.rows[0]["interest"] == "0.00"
    assert "the adjustments bear no interest" in without.err

    late = cli(*weekly, "--dry-run", "--source", books.source(("2023-02-12", "0.073")).path)
    assert late.rows[0]["interest"] == "8.00"  # $2 a day, from the 12th until the 16th
    assert "no interest from 2023-02-09 until then" in late.err

    books.source(("2023-01-01", "0.073"))
    assert cli(*weekly, "--source", books.folder).rows[0]["interest"] == "14.00"


def test_a_weekly_invoice_takes_earlier_months_rates_and_the_source_overrides_them(february):
    february.settle_month("2023-02", ("2023-01-01", "0.073"), ("2023-03-10", "0.5"))
    february.settle("2023-03-01")
    february.invoice("2023-03-01", on="2023-03-06")  # due on the 8th
    february.settle("2023-03-01", spin=2010)
    newer = february.source(("2023-03-10", "0.0365"))
    # 2 days at $2 and 5 at $1.
    assert february.invoice("2023-03-01", on="2023-03-13", source=newer)["GEN"] == (3, "10009.00")


def test_a_rate_written_as_a_percentage_is_rejected(books):
    books.settle("2023-02-06")
    books.invoice("2023-02-06")
    books.settle("2023-02-06", spin=12)
    with pytest.raises(SettlementError, match=r"from 2023-01-01 is 8\.5\. It must be a fraction"):
        books.invoice("2023-02-06", source=books.source(("2023-01-01", "8.5")))


def test_a_corrected_rate_outlasts_a_resettlement_of_the_month(february):
    wrong = ("2023-01-01", "0.73")
    february.settle_month("2023-02", wrong)
    february.invoice("2023-02", on="2023-03-01")
    february.settle("2023-02-06", spin=2010)
    february.settle_month("2023-02", wrong)
    corrected = february.source(("2023-01-01", "0.073"))
    # $10,000 more, for the 10 days from March 3 to March 13 at 0.02% a day.
    assert february.invoice("2023-02", on="2023-03-09", source=corrected)["GEN"][1] == "10020.00"
    february.settle("2023-02-07", spin=2010)
    february.settle_month("2023-02", wrong)
    assert february.invoice("2023-02", on="2023-03-09")["GEN"][1] == "10020.00"
