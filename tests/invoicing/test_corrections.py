"""An invoice is what is owed less what was billed. A plain day pays GEN 10 MW × $5 = $50."""

import pytest

from settlement.invoicing.hold_policy import HoldPolicy
from tests.invoicing.books import market_day, shown

MONDAY, TUESDAY = "2023-02-06", "2023-02-07"


@pytest.fixture
def billed(books):
    """Monday is on invoices 1 (GEN) and 2 (LSE)."""
    books.settle(MONDAY)
    assert books.invoice(MONDAY) == {"GEN": (1, "50.00"), "LSE": (2, "-50.00")}
    yield books
    assert books.faults() == []


def test_nothing_unbilled_means_no_invoice(billed):
    assert billed.invoice(MONDAY) == {}
    billed.settle(MONDAY, spin=12)
    billed.settle(MONDAY)
    assert billed.invoice(MONDAY) == {}
    assert billed.query("SELECT version, is_billed FROM report_periods") == [(3, True)]


def test_a_third_correction_bills_only_its_own_difference(billed):
    for spin, number, amount in ((12, 3, "10.00"), (7, 5, "-25.00"), (11, 7, "20.00")):
        billed.settle(MONDAY, spin=spin)
        assert billed.invoice(MONDAY)["GEN"] == (number, amount)
        assert billed.items(number) == [("adjustment", MONDAY, "spin_day_ahead", amount, "1")]
    assert billed.items(8) == [("adjustment", MONDAY, "reserve_charge", "-20.00", "2")]
    assert billed.query("SELECT sum(total) FROM invoices WHERE participant = 'GEN'") == [(55,)]


def test_a_line_that_vanishes_is_reversed(billed):
    billed.settle(MONDAY, spin=0)
    assert billed.invoice(MONDAY) == {"GEN": (3, "-50.00"), "LSE": (4, "50.00")}
    assert billed.items(3, "resource quantity amount") == [("UNIT", "-10.0000", "-50.00")]


@pytest.mark.usefixtures("documents")
def test_items_that_cancel_out_make_a_zero_invoice(billed):
    billed.settle(MONDAY, spin=0, nonsync=10)
    assert billed.invoice(MONDAY) == {"GEN": (3, "0.00")}
    assert billed.items(3, "charge amount") == [
        ("nonsync_day_ahead", "50.00"),
        ("spin_day_ahead", "-50.00"),
    ]
    assert "No payment is due either way." in shown(billed.document(3, "pdf"), "pdf")


def test_a_resource_that_changes_owner_is_billed_to_each_for_its_own_days(books):
    books.settle(MONDAY)
    books.settle(TUESDAY, spin=12, owner="NEW")
    assert books.invoice(TUESDAY) == {
        "GEN": (1, "50.00"),
        "LSE": (2, "-110.00"),
        "NEW": (3, "60.00"),
    }
    books.settle(MONDAY, owner="NEW")
    assert books.invoice(TUESDAY) == {"GEN": (4, "-50.00"), "NEW": (5, "50.00")}
    assert books.items(5) == [("adjustment", MONDAY, "spin_day_ahead", "50.00", "3")]


@pytest.mark.usefixtures("documents")
def test_an_owner_that_was_never_invoiced_has_no_invoice_to_link_to(billed):
    billed.settle(MONDAY, owner="NEW")
    assert billed.invoice(MONDAY) == {"GEN": (3, "-50.00"), "NEW": (4, "50.00")}
    assert billed.items(4, "kind corrects") == [("adjustment", "")]
    assert "no earlier invoice to this participant" in shown(billed.document(4, "html"), "html")
    billed.settle(MONDAY, spin=12, owner="NEW")
    assert billed.invoice(MONDAY)["NEW"] == (6, "10.00")
    assert billed.items(6, "corrects") == [("4",)]


@pytest.mark.usefixtures("documents")
def test_adjustments_are_shown_by_month_and_charge_beside_new_charges(books):
    for day in ("2023-01-30", "2023-01-31", "2023-02-01"):
        books.settle(day)
    books.invoice("2023-01-31")
    books.invoice("2023-02-01")
    books.settle("2023-01-30", spin=12)
    books.settle("2023-01-31", spin=11)
    books.settle("2023-02-01", spin=7)
    books.settle("2023-02-02")
    assert books.invoice("2023-02-02")["GEN"] == (5, "50.00")
    for form in ("html", "pdf", "xlsx"):
        text = shown(books.document(5, form), form)
        spin = "10-minute spinning reserve, day-ahead"
        assert f"January 2023: corrects invoice 1 {spin} 3.0000 MWh 15.00 Subtotal" in text
        less = "-15.00" if form == "xlsx" else "(15.00)"
        assert f"February 2023: corrects invoice 3 {spin} -3.0000 MWh {less} Subtotal" in text
        assert f"{spin} 10.0000 MWh 5.0000 50.00" in text


def test_closing_an_earlier_day_leaves_later_days_alone(billed):
    billed.settle(TUESDAY)
    billed.invoice(TUESDAY)
    billed.settle(MONDAY, spin=12)
    billed.settle(TUESDAY, spin=7)
    assert billed.invoice(MONDAY)["GEN"] == (5, "10.00")
    assert billed.invoice(TUESDAY)["GEN"] == (7, "-15.00")


@pytest.mark.usefixtures("documents")
def test_amounts_above_100_million_are_exact_in_every_form(books):
    # 987,654.3211 × 123,456.7891 = 121,932,631,223.7463...
    books.record(market_day(MONDAY, spin="987654.3211", price="123456.7891"))
    policy = HoldPolicy(waived=["impossible-input"], reason="Huge on purpose")
    assert books.invoice(MONDAY, policy=policy)["LSE"] == (2, "-121932631223.75")
    assert books.items(1, "amount") == [("121932631223.75",)]
    for form in ("html", "pdf", "xlsx"):
        last_line = "Total -" if form == "xlsx" else "Amount due "
        assert f"{last_line}121,932,631,223.75" in shown(books.document(2, form), form)
    assert books.faults() == []


@pytest.mark.usefixtures("documents")
def test_a_months_own_charges_are_billed_at_its_end_and_corrected_like_any_other(february):
    def settle_black_start(annual_cost):
        february.source()
        table = f"resource,month,annual_cost\nUNIT,2023-02,{annual_cost}\n"
        (february.folder / "black_start.csv").write_text(table)
        february.settle_month("2023-02")

    settle_black_start(1200)
    assert february.invoice("2023-02-27")["GEN"] == (1, "1350.00")
    assert february.invoice("2023-02") == {"GEN": (3, "150.00"), "LSE": (4, "-150.00")}
    by_day = (
        "2023-02-28 50.00 50.00 2023-02, monthly charges 100.00 Amount payable to you 50.00 150.00"
    )
    assert by_day in shown(february.document(3, "pdf"), "pdf")
    settle_black_start(1800)
    assert february.invoice("2023-02")["GEN"] == (5, "50.00")
    assert february.items(5) == [("adjustment", "2023-02", "black_start_payment", "50.00", "3")]
    assert february.faults() == []
