"""Small markets whose schedules, prices and bills are calculated by hand."""

from datetime import timedelta
from decimal import Decimal

import polars as pl
import pytest

from settlement.market_design.clearing.last_unit import last_unit_pricing
from settlement.market_design.clearing.outcome import quantities
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.settlement_export import energy_bills, settle
from tests.market_design.clearing.cases import (
    DAY,
    HOURS,
    POCKET,
    awards,
    cleared,
    in_hour,
    lbmps,
    market,
    shadow_prices,
    unit,
)

# Ancillary Services Manual, table A.1: capacity, minimum, its cost, running bid, and whether on.
ATTACHMENT_A = {
    "Blue": (5, 2, 150, 70, False),
    "Crimson": (50, 10, 650, 60, False),
    "Orange": (10, 5, 300, 55, False),
    "Red": (25, 0, 0, 42, False),
    "Green": (50, 10, 450, 40, False),
    "Yellow": (100, 10, 350, 32, False),
    "Tan": (75, 25, 750, 27, True),
    "Black": (100, 25, 700, 26, True),
    "Purple": (150, 25, 650, 24, True),
    "White": (200, 50, 1100, 21, True),
    "Gray": (185, 50, 1050, 20, True),
    "Scarlet": (250, 100, 2000, 18, True),
}


@pytest.fixture(scope="module")
def attachment_a():
    free = {"spin_price": 0, "sync30_price": 0, "nonsync30_price": 0}
    units = [
        unit(name, size, bid, min_mw=least, min_gen_cost=cost, committed=on, **free)
        for name, (size, least, cost, bid, on) in ATTACHMENT_A.items()
    ]
    return cleared(units, 800, {"NYCA spin": 150, "NYCA total30": 300})


def test_attachment_a_is_dispatched_as_printed(attachment_a):
    loaded = {"Scarlet": 250, "Gray": 185, "White": 200, "Purple": 115, "Black": 25, "Tan": 25}
    assert awards(attachment_a, "energy") == loaded
    assert awards(attachment_a, "spin") == {"Purple": 35, "Black": 75, "Tan": 40}
    assert awards(attachment_a, "reserve30") == {"Tan": 10, "Yellow": 100, "Green": 40}


def test_attachment_a_is_priced_as_printed_beside_the_duals(attachment_a):
    older = last_unit_pricing(attachment_a)
    # Purple is the marginal unit, and 10 MW of spinning reserve are spare.
    assert older.prices.row(0)[1:] == ("Tan", 27, 3, 24, 0)
    assert in_hour(older.payments, "resource", "payment") == {
        "Tan": 120,
        "Black": 225,
        "Purple": 105,
    }


def test_minimum_generation_is_costed_in_place_of_its_energy(attachment_a):
    costs = attachment_a.costs.row(0, named=True)
    assert costs["min_gen_cost"] == 750 + 700 + 650 + 1100 + 1050 + 2000
    assert costs["energy_cost"] == 90 * 24 + 150 * 21 + 135 * 20 + 150 * 18


@pytest.fixture(scope="module")
def backed_down():
    units = [unit("CHEAP", 100, {60: 15, 100: 20}, spin_price=2), unit("DEAR", 100, 50)]
    return cleared(units, 120, {"NYCA spin": 30})


def test_a_reserve_price_holds_the_energy_margin_given_up(backed_down):
    assert awards(backed_down, "energy") == {"CHEAP": 70, "DEAR": 50}
    assert shadow_prices(backed_down) == {"NYCA spin": 2 + 50 - 20}
    assert set(lbmps(backed_down).values()) == {50}
    assert backed_down.costs["production_cost"][0] == 60 * 15 + 10 * 20 + 50 * 50 + 30 * 2


