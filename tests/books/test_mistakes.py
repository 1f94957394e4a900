"""Voids, adjustments, withdrawals and lost invoices."""

from datetime import datetime
from decimal import Decimal

import pytest
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.ledger import disputes
from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from settlement.ledger.runs import get_run
from settlement.ledger.tokens import create_token, token_principal
from tests.books.office import MONDAY, TUESDAY, day
from tests.invoicing.books import market_day, shown
from tests.support import MarketDay


def page(office, number, form="html"):
    return shown(office.document(number, form), form)


@pytest.mark.usefixtures("documents")
def test_a_forgotten_date_is_put_right(office, cli):
    office.settle(MONDAY)
    office.invoice(MONDAY)
    with pytest.raises(SettlementError, match="Dated later are: 1, 2"):
        office.invoice(MONDAY, on=TUESDAY)
    voided = cli(
        "books", "void", "1-2", "--reason", "No date", "--date", TUESDAY, "--format", "csv"
    )
    assert [(row["number"], row["total"]) for row in voided.rows] == [
        ("3", "-50.00"),
        ("4", "50.00"),
    ]
    assert "cannot be dated before its invoice" in voided.err
    assert office.invoice(MONDAY, on=TUESDAY) == {"GEN": (5, "50.00"), "LSE": (6, "-50.00")}
    assert office.items(6) == [("charge", MONDAY, "reserve_charge", "-50.00", "")]
    assert office.open(TUESDAY) == office.open() == {"GEN": 50, "LSE": -50}
    assert office.statuses("LSE") == {2: ("void", 0), 4: ("credit_note", 0), 6: ("overdue", -50)}
    assert "Credit note 4" in page(office, 4)
    assert "This reverses invoice 2 of" in page(office, 4)
    for number, error in ((2, "void already"), (4, "is a credit note"), (7, "no invoice 7")):
        assert error in cli("books", "void", number, "--reason", "Again", ok=False).err


@pytest.mark.usefixtures("documents")
def test_a_void_invoices_payment_meets_its_successor(billed):
    billed.pay("LSE", -10000, "2023-02-08", "W-1", invoice=2)
    billed.void(2, on="2023-02-10")
    assert billed.balances()["LSE"]["unapplied"] == 10000
    assert billed.query("SELECT is_billed FROM report_periods") == [(False,)]
    assert billed.faults() == []
    assert billed.invoice(MONDAY, on="2023-02-13") == {"LSE": (4, "-10000.00")}
    assert billed.statuses("LSE")[4] == ("paid", 0)
    assert "No payment is due either way" in page(billed, 4)
    assert billed.invoice(MONDAY) == {}

    # A correction refers to the invoice that stands, and runs from the day it fell due.
    billed.settle(MONDAY, spin=4000)
    assert billed.invoice(MONDAY, on="2023-02-22", source=billed.rates("0.073")) == {
        "GEN": (5, "10030.00"),  # $2 a day from the 9th to the 24th
        "LSE": (6, "-10018.00"),  # and from the 15th
    }
    assert billed.items(6, "corrects") == [("4",), ("4",)]


@pytest.mark.usefixtures("documents")
def test_a_write_off_is_an_item_and_is_never_paid_out(billed, cli):
    options = ("--participant", "LSE", "--month", "2023-02", "--reason", "Insolvent <b>")
    assert "will credit LSE $2,500.00" in cli("books", "adjust", *options, "--amount", 2500).err
    assert billed.invoice(MONDAY, on="2023-03-01") == {"LSE": (3, "2500.00")}
    assert billed.items(3) == [("adjustment", "2023-02", "agreed_adjustment", "2500.00", "")]
    assert billed.statuses("LSE") == {2: ("overdue", -7500), 3: ("paid", 0)}
    for form in ("html", "pdf", "xlsx"):
        text = page(billed, 3, form)
        assert "Credit advice 3" in text
        assert "February 2023: Insolvent <b> 2,500.00" in text
        assert "No payment is due either way" in text
    assert billed.query("SELECT sum(amount), sum(abs(amount)) FROM report_lines") == [(0, 20000)]
    assert billed.invoice(MONDAY) == {}
    billed.void(3)
    assert billed.invoice(MONDAY) == {"LSE": (5, "2500.00")}


