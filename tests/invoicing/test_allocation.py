"""Which invoices cash meets. Days are those of one month; a debt and its payment are negative."""

from collections import Counter
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlement.invoicing.allocation import Cash, OpenAccount, OpenInvoice


def on(day):
    return day and date(2023, 3, day)


def bill(number, day, amount, agreed=0, void=None):
    return OpenInvoice(number, on(day), Decimal(amount), Decimal(agreed), on(void))


def cash(day, amount, invoice=None, reversal=None):
    return Cash(on(day), Decimal(amount), invoice, on(reversal))


def met(entries, by=31):
    account = OpenAccount(
        *([e for e in entries if isinstance(e, kind)] for kind in (OpenInvoice, Cash))
    )
    sums = Counter()
    for invoice, day, amount in account.history():
        sums[invoice] += amount * (day <= on(by))
    return {invoice: amount for invoice, amount in sums.items() if amount}


TWO_DEBTS = [bill(1, 1, -50), bill(2, 2, -30)]
CASES = {
    "oldest first": ([*TWO_DEBTS, cash(3, -60)], {1: -50, 2: -10}),
    "the one named": ([*TWO_DEBTS, cash(3, -20, 2)], {2: -20}),
    "beyond the one named": ([*TWO_DEBTS, cash(3, -45, 2)], {1: -15, 2: -30}),
    "overpaid, for the next": ([bill(1, 1, -50), cash(2, -70), bill(2, 3, -30)], {1: -50, 2: -20}),
    "overpaid and refunded": (
        [bill(1, 1, -50), cash(2, -70), cash(3, 20), bill(2, 4, -30), bill(3, 5, 20)],
        {1: -50},
    ),
    "each way by itself": ([bill(1, 1, -50), bill(2, 2, 10), cash(3, 10)], {2: 10}),
    "a credit leaves a debt open": ([bill(1, 1, -50), bill(2, 2, 10)], {}),
    "one net payment for both": (
        [bill(1, 1, -50), bill(2, 2, 10), bill(3, 3, -7), cash(4, -40)],
        {1: -50, 2: 10},
    ),
    "an overpayment is no payment out": (
        [bill(1, 1, -50), cash(2, -60), bill(2, 3, 40), cash(4, 40)],
        {1: -50, 2: 40},
    ),
    "a write-off": ([bill(1, 1, -50), bill(2, 2, 20, agreed=20)], {1: -20, 2: 20}),
    "sent ahead of its invoice": ([bill(1, 1, -50), cash(2, -30, 2), bill(2, 3, -30)], {2: -30}),
    "reversed": ([*TWO_DEBTS, cash(3, -50, reversal=9), cash(4, -30)], {1: -30}),
    "its invoice void": ([bill(1, 1, -50, void=5), cash(2, -50, 1), bill(3, 6, -45)], {3: -45}),
}


@pytest.mark.parametrize(("entries", "expected"), CASES.values(), ids=CASES)
def test_what_cash_meets(entries, expected):
    assert met(entries) == expected


def test_a_reversal_leaves_earlier_days_as_they_were():
    entries, _ = CASES["reversed"]
    assert [met(entries, by) for by in (2, 3, 8, 9)] == [{}, {1: -50}, {1: -50, 2: -30}, {1: -30}]


_DAYS, _AMOUNTS = st.integers(1, 9), st.integers(-4, 4).filter(bool)
_UNDONE = st.none() | st.integers(9, 12)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(_DAYS, _AMOUNTS, st.integers(-2, 2), _UNDONE), max_size=6),
    st.lists(st.tuples(_DAYS, _AMOUNTS, st.none() | st.integers(0, 5), _UNDONE), max_size=6),
)
def test_no_invoice_is_overpaid_and_no_cash_lies_idle(bills, payments):
    bills = [bill(number, *rest) for number, rest in enumerate(bills, 1)]
    payments = [cash(*each) for each in payments]
    found = met([*bills, *payments])
    spare = sum(paid.amount for paid in payments if not paid.undone_on) - sum(found.values())
    for each in bills:
        total, paid = 0 if each.undone_on else each.amount, found.get(each.number, 0)
        assert min(total, 0) <= paid <= max(total, 0)
        assert (total - paid) * spare <= 0