def test_the_bills_come_from_the_charges(backed_down):
    totals = settle(backed_down).lines.group_by("participant", "charge").agg(pl.sum("amount"))
    assert set(totals.select("participant", "charge", "amount").rows()) == {
        ("CHEAP", "spin_day_ahead", 30 * 32 * 24),
        ("LSE", "reserve_charge", -30 * 32 * 24),
    }
    assert dict(energy_bills(backed_down).rows()) == {
        "CHEAP": 70 * 50 * 24,
        "DEAR": 50 * 50 * 24,
        "LSE": -120 * 50 * 24,
    }


@pytest.mark.parametrize(
    ("offer", "need", "product", "limits", "most"),
    [
        ("spin", "spin", "spin", {"emergency_rate": 2}, 20),
        ("sync30", "total30", "reserve30", {"emergency_rate": 2}, 40),
        ("regulation", "regulation", "regulation", {"regulation_rate": 3}, 15),
        ("regulation", "regulation", "regulation", {"regulation_rate": 3, "regulation_mw": 7}, 7),
        ("nonsync", "total10", "nonsync", {"emergency_rate": 2, "committed": False}, 300),
        ("nonsync30", "total30", "reserve30", {"upper_mw": 90, "committed": False}, 90),
    ],
)
def test_each_product_has_its_own_limit(offer, need, product, limits, most):
    units = [unit("U", 300, 10, **{f"{offer}_price": 1}, **limits), unit("BASE", 500, 12)]
    assert awards(cleared(units, 100, {f"NYCA {need}": 400}), product) == {"U": most}


def test_what_a_unit_can_offer_depends_on_whether_it_is_on():
    every = dict.fromkeys(("spin_price", "nonsync_price", "regulation_price"), 1)
    units = [unit("ON", 100, 10, **every), unit("OFF", 30, 5, committed=False, **every)]
    result = cleared(units, 40, {"NYCA total10": 500})
    assert awards(result, "energy") == {"ON": 40}
    assert awards(result, "spin") == {"ON": 60}
    assert awards(result, "nonsync") == {"OFF": 30}


def test_regulation_needs_room_below_as_well_as_above():
    units = [unit("REG", 100, 30, min_mw=20, regulation_price=4), unit("BASE", 200, 25)]
    result = cleared(units, 100, {"NYCA regulation": 15})
    assert awards(result, "energy") == {"REG": 35, "BASE": 65}
    assert shadow_prices(result) == {"NYCA regulation": 4 + 30 - 25}


def test_storage_regulates_with_no_energy_offer():
    units = [unit("BATTERY", 20, {}, regulation_price=3), unit("BASE", 200, 25)]
    assert awards(cleared(units, 100, {"NYCA regulation": 15}), "regulation") == {"BATTERY": 15}


def test_a_self_schedule_runs_out_of_merit():
    units = [unit("OWN", 100, 90, self_scheduled_mw=60, committed=None), unit("BASE", 200, 25)]
    assert awards(cleared(units, 100), "energy") == {"OWN": 60, "BASE": 40}


def test_inner_regions_and_better_products_count_outwards():
    units = [
        unit("WEST", 500, 10, sync30_price=1),
        unit("CAPITAL", 500, 11, zone="F", sync30_price=3),
        unit("CITY", 500, 12, zone="J", spin_price=8),
    ]
    result = cleared(units, 100, {"NYCA total30": 100, "EAST total30": 60, "NYC total10": 25})
    assert awards(result, "spin") == {"CITY": 25}
    assert awards(result, "reserve30") == {"CAPITAL": 35, "WEST": 40}
    assert shadow_prices(result) == {"NYCA total30": 1, "EAST total30": 2, "NYC total10": 5}


@pytest.mark.parametrize(
    ("need", "short", "price"),
    [
        ("total30", 150, 40),
        ("total30", 201, 100),
        ("total30", 640, 625),
        ("total30", 900, 750),
        ("spin", 1, 775),
        ("regulation", 30, 525),
    ],
)
def test_a_shortage_is_priced_at_its_step_of_the_demand_curve(need, short, price):
    offers = {"spin_price": 1, "regulation_price": 1}
    result = cleared([unit("U", 150, 10, **offers)], 100, {f"NYCA {need}": 50 + short})
    assert shadow_prices(result) == {f"NYCA {need}": price}
    assert in_hour(result.constraints, "requirement", "short_mw") == {need: short}
    # One more MW of load would deepen the shortage.
    assert lbmps(result)["A"] == 10 + price - 1


