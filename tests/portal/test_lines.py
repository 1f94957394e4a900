"""Searching, filtering, sorting and downloading lines, and their prices.

On June 3, spinning reserve costs $5.37 at 10:00 and $20 at 11:00; on June 4, $10 at 10:00.

    UNIT    June 3 10:00   73.19 MW × 5.37                        393.03
            June 3 11:00   0.1 MW × 20                              2.00
            June 3 11:00   balancing: +4 MW at $100 and -0.1 MW at $0 for half an hour each,
                           which nets to 1.95 MWh and to no price  200.00
            June 4 10:00   10 MW × 10                             100.00
            June 4 10:00   balancing: -4 MW at $30               -120.00
    =1+1%   June 3 10:00   200 MW × 5.37                        1,074.00
"""

import html
import re

import polars as pl
import pytest

from settlement.charges.registry import CHARGES
from settlement.core.periods import Period
from settlement.ledger.postgres.database import open_ledger
from settlement.pipeline.in_memory import settle_source
from settlement.sources.locate import open_source
from settlement.system.settings import Settings
from tests.portal import market
from tests.portal.conftest import serving
from tests.support import MarketDay, read_csv

PAGE = "/participants/GEN/statements/2024-06/lines"
LINES = f"/api/v1{PAGE}"
FORMULA = "=1+1%"


def days():
    first = MarketDay("2024-06-03").price(10, "spin", da="5.37").price(11, "spin", da=20).load()
    first.add("resources", resource=FORMULA, participant="GEN", zone="A", uol_mw=500)
    first.schedule(10, {"spin_mw": "73.19"}).schedule(10, {"spin_mw": 200}, resource=FORMULA)
    first.schedule(11, {"spin_mw": "0.1"}, {"spin_mw": 0})
    shadow = {"region": "NYCA", "requirement": "spin", "shadow_price": 100}
    for interval in first.tables["rt_schedules"][-4:-2]:
        interval["spin_mw"] = "4.1"
        first.add("rt_shadow_prices", interval_end=interval["interval_end"], **shadow)
    second = MarketDay("2024-06-04").price(10, "spin", da=10, rt=30).load()
    return first, second.schedule(10, {"spin_mw": 10}, {"spin_mw": 6})


@pytest.fixture(scope="module")
def served(new_database, tmp_path_factory):
    url = new_database()
    with open_ledger(Settings(database_url=url)) as engine:
        for day in days():
            market.settle(engine, day, tmp_path_factory.mktemp("source"))
    with serving(url) as portal:
        yield portal


@pytest.fixture(scope="module")
def gen(served):
    return served.client("GEN")


def shown(page):
    return [re.sub("[$,]", "", a) for a in re.findall(r"/explanation[^>]*>(-?\$[\d,.]+)<", page)]


@pytest.mark.parametrize(
    ("query", "amounts"),
    [
        ({}, "1074.00 200.00 -120.00 393.03 2.00 100.00"),
        (dict.fromkeys(("search", "charge", "from", "to", "direction", "at_least", "sort"), ""),
         "1074.00 200.00 -120.00 393.03 2.00 100.00"),
        ({"search": "unit BALANCING"}, "200.00 -120.00"),
        ({"search": "2024-06-03 11:00"}, "200.00 2.00"),
        ({"search": "$1,074"}, "1074.00"),
        ({"search": "120"}, "-120.00"),
        ({"search": "%"}, "1074.00"),
        ({"search": "U_IT"}, ""),
        ({"search": "'; DROP TABLE lines; -- :runs {0}"}, ""),
        ({"charge": "spin_day_ahead", "resource": "UNIT"}, "393.03 2.00 100.00"),
        ({"from": "2024-06-04"}, "-120.00 100.00"),
        ({"to": "2024-06-03", "resource": "UNIT"}, "200.00 393.03 2.00"),
        ({"direction": "owed"}, "-120.00"),
        ({"direction": "paid", "at_least": "$200"}, "1074.00 200.00 393.03"),
        ({"at_least": "120", "sort": "amount"}, "-120.00 200.00 393.03 1074.00"),
        ({"sort": "-amount"}, "1074.00 393.03 200.00 100.00 2.00 -120.00"),
        ({"sort": "quantity"}, "-120.00 2.00 200.00 100.00 393.03 1074.00"),
        ({"sort": "-price"}, "100.00 1074.00 393.03 200.00 -120.00 2.00"),
        ({"sort": "-period_start"}, "-120.00 100.00 200.00 2.00 1074.00 393.03"),
        ({"sort": "-charge"}, "1074.00 393.03 2.00 100.00 200.00 -120.00"),
    ],
    ids=str,
)  # fmt: skip
def test_the_api_the_page_and_its_download_show_the_same_lines(gen, query, amounts):
    expected, listed = amounts.split(), []
    page = gen.get(LINES, params=query | {"limit": 2}).json()
    assert page["total"] == len(expected)
    while listed.extend(line["amount"] for line in page["items"]) or page["next"]:
        page = gen.get(page["next"]).json()
    assert listed == expected
    assert shown(gen.get(PAGE, params=query).text) == expected
    if expected:
        first_page = gen.get(PAGE, params=query | {"limit": 1}).text
        download = html.unescape(re.search(r'href="([^"]*lines\.csv[^"]*)"', first_page)[1])
        assert [row["amount"] for row in read_csv(gen.get(download).text)] == expected


