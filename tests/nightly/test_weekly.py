"""Weekly invoices. On each day, LSE owes GEN $100. June 21 and 28, 2024 are Fridays."""

from datetime import date

import pytest

from settlement.core.periods import days_between
from settlement.nightly.weeks import week_ending
from tests.operating import record_alike, regulating_day, rows, write_days


@pytest.mark.parametrize(
    ("through", "weekday", "friday"),
    [
        (24, "wednesday", 14),  # run on Tuesday the 25th
        (25, "wednesday", 21),
        (30, "wednesday", 21),
        (21, "saturday", 21),
        (27, "friday", 21),
    ],
)
def test_a_week_is_due_on_the_first_invoice_day_after_its_friday(through, weekday, friday):
    assert week_ending(date(2024, 6, through), weekday) == date(2024, 6, friday)


def test_weeks_and_months_bill_every_day_once(ledger, night, cli, tmp_path):
    def rounds():
        query = "SELECT closing_day::text, total::text FROM report_invoices WHERE total > 0"
        return rows(ledger, f"{query} ORDER BY number")

    days = days_between(date(2024, 6, 1), date(2024, 7, 10))
    record_alike(ledger, regulating_day(days[0]), days[:21])
    cli("invoice", "--through", "2024-06-21")
    # The files of settled days are archived, but for a correction outside the look-back.
    record_alike(ledger, regulating_day(days[0]), days[21:])
    write_days(tmp_path / "source", regulating_day("2024-06-22", price=11))
    options = {"invoice_weekly": "wednesday", "invoice_after": 10, "look_back": 0}
    options |= {"since": "2024-06-22", "forms": []}

    assert "week ending 2024-06-28 is closed" in night("2024-07-02", **options).said
    assert rounds() == [("2024-06-21", "2100.00"), ("2024-06-28", "710.00")]

    # June 29 and 30 belong on June's invoice, which is not due yet.
    assert "after the month that has ended" in night("2024-07-09", **options).said
    assert len(rounds()) == 2
    night("2024-07-10", **options)
    assert rounds()[2:] == [("2024-06-30", "200.00"), ("2024-07-05", "500.00")]
