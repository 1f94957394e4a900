"""An invoice's page runs in its own direction, and its data files keep their signs."""

import pytest

from tests.books.office import MONDAY, TUESDAY, Office
from tests.invoicing.books import shown

pytestmark = pytest.mark.usefixtures("documents")


@pytest.mark.parametrize("form", ["html", "pdf"])
def test_a_load_reads_plain_amounts_and_what_is_due(books, form):
    books.settle(MONDAY)
    books.invoice(MONDAY)
    page = shown(books.document(2, form), form)
    # 2,400 MWh of load pays $50 in one hour, in which it withdrew 100 MWh.
    assert (
        "Operating reserves (Rate Schedule 5) Operating reserve charge 100.0000 MWh 0.5000 50.00"
        " Amount due 50.00" in page
    )
    assert "-50.00" not in page
    assert "Amount payable to you 50.00" in shown(books.document(1, form), form)
    assert books.items(2, "amount") == [("-50.00",)]


def test_credits_are_in_parentheses_and_payments_come_off_the_amount_due(ledger):
    office = Office(ledger)
    office.settle(MONDAY)
    office.invoice(MONDAY, on="2023-02-07")
    office.pay("LSE", "-55", "2023-02-08", "Five dollars too much")
    office.settle(MONDAY, spin=8)
    office.settle(TUESDAY)
    office.invoice(TUESDAY, on="2023-02-09")
    page = shown(office.document(4, "html"), "html")
    assert "Current period 50.00 Prior-period adjustments (10.00)" in page
    ending = "Invoice total 40.00 Payments and credits applied (5.00) Amount due 35.00"
    assert page.count(ending) == 2
    assert f"{ending} Notes" in page