def test_the_total_is_of_all_the_lines_found(gen):
    page = gen.get(PAGE, params={"search": "balancing", "limit": 1}).text
    assert "2 lines found" in page
    assert 'id="net">$80.00' in page


def test_a_price_is_single_or_an_average_or_absent(served, gen):
    prices = {i["amount"]: (i["price"], i["price_kind"]) for i in gen.get(LINES).json()["items"]}
    assert prices == {
        "393.03": ("5.37", "single"),
        "1074.00": ("5.37", "single"),
        "100.00": ("10.00", "single"),
        **dict.fromkeys(("2.00", "200.00", "-120.00"), (None, None)),
    }
    # 393.03 + 1,074.00 over 100 MWh of load.
    load, address = served.client("LSE"), PAGE.replace("GEN", "LSE")
    share = load.get(f"/api/v1{address}").json()["items"][0]
    assert (share["price"], share["price_kind"], share["unit"]) == ("-14.6703", "average", "MWh")
    assert "<small>average</small> -$14.6703" in load.get(address).text


def test_the_charges_that_show_a_price_have_one(cli, tmp_path):
    """Against the charges' own calculation, on a sample day."""
    cli("sample", tmp_path / "s", "--from", "2024-07-01", "--to", "2024-07-01", "--resources", 12)
    terms = (
        settle_source(Period.parse("2024-07-01"), open_source(str(tmp_path / "s"))).days[0].terms
    )
    line = pl.selectors.by_name("participant", "resource", "period_start", require_all=False)
    for charge in (name for name, charge in CHARGES.items() if charge.price == "single"):
        assert terms[charge].select(line).is_unique().all()
        assert "da_price" in terms[charge].columns

    def is_netted(charge):
        quantity = pl.col("quantity")
        signs = terms[charge].group_by(line).agg(mixed=(quantity > 0).any() & (quantity < 0).any())
        return signs["mixed"].any()

    averaged = [name for name in terms if CHARGES[name].price == "average" and terms[name].height]
    assert len(averaged) >= 5
    assert not any(map(is_netted, averaged))
    assert is_netted("spin_balancing")


def test_the_download_is_safe_in_a_spreadsheet(gen):
    answer = gen.get(f"{LINES}.csv", params={"resource": FORMULA})
    assert 'filename="lines-2024-06-GEN.csv"' in answer.headers["content-disposition"]
    assert answer.text.splitlines() == [
        "period,version,resource,charge,period_start,quantity,unit,price,price_kind,amount",
        "2024-06-03,1,'=1+1%,spin_day_ahead,2024-06-03T10:00:00-04:00,200.0000,MWh,5.3700,single,"
        "1074.00",
    ]
    assert len(gen.get(f"{LINES}.csv?search=nothing").text.splitlines()) == 1


def test_a_download_is_of_the_versions_that_its_page_showed(own_portal, tmp_path):
    gen = own_portal.client("GEN")
    download = html.unescape(re.search(r'href="([^"]*lines\.csv[^"]*)"', gen.get(PAGE).text)[1])
    market.settle(own_portal.engine, market.market_day("2024-06-04", corrected=True), tmp_path)
    assert read_csv(gen.get(download).text)[2]["amount"] == "100.00"
    assert read_csv(gen.get(f"{LINES}.csv").text)[2]["amount"] == "120.00"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sort=amount;DROP", "sort: "),
        ("at_least=1,50", "at_least: '1,50' is not an amount"),
        ("at_least=-5", "takes no minus"),
        ("from=2024-06-04&to=2024-06-03", "must not be before"),
        ("from=June", "from: must be a day"),
        (f"search={'a' * 101}", "search: "),
    ],
)
def test_a_bad_filter_is_told_why(gen, query, words):
    answer = gen.get(f"{LINES}?{query}")
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
