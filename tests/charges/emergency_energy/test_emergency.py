"""Emergency energy, against figure 16 of NYISO's 2019 shortage pricing report."""

from decimal import Decimal

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, paid

EXIT = [2027, 1762, 1794, 1391, 1037, 1057, 1009, 1442, 1444, 1447, 1348, 1327]
ENTRY = [858, 859, 863, 543, 279, 297, 259, 258, 258, 258, 218, 198]
ONTARIO = [56, 70, 72, 90, 90, 90, 95, 135, 135, 135, 135, 135]


def sale(supply, prices, **columns):
    day = SupplierDay("2018-09-03", minutes=5)
    path = {"entry_location": "BRUCE", "exit_location": "SANDY_POND"}
    for end, price, *lbmps in zip(day.ends(17), prices, ENTRY, EXIT, strict=True):
        row = {"participant": "LSE", "interval_end": end, "supply": supply, "mw": 251}
        day.add("emergency_sales", **row, price=price, **path, **columns)
        for location, lbmp in zip(path.values(), lbmps, strict=True):
            day.add("rt_lbmps", location=location, interval_end=end, lbmp=lbmp)
    return day


def is_within_a_thousandth(result, charge, printed):
    (amount,) = paid(result, charge)
    return abs(Decimal(amount) + printed) * 1000 <= printed


def test_the_third_party_totals():
    result = sale("third_party", ONTARIO).result()
    assert is_within_a_thousandth(result, "emergency_transmission", 249_587)
    assert is_within_a_thousandth(result, "emergency_energy", 25_890)


def test_the_direct_total():
    result = sale("direct", [lbmp + 750 for lbmp in EXIT]).result()
    assert is_within_a_thousandth(result, "emergency_energy", 599_982)
    assert paid(result, "emergency_transmission") == []


def test_the_pool_balances_only_when_the_proceeds_have_an_owner():
    assert "emergency" not in sale("third_party", ONTARIO).result().recovered_pools
    result = sale("third_party", ONTARIO, credited_to="GEN").result()
    assert "emergency" in result.recovered_pools
    assert (result.lines.height, result.lines["amount"].sum()) == (3, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"entry_location": None}, "name the bus"),
        ({"exit_location": "ELSEWHERE"}, "no LBMP for ELSEWHERE"),
        ({"interval_end": "2018-09-03 17:01"}, "not the end of an interval"),
        ({"delivery_cost": 5}, "only for a direct supply"),
        ({"credited_to": "NOBODY"}, "not in participants"),
        ({"credited_to": "GEN"}, "differs from another sale to LSE"),
    ],
)
def test_an_unclear_sale_is_rejected(change, message):
    day = sale("third_party", ONTARIO)
    day.tables["emergency_sales"][3] |= change
    with pytest.raises(InputError, match=message):
        day.result()
