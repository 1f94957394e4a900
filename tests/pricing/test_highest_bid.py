"""Tables A-2 to A-5 of Technical Bulletin 80."""

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, column

BY_BIDS = {"reserves": {"pricing_method": "highest_accepted_bid"}}
PRODUCTS, ZONES = ("spin", "nonsync", "reserve30"), "AFK"
# Table A-1: a letter for each product's highest bid in the West, the East and Long Island.
BIDDERS = dict(zip("ABCDEFGHI", [(p, zone) for p in PRODUCTS for zone in ZONES], strict=True))

ALL, D_TO_I, GHI = "ABCDEFGHI", "DEFGHI", "GHI"
STATEWIDE = ["NYCA spin", "NYCA total10", "NYCA total30"]
TABLES = {
    "A-2": (STATEWIDE, [*[ALL] * 3, *[D_TO_I] * 3, *[GHI] * 3]),
    "A-3": (STATEWIDE[1:], [*[ALL] * 6, *[GHI] * 3]),
    "A-4": ([*STATEWIDE, "EAST spin"], ["A" + D_TO_I, ALL, ALL, *[D_TO_I] * 3, *[GHI] * 3]),
    "A-5": (
        ["EAST spin", "EAST total10", "NYCA total30", "EAST total30"],
        ["ADG", ALL, ALL, "ADG", "A" + D_TO_I, "A" + D_TO_I, "ADG", "AD" + GHI, "AD" + GHI],
    ),
}


def market(binding):
    """In hour n the nth letter bids $9 and the rest $1, which shows the prices that it can set."""
    day = SupplierDay("2005-07-12")
    for hour, dearest in enumerate(BIDDERS):
        for region, requirement in map(str.split, binding):
            day.price(hour, requirement, da=1, rt=1, region=region)
        for letter, (product, zone) in BIDDERS.items():
            day.unit(letter, zone=zone).schedule(hour, {f"{product}_mw": 1}, resource=letter)
            bid = {f"{product}_bid": 9 if letter == dearest else 1}
            day.hourly("availability_bids", "da", letter, hour, **bid)
    return day


def setters(prices, product, zone):
    hourly = prices.filter(location=zone).sort("time")[product]
    return "".join(letter for letter, price in zip(BIDDERS, hourly, strict=False) if price == 9)


@pytest.mark.parametrize("table", TABLES)
def test_the_bulletins_table(table):
    binding, expected = TABLES[table]
    prices = market(binding).result(BY_BIDS).prices.filter("paid", market="da")
    assert [setters(prices, *place) for place in BIDDERS.values()] == expected


def test_long_island_is_capped_at_the_east_when_its_own_requirement_binds():
    prices = market([*STATEWIDE, "LI spin"]).result(BY_BIDS).prices.filter(market="da")
    for is_paid in (True, False):
        assert setters(prices.filter(paid=is_paid), "spin", "K") == "AB" + D_TO_I


def test_real_time_takes_its_own_bid_or_else_the_day_ahead_one_and_the_setter_is_kept():
    day = SupplierDay().price(14, "regulation", rt=7).price(14, "spin", da=50, rt=50)
    day.unit("IDLE").hourly("availability_bids", "da", "IDLE", spin_bid=99)
    for hour in (14, 15):
        day.schedule(hour, {"spin_mw": 1}).hourly("availability_bids", "da", hour=hour, spin_bid=3)
    result = day.hourly("availability_bids", "rt", spin_bid=5).result(BY_BIDS)

    prices = result.prices.filter(location="A", market="rt")
    assert column(prices, "spin")[55:65] == ["0", *"5555", *"3333", "0"]
    assert column(prices, "regulation")[56] == "7"
    report = result.reports["price_setters"].filter(market="da", region="NYCA", product="spin")
    assert report.select("method", "price", "ordinary_price", "resource").row(14) == (
        "highest_accepted_bid",
        3,
        50,
        "UNIT",
    )


def test_an_accepted_offer_with_no_bid_is_rejected():
    with pytest.raises(InputError, match="no da spin_bid for UNIT"):
        SupplierDay().schedule(14, {"spin_mw": 1}).result(BY_BIDS)
