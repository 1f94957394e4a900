import html
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import urljoin

import pytest

from settlement.core.periods import NEW_YORK, Period
from settlement.portal import charts
from settlement.portal.views.snapshot import remembered
from settlement.portal.views.statements import TimedAmount
from tests.portal import market
from tests.portal.market import ODD
from tests.support import MarketDay


def crawl(client, keep=lambda address: True):
    """Every page that links lead to from the first, by address. Each must answer."""
    pages, waiting = {}, ["/"]
    while waiting:
        if (address := waiting.pop()) in pages:
            continue
        answer = client.get(address, follow_redirects=True)
        assert answer.status_code == 200, address
        pages[address] = answer.text
        for found in re.findall(r'(?:href|src)="([^"#]*)', answer.text):
            # As a browser would resolve it.
            target = urljoin(address, html.unescape(found))
            assert re.match("/(?!/)", target), "a page links outside the portal"
            # Sorting and filtering lead to the same lines, by very many addresses.
            if (
                "sort=" not in target
                and keep(target)
                and not target.startswith(("/api/", "/static/", "/openapi"))
            ):
                waiting.append(target)
    return pages


def test_every_link_of_a_participant_works_and_its_name_stays_text(portal):
    pages = crawl(portal.browser(ODD))
    assert not any("<script" in page or "<i>" in page for page in pages.values())
    assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp; Co" in pages["/"]
    explained = {
        re.search(r'id="net">(.*?)<', page)[1]
        for address, page in pages.items()
        if "/explanation" in address
    }
    assert explained == {"$207.97", "$246.17", "$25.00"}
    assert any('id="net">-$38.20' in pages[address] for address in pages if "/changes" in address)


def test_every_link_of_the_operator_works(portal):
    def keep(address):
        return "month=" not in address and ("/participants/" not in address or "/GEN" in address)

    pages = crawl(portal.browser(None), keep)
    assert "+$132.80" in pages["/market/periods/2024-06-03/changes?after=2"]
    assert "$420.00" in pages["/participants/GEN"]


def test_an_explanation_leads_with_its_answer_and_folds_long_tables(empty_portal, tmp_path):
    day = MarketDay(minutes=5).price(14, "spin", da=5, rt=8)
    market.settle(empty_portal.engine, day.schedule(14, {"spin_mw": 10}, {"spin_mw": 6}), tmp_path)

    def explained(charge):
        line = {"charge": charge, "resource": "UNIT", "period_start": day.at(14)}
        address = f"/participants/GEN/statements/{day.day}/explanation"
        return empty_portal.client("GEN").get(address, params=line).text

    page = explained("spin_day_ahead")
    marks = ('id="net">$50.00', "Dispute this line", '"sum">10 × 5', 'id="working"', 'id="rule"')
    assert sorted(marks, key=page.index) == list(marks)
    assert "<details>" not in re.search(r'id="working".*?</section>', page, re.DOTALL)[0]
    # Twelve intervals, each of -4 MW at $8.
    page = explained("spin_balancing")
    assert "Calculation of -$32.00" in page
    assert (
        "<details><summary>12 rows" in re.search(r'id="working".*?</section>', page, re.DOTALL)[0]
    )


def test_an_empty_ledger_has_pages_too(empty_portal):
    assert "Nothing is settled" in empty_portal.browser(None).get("/market/participants").text


def test_the_autumn_day_and_an_id_of_dots(empty_portal, tmp_path):
    day = MarketDay("2024-11-03")
    day.tables["participants"][0]["participant"] = day.tables["resources"][0]["participant"] = ".."
    for hour in (1, 2):
        day.price(hour, "spin", da=hour).schedule(hour, {"spin_mw": 10})
    market.settle(empty_portal.engine, day, tmp_path)
    pages = crawl(empty_portal.browser(".."))
    explained = {
        (re.search(r"01:00 (E.T)", page)[1], re.search(r'id="net">(.*?)<', page)[1])
        for address, page in pages.items()
        if "/explanation" in address
    }
    assert explained == {("EDT", "$10.00"), ("EST", "$20.00")}


def test_bars_stack_from_zero_to_scale():
    def at(hour):
        return datetime(2024, 11, 3, hour, tzinfo=UTC).astimezone(NEW_YORK)

    chart = charts.amounts_over_time(
        Period.parse("2024-11-03"),
        [
            TimedAmount(at(5), "Operating reserves", Decimal(200)),
            TimedAmount(at(5), "Regulation", Decimal(100)),
            TimedAmount(at(6), "Regulation", Decimal(-100)),
        ],
    )
    # The plot is 212 high, from 10 down to 222: 53 for each $100.
    assert chart.up == [(222, "-$100"), (169, "$0"), (116, "$100"), (63, "$200"), (10, "$300")]
    reserves, regulation = chart.series
    # 25 hours share a width of 450 from 62. Each has 18, and its bar the middle 15.
    assert [bar.outline for bar in reserves.bars] == ["M82 63h15v106h-15z"]
    assert [bar.outline for bar in regulation.bars] == ["M82 10h15v53h-15z", "M100 169h15v53h-15z"]
    assert (reserves.figure, regulation.figure) == ("$200.00", "$0.00")


@pytest.mark.parametrize(
    ("product", "top", "steps"),
    # Hours 10 and 11 are at $10 and $20. The plot is 450 wide from 62, or 18.75 an hour.
    [("spin", "$20", "H249V116H268V10H287V222"), ("regulation", "$0.01", "H249V222H268V222H287")],
)
def test_the_price_chart_draws_the_product_chosen(portal, product, top, steps):
    page = portal.client("GEN").get(f"/participants/GEN/statements/2024-06-03?product={product}")
    drawn = page.text.partition('id="prices"')[2]
    assert f'y="14" text-anchor="end">{top}<' in drawn
    regions = re.findall(rf'{steps}[^"]*"><title>([^<]+)', drawn)
    assert regions == ["EAST, NYC, NYCA, SENY"], "regions with the same prices share a line"


def test_a_result_is_computed_by_one_thread_and_memory_is_bounded():
    computed, together = [], threading.Barrier(4)

    @remembered(2)
    def square(number):
        computed.append(number)
        threading.Event().wait(0.05)
        return number**2

    def ask(number):
        together.wait()
        return square(number)

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(ask, [3] * 4)) == [9] * 4
    assert [square(number) for number in (4, 5, 3)] == [16, 25, 9]
    assert computed == [3, 4, 5, 3]
