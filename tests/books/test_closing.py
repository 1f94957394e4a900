"""Closed months, the journal, and what the audit finds in the books."""

import polars as pl
import pytest

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.ledger.invoices import load_journal
from settlement.ledger.postgres.database import reading
from tests.books.office import MONDAY, TUESDAY


def entries(cli, *options):
    rows = cli("journal", *options, "--format", "csv").rows
    return [(r["kind"], r["participant"], r["account"], r["debit"], r["credit"]) for r in rows]


def test_a_closed_month_is_final_until_it_is_reopened(billed, cli):
    def journals():
        return [cli("journal", *basis, "2023-02").out for basis in ([], ["--issued"])]

    billed.pay("LSE", -4000, "2023-02-08", "W-1")
    before = journals()
    cli("books", "close", "2023-02")
    billed.settle(MONDAY, spin=2002)
    attempt = cli("invoice", "--through", MONDAY, "--format", "csv")
    assert attempt.rows == []
    assert "2023-02 is closed, so no correction to it is billed" in attempt.err
    billed.settle("2023-03-01")
    assert billed.invoice("2023-03-01") == {"GEN": (3, "50.00"), "LSE": (4, "-50.00")}

    billed.adjust("LSE", 1, "2023-03")
    for rejected in (
        lambda: billed.invoice(MONDAY),
        lambda: billed.pay("LSE", -1, "2023-02-28", "W-2"),
        lambda: billed.reverse("W-1", on="2023-02-28"),
        lambda: billed.adjust("LSE", 1, "2023-02"),
        lambda: billed.void(2),
        lambda: billed.withdraw(MONDAY),
        lambda: billed.close("2023-02"),
    ):
        with pytest.raises(SettlementError, match="2023-02 is closed"):
            rejected()
    billed.reverse("W-1", on="2023-03-01")
    assert journals() == before
    assert billed.open("2023-02-28")["LSE"] == -6000
    assert billed.faults() == []

    cli("books", "reopen", "2023-02", "--reason", "Ordered")
    assert billed.invoice("2023-03-01") == {"GEN": (5, "10.00"), "LSE": (6, "-9.00")}


def test_a_month_closes_over_something_unbilled_only_if_told_to(billed, cli):
    billed.settle(TUESDAY)
    billed.adjust("GEN", 1, "2023-02")
    error = cli("books", "close", "2023-02", ok=False).err
    assert f"have amounts that are not invoiced: {TUESDAY}" in error
    assert "An adjustment is not invoiced yet for GEN" in error
    assert "only after its last day" in cli("books", "close", "2999-01", ok=False).err
    assert "is not closed" in cli("books", "reopen", "2023-02", "--reason", "So", ok=False).err
    cli("books", "close", "2023-02", "--leave-unbilled")
    assert billed.invoice(TUESDAY) == {}
    assert "accrual" not in {kind for kind, *_ in entries(cli)}


def test_the_journal_has_cash_adjustments_voids_and_accruals(billed, cli):
    billed.pay("LSE", -4000, "2023-03-01", "W-1")
    billed.pay("GEN", 700, "2023-03-02", "W-2")
    billed.reverse("W-2", on="2023-03-03")
    billed.adjust("LSE", 25, "2023-02")
    billed.invoice(MONDAY, on="2023-03-06")
    billed.void(1, on="2023-03-07")
    assert entries(cli, "--issued", "2023-03") == [
        ("adjustment", "LSE", "Adjustments", "25.00", "0.00"),
        ("total", "LSE", "Accounts payable", "0.00", "25.00"),
        ("charge", "GEN", "Operating reserves", "0.00", "10000.00"),
        ("total", "GEN", "Accounts payable", "10000.00", "0.00"),
        ("payment", "LSE", "Accounts receivable", "0.00", "4000.00"),
        ("payment", "LSE", "Cash", "4000.00", "0.00"),
        ("payment", "GEN", "Accounts payable", "700.00", "0.00"),
        ("payment", "GEN", "Cash", "0.00", "700.00"),
        ("reversal", "GEN", "Accounts payable", "0.00", "700.00"),
        ("reversal", "GEN", "Cash", "700.00", "0.00"),
    ]
    billed.settle(TUESDAY)
    assert entries(cli, "2023-02-28") == [
        ("accrual", "GEN", "Accrued payable", "0.00", "10050.00"),
        ("accrual", "GEN", "Unbilled services", "10050.00", "0.00"),
        ("accrual", "LSE", "Accrued receivable", "50.00", "0.00"),
        ("accrual", "LSE", "Unbilled services", "0.00", "50.00"),
    ]


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (
            "UPDATE payments SET amount = -4001",
            "paid on invoice 2 does not follow from the payments",
        ),
        ("UPDATE payments SET dated = '2023-03-01'", "journal of 2023-02 has changed"),
        ("UPDATE allocations SET amount = -10001", "invoice 2, of $-10000.00, is recorded as paid"),
        ("UPDATE run_totals SET amount = 1 WHERE amount < 0", "LSE has $-6000.00 open, but"),
        ("UPDATE invoice_items SET amount = 1 WHERE invoice = 1", "debits of $1.00 and credits"),
    ],
)
def test_verify_finds_damage_to_the_books(billed, damage, fault):
    billed.pay("LSE", -4000, "2023-02-08", "W-1")
    billed.close("2023-02")
    billed.damage(damage)
    assert fault in " ".join(billed.faults())