def accepted_dispute(connection, expected):
    """GEN's, of Monday's line."""
    principal = token_principal(connection, create_token(connection, None))
    line = LineKey("GEN", "UNIT", "spin_day_ahead", datetime.fromisoformat(f"{MONDAY}T10:00-05:00"))
    run = get_run(connection, Period.parse(MONDAY))
    number = disputes.open_dispute(
        connection, principal, [(run, line)], "Too low", Decimal(expected)
    )
    disputes.close_dispute(connection, principal, "GEN", number, "accepted", "So it is")


def test_a_dispute_is_paid_once_even_if_its_line_is_corrected_too(billed, cli):
    adjust = ("books", "adjust", "--participant", "GEN", "--dispute", 1, "--reason", "Agreed")
    assert "no dispute 1" in cli(*adjust, ok=False).err
    billed.do(accepted_dispute, 10010)
    cli(*adjust)
    assert "has its adjustment already" in cli(*adjust, ok=False).err
    assert billed.invoice(MONDAY) == {"GEN": (3, "10.00")}

    billed.settle(MONDAY, spin=2002)
    with pytest.raises(SettlementError, match=r"adjusted-dispute.* --amount -10\.00 "):
        billed.invoice(MONDAY)
    cli(*adjust)
    assert billed.invoice(MONDAY) == {"GEN": (4, "0.00"), "LSE": (5, "-10.00")}


def test_a_withdrawn_day_is_reversed_and_settling_brings_it_back(billed, cli):
    assert (
        "reversed on the next invoice" in cli("books", "withdraw", MONDAY, "--reason", "Trial").err
    )
    assert "is withdrawn" in cli("lines", MONDAY, ok=False).err
    assert "withdrawn already" in cli("books", "withdraw", MONDAY, "--reason", "So", ok=False).err
    assert billed.query("SELECT count(*) FROM report_lines") == [(0,)]
    cli("verify")
    assert billed.invoice(MONDAY) == {"GEN": (3, "-10000.00"), "LSE": (4, "10000.00")}
    assert billed.items(3) == [("adjustment", MONDAY, "spin_day_ahead", "-10000.00", "1")]
    assert billed.statuses("LSE") == {2: ("paid", 0), 4: ("paid", 0)}
    assert billed.invoice(MONDAY) == {}
    billed.settle(MONDAY, spin=2000)
    assert billed.query("SELECT version FROM report_periods") == [(2,)]
    assert billed.invoice(MONDAY) == {"GEN": (5, "10000.00"), "LSE": (6, "-10000.00")}


def test_a_sample_day_is_withdrawn_and_its_companies_are_never_billed(office, cli, tmp_path):
    cli("sample", tmp_path / "s", "--from", "2023-01-20", "--to", "2023-01-20", "--resources", 4)
    cli("settle", "2023-01-20", "--source", tmp_path / "s")
    office.settle(MONDAY)
    cli("invoice", "--through", MONDAY, ok=False)
    office.withdraw("2023-01-20")
    assert office.invoice(MONDAY) == {"GEN": (1, "50.00"), "LSE": (2, "-50.00")}
    assert "This is a sample" not in page(office, 1)
    assert office.query("SELECT participant FROM report_participants") == [
        ("GEN",),
        ("LSE",),
        ("NEW",),
    ]


def test_a_surplus_follows_a_withdrawal_but_never_crosses_a_closed_month(office, cli, tmp_path):
    """On May 31 UNIT buys back at $25 the 10 MW of regulation it sold at $10, which leaves $150."""
    may = MarketDay("2024-05-31").price(23, "regulation", da=10, rt=25).load()
    source = may.schedule(23, {"regulation_mw": 10}, {"regulation_mw": 0}).write(tmp_path / "may")
    cli("settle", may.day, "--source", source)
    office.record(MarketDay("2024-06-01").load())
    opening = "SELECT opening_surplus FROM latest_runs WHERE period = '2024-06-01'"
    assert office.query(opening) == [(150,)]
    office.close("2024-06", leave_unbilled=True)
    with pytest.raises(SettlementError, match="surplus carried into 2024-06, which is closed"):
        office.withdraw("2024-05-31")
    office.reopen("2024-06")
    office.withdraw("2024-05-31")
    assert office.query(opening) == [(0,)]
    cli("verify")
    office.close("2024-05")
    rejected = cli("settle", "2024-05-31", "--source", source, ok=False)
    assert "surplus carried out of 2024-05, which is closed" in rejected.err