def test_an_offer_above_the_demand_curve_is_left_and_the_shortage_costed_by_step():
    units = [unit("U", 900, 10, sync30_price=120)]
    result = cleared(units, 100, {"NYCA total30": 400})
    assert awards(result, "reserve30") == {"U": 75}
    assert result.costs["shortage_cost"][0] == 200 * 40 + 125 * 100


def test_interfaces_part_the_lbmps():
    units = [
        unit("WEST", 500, 10),
        unit("CITY", 500, 60, zone="J"),
        unit("ISLAND", 500, 5, zone="K"),
    ]
    limits = [
        {"region": "NYC", "import_mw": 70},
        {"region": "LI", "import_mw": 100, "export_mw": 20},
    ]
    result = cleared(units, {"A": 50, "J": 100, "K": 30}, interfaces=limits)
    assert awards(result, "energy") == {"WEST": 100, "CITY": 30, "ISLAND": 50}
    assert lbmps(result) == dict.fromkeys("ABCDEFGHI", 10) | {"J": 60, "K": 5}
    flows = in_hour(result.flows, "region", "inflow_mw")
    assert flows == {"EAST": 50, "SENY": 50, "NYC": 70, "LI": -20}


def test_a_load_pocket_clears_and_settles_with_no_code():
    inside = {"zone": "J", "pocket": "ASTORIA"}
    units = [unit("WEST", 500, 10), unit("LOCAL", 100, 40, spin_price=6, **inside)]
    result = cleared(
        units,
        [inside | {"load_mw": 80}, {"zone": "J", "load_mw": 20}],
        {"ASTORIA total10": 10},
        interfaces=[{"region": "ASTORIA", "import_mw": 50}],
        rules=POCKET,
    )
    assert (lbmps(result)["J"], lbmps(result)["ASTORIA"]) == (10, 40)
    assert in_hour(
        settle(result).lines.rename({"period_start": "hour_start"}), "participant", "amount"
    ) == {"LOCAL": 60, "LSE": -60}


def test_the_rulebook_gives_the_requirements_that_the_user_does_not():
    own = [{"region": "EAST", "requirement": "spin", "hour_start": HOURS[6], "required_mw": 5}]
    storm = [{"start": HOURS[14] + timedelta(minutes=50), "end": HOURS[16]}]
    tables = market([unit("U", 100, 10)], 50, requirements=own, thunderstorm_alerts=storm)
    needs = read_case(DAY, tables).areas.requirements

    def at(hour):
        return in_hour(needs, "region requirement", "required_mw", hour)

    statewide = {"NYCA spin": 655, "NYCA total10": 1310, "NYCA total30": 2620}
    east = {"EAST spin": 330, "EAST total10": 1200, "EAST total30": 1200}
    in_storm = statewide | east | {"LI total10": 120, "LI total30": 540}
    on_peak = in_storm | {"SENY total30": 1800, "NYC total10": 500, "NYC total30": 1000}
    shoulder = {"SENY total30": 1550}
    assert at(7) == at(13) == at(16) == at(21) == on_peak
    assert at(22) == on_peak | shoulder
    assert at(14) == at(15) == in_storm
    assert at(23) == on_peak | {"LI total30": 270, "SENY total30": 1300}
    assert at(6) == on_peak | shoulder | {"LI total30": 270, "EAST spin": 5}


def test_the_solvers_floats_are_rounded_half_away_from_zero():
    rounded = quantities({"mw": [1 / 3, 0.03125, -0.03125, -1e-9, 114.99999999]})["mw"]
    assert list(rounded) == [Decimal(x) for x in ("0.3333", "0.0313", "-0.0313", "0", "115")]
