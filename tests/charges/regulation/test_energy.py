"""Revenue adjustments and the energy shown for information (§4.7, §6.7.4)."""

import pytest

from settlement import InputError
from settlement.charges.result import INFORMATIONAL
from tests.charges.suppliers import SupplierDay, column, notices, paid

ADJUSTMENT = "regulation_revenue_adjustment"


def regulating(agc, actual, lbmp=200):
    """One quarter-hour from a base point of 100, so that 4 MW moved earn the price gap once."""
    dispatch = {"basepoint_mw": 100, "agc_basepoint_mw": agc, "actual_mw": actual}
    return SupplierDay().lbmp(rt=lbmp).interval(15, regulation_mw=10, **dispatch)


@pytest.mark.parametrize(
    ("agc", "actual", "bid", "reference", "amount"),
    [
        (104, 110, 230, 230, ["30.00"]),  # up, at a loss
        (110, 104, 170, 20, ["-30.00"]),  # up, at a profit: the limit does not apply
        (104, 104, 900, 150, ["50.00"]),  # at most the reference + 100
        (96, 90, 170, 170, ["30.00"]),  # down, giving up a profit
        (90, 96, 230, 400, ["-30.00"]),  # down, saving a loss: the limit does not apply
        (96, 96, -500, 150, ["150.00"]),  # at least the reference − 100
        (104, 96, 230, 230, []),  # the wrong way
        (96, 104, 170, 170, []),
    ],
)
def test_each_direction_and_limit(agc, actual, bid, reference, amount):
    day = regulating(agc, actual).bid("rt", (200, bid, reference))
    assert paid(day.result(), ADJUSTMENT) == amount


def test_a_bus_price_comes_before_the_zones():
    day = regulating(104, 104).unit(ptid="23512").lbmp(rt=220, location="UNIT_BUS", ptid="23512")
    assert paid(day.bid("rt", (200, 230, 230)).result(), ADJUSTMENT) == ["10.00"]


def test_a_bus_with_no_price_among_priced_ones_gives_a_notice():
    day = regulating(104, 104).unit(ptid="23513").unit("OTHER", ptid="23512")
    assert "ptid" not in " ".join(day.settle().notices)
    day.lbmp(rt=220, location="OTHER_BUS", ptid="23512")
    assert "The ptid of UNIT is not in rt_lbmps" in " ".join(day.settle().notices)


def test_a_bid_with_no_reference_counts_in_full_with_a_notice():
    result = regulating(104, 104).bid("rt", (200, 900)).result()
    assert paid(result, ADJUSTMENT) == ["700.00"]
    assert notices(result, "no_reference_bid")[0][0] == "GEN"


def test_nothing_is_adjusted_in_a_pick_up():
    day = regulating(104, 104).bid("rt", (200, 230, 230)).event("max_gen_pickup", 0, 15)
    assert paid(day.result(), ADJUSTMENT) == []


def test_a_unit_with_no_bids_is_skipped_with_a_notice():
    result = regulating(104, 104).unit("OTHER").bid("rt", (200, 30), resource="OTHER").result()
    assert paid(result, ADJUSTMENT) == []
    assert "no rt bids for UNIT" in notices(result, "no_bids")[0][1]


def test_a_unit_with_only_day_ahead_bids_is_skipped_too():
    result = regulating(104, 104).bid("da", (200, 30)).result()
    assert paid(result, ADJUSTMENT) == []
    assert "no rt bids for UNIT" in notices(result, "no_bids")[0][1]


def test_a_generator_is_adjusted_only_above_zero_with_a_notice():
    day = SupplierDay().lbmp(rt=200).bid("rt", (20, 170, 170))
    for minute, basepoint in ((15, 4), (30, -2)):
        day.interval(
            minute, regulation_mw=10, basepoint_mw=basepoint, agc_basepoint_mw=-6, actual_mw=-6
        )
    result = day.result()
    assert paid(result, ADJUSTMENT) == ["30.00"]  # from 4 MW down to 0
    assert "2 intervals" in notices(result, "below_bid_curve")[0][1]


def test_a_curve_that_stops_short_is_rejected():
    with pytest.raises(InputError, match="no rt curve for UNIT that spans 100 to 104 MW"):
        regulating(104, 104).bid("rt", (102, 30)).result()


def test_a_missing_lbmp_stops_a_payment_but_only_hides_an_amount_that_is_shown():
    day = regulating(104, 104)
    metered = {"basepoint_mw": 100, "agc_basepoint_mw": 104, "actual_mw": 104}
    day.interval(15, hour=15, regulation_mw=10, **metered)
    result = day.result()
    assert column(result.reports[INFORMATIONAL], "amount") == ["5200"]
    assert "15:15" in notices(result, "energy_not_shown")[0][1]
    assert "regulation_energy" not in result.lines["charge"]

    with pytest.raises(InputError, match="no LBMP for UNIT's bus or zone at 2024-06-03T15:15"):
        day.bid("rt", (200, 30)).bid("rt", (200, 30), hour=15).result()


def test_called_reserve_needs_the_day_ahead_energy_schedule():
    day = SupplierDay().unit("VAGUE").lbmp(rt=10)
    called = {"basepoint_mw": 70, "actual_mw": 75}
    day.schedule(14, {"spin_mw": 20, "energy_mw": 50}, called)
    result = day.schedule(14, {"spin_mw": 20}, called, "VAGUE").result()
    assert result.reports[INFORMATIONAL].select("resource", "amount").rows() == [("UNIT", 200)]
    assert "VAGUE" in notices(result, "energy_not_shown")[0][1]