def test_a_month_is_withdrawn_with_or_without_its_days(office):
    for each in Period.parse("2023-02").days:
        office.settle(each)
    office.settle_month("2023-02")
    assert "[stale:2023-02]" in office.withdraw(MONDAY)[-1]
    with pytest.raises(SettlementError, match="2023-02 is stale"):
        office.invoice("2023-02")
    assert "Its days stay in effect" in office.withdraw("2023-02")[0]
    assert office.invoice("2023-02")["GEN"] == (1, "1350.00")
    office.withdraw("2023-02", with_days=True)
    assert office.invoice("2023-02")["GEN"] == (3, "-1350.00")


@pytest.mark.usefixtures("documents")
def test_the_next_invoice_follows_and_replaces_those_that_were_lost(billed, cli):
    lost = [LostInvoice(4, "LSE", Decimal("-60.00"), day("2023-02-14"))]
    assert [each.number for each in billed.do(record_lost_invoices, lost, "Restored")] == [3, 4]
    assert billed.do(record_lost_invoices, lost, "Restored") == []
    assert "Invoice 3 to 4 was sent, and then lost" in cli("invoices").err
    billed.settle(TUESDAY)
    assert billed.invoice(TUESDAY) == {"GEN": (5, "50.00"), "LSE": (6, "-50.00")}
    assert "sent you as invoice 4 of February 14, 2023, for $60.00" in page(billed, 6, "pdf")
    assert "with the number 3 is canceled" in page(billed, 5)
    assert "invoice 4" not in page(billed, 5)
    billed.settle(TUESDAY, spin=12)
    billed.invoice(TUESDAY)
    assert "cancelled" not in page(billed, 8)


def test_an_old_name_never_comes_back(office, cli, tmp_path):
    def named(settled, name, spin=10):
        market = market_day(settled, spin)
        market.tables["participants"][0] |= {"name": name, "address": f"1 {name} Street"}
        office.record(market)

    named(TUESDAY, "Newco")
    named(MONDAY, "Oldco")
    [invoice, _] = office.issue(TUESDAY, dry_run=True).invoices
    assert (invoice.recipient.name, invoice.recipient.details) == ("Newco", ["1 Newco Street"])
    for period in (MONDAY, "2023-02"):
        cli("statement", period, "--participant", "GEN", "--out", tmp_path / "statement.html")
        assert "Oldco" not in (tmp_path / "statement.html").read_text()


def test_a_total_has_a_direction_or_a_sign_but_never_both(billed):
    for form in ("html", "pdf"):
        advice, invoice = (page(billed, number, form).lower() for number in (1, 2))
        assert "payment advice 1" in advice
        assert "amount payable to you $10,000.00" in advice
        assert "amount due $10,000.00" in invoice
        assert "-$" not in invoice
    assert billed.items(2, "amount") == [("-10000.00",)]


def test_no_record_can_be_changed(billed):
    tables = "withdrawals closings payments allocations adjustments voids lost_invoices"
    for table in tables.split():
        with pytest.raises(sa.exc.IntegrityError, match="append-only"):
            billed.query(f"DELETE FROM {table}")


def test_an_invoice_dated_before_the_credit_note_that_it_follows_is_pointed_out(billed):
    def notices(on):
        return " ".join(billed.issue(MONDAY, on, dry_run=True).notices)

    billed.void(2, on="2023-03-01")
    assert "Invoice 2 is void only from 2023-03-01" in notices("2023-02-08")
    assert "void only" not in notices("2023-03-01")
