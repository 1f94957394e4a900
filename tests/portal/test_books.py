"""June 3 is on invoices 1 (GEN, $200.00), 2 (BUYER, -$698.93), 3 and 4, due on June 12, 2024."""

import re
from decimal import Decimal

from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from tests.books.office import Office
from tests.portal.market import BUYER

API = "/api/v1"


def test_statuses_balances_and_the_account_follow_the_books(own_portal):
    office, buyer, operator = Office(own_portal.engine), *map(own_portal.client, (BUYER, None))
    home = f"/participants/{BUYER}"

    def invoices():
        items = buyer.get(f"{API}{home}/invoices").json()["items"]
        return [(item["number"], item["status"], item["open"]) for item in items]

    office.pay(BUYER, "-98.93", "2024-06-11", "<b>W-1")
    assert invoices() == [(2, "overdue", "-600.00")]
    balance = buyer.get(f"{API}{home}/balance", params={"as_of": "2024-06-13"}).json()
    assert (balance["paid"], balance["days_1_30"]) == ("-98.93", "-600.00")
    assert balance in operator.get(f"{API}/market/balances?as_of=2024-06-13").json()["items"]
    assert buyer.get(f"{API}{home}/balance?as_of=2024-06").status_code == 422
    assert buyer.get(f"{API}{home}/payments").json()["items"][0]["amount"] == "-98.93"
    assert buyer.get(f"{API}{home}/account.csv").text.endswith("<b>W-1,98.93,-600.00\n")
    page = buyer.get(f"{home}/invoices").text
    assert re.search(r'Owed by you\s*</span><strong id="net">\$600\.00', page)
    assert "&lt;b&gt;W-1" in page
    assert "-$600.00" in operator.get("/market/ageing").text

    office.pay(BUYER, -600, "2024-06-20", "W-2")
    assert invoices() == [(2, "paid", "0.00")]
    office.void(2)
    assert invoices() == [(5, "credit_note", "0.00"), (2, "void", "0.00")]
    assert operator.get(f"{API}/market/invoices?status=void").json()["total"] == 1
    office.do(record_lost_invoices, [LostInvoice(6, BUYER, Decimal("-7.77"))], "Restored")
    assert "-$7.77" in operator.get("/market/ageing").text
    assert operator.get(f"{API}/market/lost-invoices").json()["items"][0]["number"] == 6

    june_4 = f"{API}{home}/statements/2024-06-04"
    assert buyer.get(june_4).status_code == 200
    office.withdraw("2024-06-04")
    assert buyer.get(june_4).status_code == 404
    assert buyer.get(f"{API}{home}/statements/2024-06").json()["total"]["settled_days"] == 1


def test_no_page_has_a_double_negative(portal):
    buyer = portal.client(BUYER)
    for path in ("", "/statements/2024-06", "/statements/2024-06-03/lines", "/invoices"):
        text = re.sub(r"<[^>]+>|\s+", " ", buyer.get(f"/participants/{BUYER}{path}").text)
        assert "Owed by you" in text
        assert not re.search(r"Owed by you +-\$|-\$[\d,.]+ +Owed by you", text)