def test_a_forfeit_takes_back_what_a_closed_month_paid_and_no_more(office):
    def settle(month, january_cost):
        office.source()
        costs = f"UNIT,2023-01,{january_cost}\nUNIT,2023-02,0\n"
        (office.folder / "black_start.csv").write_text(f"resource,month,annual_cost\n{costs}")
        office.settle_month(month)

    def forfeit():
        query = "SELECT amount FROM report_totals WHERE charge = 'black_start_forfeit'"
        return office.query(query), office.query("SELECT period FROM stale_months")

    for day in (*Period.parse("2023-01").days, *Period.parse("2023-02").days):
        office.settle(day)
    office.source()
    tests = "resource,day,passed\nUNIT,2023-01-01,yes\nUNIT,2023-02-01,no\n"
    (office.folder / "black_start_tests.csv").write_text(tests)
    settle("2023-01", 12_000)
    office.close("2023-01", leave_unbilled=True)
    with pytest.raises(SettlementError, match="closed unbilled"):
        settle("2023-02", 12_000)
    office.reopen("2023-01")
    office.invoice("2023-01", on="2023-02-07")

    # January paid a twelfth of $12,000. Its correction to twice that is never billed.
    settle("2023-01", 24_000)
    settle("2023-02", 24_000)
    office.close("2023-01", leave_unbilled=True)
    assert forfeit() == ([(-2000,)], [("2023-02",)])
    settle("2023-02", 24_000)
    settle("2023-01", 36_000)
    assert forfeit() == ([(-1000,)], [])

    office.reopen("2023-01")
    assert forfeit() == ([(-1000,)], [("2023-02",)])
    office.void(1)
    office.close("2023-01", leave_unbilled=True)
    with pytest.raises(SettlementError, match="closed unbilled"):
        settle("2023-02", 36_000)


def test_a_kept_accrual_outlasts_its_invoice_and_is_reversed_on_that_date(billed):
    def accruals(month):
        with reading(billed.engine) as connection:
            rows = load_journal(connection, issued_in=Period.parse(month), keep_accruals=True)
        own = rows.filter(pl.col("kind").str.starts_with("accrual"), participant="LSE")
        return own.select(pl.col("issued_on").cast(str), "account", "debit", "credit").rows()

    billed.settle(TUESDAY)
    at_month_end = [
        ("2023-02-28", "Accrued receivable", 50, 0),
        ("2023-02-28", "Unbilled services", 0, 50),
    ]
    assert accruals("2023-02") == at_month_end
    billed.invoice(TUESDAY, on="2023-03-07")
    assert accruals("2023-02") == at_month_end
    assert accruals("2023-03") == [
        ("2023-03-07", "Accrued receivable", 0, 50),
        ("2023-03-07", "Unbilled services", 50, 0),
    ]
    # February's own invoice is voided and sent again in April, which leaves February as it was.
    billed.void(2, on="2023-04-03")
    assert accruals("2023-02") == at_month_end
    billed.invoice(TUESDAY, on="2023-04-04")
    billed.close("2023-02")
    billed.settle(TUESDAY, spin=12)
    assert accruals("2023-02") == at_month_end
    assert accruals("2023-04") == [
        ("2023-04-03", "Accrued receivable", 10000, 0),
        ("2023-04-03", "Unbilled services", 0, 10000),
        ("2023-04-04", "Accrued receivable", 0, 10000),
        ("2023-04-04", "Unbilled services", 10000, 0),
    ]
