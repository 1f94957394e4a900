"""Every kind of page in Chromium, wide and on a phone, with large amounts and a long id."""

import re
from decimal import Decimal

import pytest
from fastapi.routing import iter_route_contexts

from settlement.core.periods import Period
from settlement.invoicing.hold_policy import HoldPolicy
from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from settlement.ledger.failures import note_failure
from tests.books.office import Office
from tests.portal import market
from tests.portal.browser import browsing
from tests.support import MarketDay

pytestmark = pytest.mark.browser


PHONE, WIDE = 320, 1280
LONG = "A_GENERATING_STATION_WITH_A_VERY_LONG_NAME_UNIT_12"
HOME, LOAD = "/participants/GEN", "/participants/LSE"
DAY = f"{HOME}/statements/2024-06-03"
AT_14 = "period_start=2024-06-03T18:00:00Z"
PAGES = {
    "nobody": ["/sign-in"],
    "GEN": [
        HOME,
        DAY,
        f"{HOME}/statements/2024-06",
        f"{HOME}/statements/2024-06/lines?at_least=1&sort=-amount",
        f"{DAY}/lines?search=nothing",
        f"{DAY}/explanation?charge=spin_balancing&resource={LONG}&{AT_14}",
        f"{DAY}/changes",
        f"{DAY}/dispute?every=true&charge=spin_balancing",
        f"{HOME}/invoices",
        f"{HOME}/invoices/1",
        f"{HOME}/analysis?range=2024-06&by=charge",
        f"{HOME}/performance",
        "/prices",
        f"{HOME}/disputes",
        f"{HOME}/disputes/1",
        "/nowhere",
    ],
    None: [
        "/market",
        "/market/periods/2024-06-03",
        "/market/periods/2024-06-03/changes",
        "/market/periods/2024-06/notices",
        "/market/participants",
        "/market/aging",
        "/market/holds",
        "/market/analysis?range=2024-06-03&against=2024-06-03",
        "/market/performance",
        "/market/deliveries",
        "/market/bills",
        "/market/disputes",
        f"{LOAD}/statements/2024-06-03/explanation?charge=reserve_charge&{AT_14}",
    ],
}

# In a calculation, the dollars are its last word; its prices may have to be scrolled to.
ROWS_OF_DOLLARS = """() => [...document.querySelectorAll("tbody tr, tfoot tr")].flatMap(row => {
    const all = row.closest(".working")
        ? [...row.querySelectorAll(".dollars")]
        : [...row.cells].filter(cell => /^[-+]?\\$[\\d,.]+$/.test(cell.textContent.trim()))
    const shown = all.filter(cell => cell.checkVisibility())
    const frame = row.closest(".scroll").getBoundingClientRect()
    const inView = shown.length && shown.every(cell => {
        const box = cell.getBoundingClientRect()
        return box.left >= frame.left - 1 && box.right <= frame.right + 1
    })
    return all.length ? [[row.innerText, Boolean(inView)]] : []
})"""


def large_day(mw):
    day = MarketDay(minutes=5).price(14, "spin", da="3123.45", rt="2987.65").load()
    day.tables["resources"][0] |= {"resource": LONG, "uol_mw": 2000, "ptid": "RIDGE"}
    for hour in day.hours:
        bus = {"ptid": "RIDGE", "spin": 3000 + hour, "nonsync": 1, "reserve30": 1}
        day.add("da_bus_prices", hour_start=day.at(hour), **bus)
    for hour in (14, 15):
        day.schedule(hour, {"spin_mw": mw}, {"spin_mw": 600}, resource=LONG)
    return day


@pytest.fixture
def busy_portal(empty_portal, tmp_path, cli, monkeypatch):
    office = Office(empty_portal.engine)
    market.settle(office.engine, large_day(1500), tmp_path)
    office.invoice(
        "2024-06-03", on="2024-06-10", policy=HoldPolicy(waived=["impossible-input"], reason="Wide")
    )
    office.pay("GEN", "1234567.89", "2024-06-12", "A-WIRE-WITH-A-VERY-LONG-REFERENCE-0123456789")
    office.do(record_lost_invoices, [LostInvoice(3, "LSE", Decimal("-1234567.89"))], "Restored")
    dispute = {"reason": "Too low", "expected_amount": "$9,999,999.99"}
    every = {"every": "true", "charge": "spin_day_ahead"}
    assert empty_portal.client("GEN").post(f"{DAY}/dispute", params=every, data=dispute).is_redirect
    market.settle(office.engine, large_day(1900), tmp_path)
    for day in (4, 5, 6):
        office.do(note_failure, Period.parse(f"2024-06-0{day}"), "No files")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", empty_portal.url)
    (tmp_path / "bill.csv").write_text("charge,date,amount\nspin_day_ahead,2024-06-03,1234567.89")
    cli("bills", "add", "2024-06", tmp_path / "bill.csv", "--participant", "GEN")
    cli(
        "invoice",
        "--through",
        "2024-06-03",
        "--out",
        tmp_path / "invoices",
        "--waive",
        "impossible-input",
        "--reason",
        "Wide",
    )
    return empty_portal


def test_every_kind_of_page_is_listed_here(portal):
    paths = [address.partition("?")[0] for own in PAGES.values() for address in own]
    for route in iter_route_contexts(portal.app.routes):
        is_page = not re.match(
            r"/(api|static|health|metrics|openapi|market/ageing|$)", route.path_format
        )
        if is_page and "GET" in route.methods:
            assert any(route.path_regex.match(path) for path in paths), route.path_format


def test_axe_finds_nothing_and_dollars_stay_in_view(busy_portal):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe()
    faults, rows_checked = [], {}
    with browsing() as page:
        for principal, addresses in PAGES.items():
            if principal != "nobody":
                page.set_extra_http_headers(
                    {"Authorization": f"Bearer {busy_portal.token(principal)}"}
                )
            for address in addresses:
                status = page.goto(busy_portal.address + address).status
                assert status == (404 if address == "/nowhere" else 200), address
                page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
                for width in (WIDE, PHONE):
                    page.set_viewport_size({"width": width, "height": 800})
                    faults += [
                        (address, width, violation["id"], node["html"])
                        for violation in axe.run(page).response["violations"]
                        for node in violation["nodes"][:2]
                    ]
                    if page.evaluate("document.documentElement.scrollWidth") > width:
                        faults.append((address, width, "the page is wider than the window"))
                    rows = page.evaluate(ROWS_OF_DOLLARS)
                    faults += [(address, width, text) for text, in_view in rows if not in_view]
                    rows_checked[address] = len(rows)

        # Both checks can fail: here on a table that is neither reachable nor held in view.
        page.evaluate("""() => document.querySelectorAll(".scroll, .dollars").forEach(each => {
            each.removeAttribute("tabindex"); each.style.position = "static"
        })""")
        found = {violation["id"] for violation in axe.run(page).response["violations"]}
        assert "scrollable-region-focusable" in found
        assert not all(in_view for _, in_view in page.evaluate(ROWS_OF_DOLLARS))
    assert not faults, "\n".join(map(str, faults))
    assert rows_checked[PAGES["GEN"][5]] >= 12
