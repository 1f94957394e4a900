"""Ramps, storage, movement bids, SENY's second tier and guarantees, calculated by hand."""

from decimal import Decimal

import pytest

from settlement.core.errors import InputError
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.settlement_export import settle, source_tables
from settlement.market_design.clearing.shortfalls import shortfalls
from settlement.market_design.solver import InfeasibleError
from tests.market_design.clearing.cases import (
    DAY,
    HOURS,
    NO_REQUIREMENTS,
    awards,
    billed,
    case_of,
    cleared,
    hourly_load,
    in_hour,
    lbmps,
    market,
    shadow_prices,
    unit,
)


def output(clearing, resource):
    return clearing.schedules.filter(resource=resource)["energy_mw"].to_list()


@pytest.mark.parametrize("rates", [{"emergency_rate": 1}, {"emergency_rate": 9, "ramp_rate": 1}])
def test_a_given_commitment_keeps_to_its_ramp_between_hours(rates):
    units = [unit("SLOW", 300, 10, **rates), unit("FAST", 300, 50)]
    result = cleared(units, hourly_load(dict.fromkeys(range(10, 15), 250), 100))
    assert output(result, "SLOW")[9:16] == [100, 160, 220, 250, 220, 160, 100]
    assert lbmps(result, 10)["A"] == 50


def test_a_unit_has_half_an_hour_to_leave_its_minimum_and_to_return_to_it():
    slow = unit("SLOW", 300, 10, min_mw=40, ramp_rate=1, committed=None)
    result = cleared([slow, unit("FAST", 300, 50)], hourly_load(dict.fromkeys((5, 6, 7), 250), 10))
    assert output(result, "SLOW")[4:9] == [0, 70, 130, 70, 0]


def test_a_ramp_that_cannot_be_met_is_named():
    with pytest.raises(InfeasibleError, match=r"ramp rate of U, at 2021-08-05T23:00.*: 40 MW over"):
        cleared([unit("U", 300, 10, ramp_rate=1)], hourly_load({23: 200}, 100))


def undecided(**rates):
    return [unit("U", 300, 10, **rates), unit("GT", 15, 50, min_mw=5, committed=None)]


def test_an_emergency_rate_gives_way_as_little_as_it_can_where_the_solver_commits():
    # The load rises by 100 MW. U has 60 of them within its rate, and GT has 15.
    result = cleared(undecided(emergency_rate=1), hourly_load({23: 200}, 100))
    assert awards(result, "energy", 23) == {"U": 185, "GT": 15}
    (notice,) = (n for n in result.notices if n.code == "ramp_exceeded")
    assert "exceeds that of U, at 2021-08-05T23:00:00-04:00 by 25 MW." in notice.message


@pytest.mark.parametrize(
    "units", [undecided(emergency_rate=9, ramp_rate=1), [unit("U", 300, 10, emergency_rate=1)]]
)
def test_a_stated_rate_is_firm_and_so_is_any_rate_under_a_given_commitment(units):
    with pytest.raises(InfeasibleError, match="ramp rate of U, at 2021-08-05T23:00"):
        cleared(units, hourly_load({23: 200}, 100))


SYSTEM = [unit("BASE", 100, 10), unit("PEAK", 100, 80)]


def battery(bid=20, **more):
    shape = {"kind": "storage", "energy_mwh": 16, "min_mw": -20} | more
    return unit("BATTERY", 20, {0: bid, 20: 40}, **shape)


def store(**more):
    return [{"resource": "BATTERY", "efficiency": 0.8, "initial_mwh": 0} | more]


def test_storage_sells_what_it_bought_less_its_losses():
    load = hourly_load({3: 50, 18: 130}, 100)
    result = cleared([*SYSTEM, battery()], load, storage=store())
    assert output(result, "BATTERY")[3] == -20
    assert sum(output(result, "BATTERY")) == -20 + 16
    assert output(result, "BATTERY")[18] == 16
    assert result.costs["energy_cost"][3] == 70 * 10 - 20 * 20
    assert result.storage["stored_mwh"].max() == 16


@pytest.mark.parametrize(
    ("price", "offer", "energy", "pay"),
    [
        (30, {"spin_price": 2}, {"BASE": 100, "BATTERY": 10}, 5 * 2),
        ({}, {"spin_price": 2}, {"BASE": 100, "PEAK": 10}, 5 * 2),
        (
            {},
            {"nonsync_price": 3, "min_gen_cost": 0, "committed": None},
            {"BASE": 100, "PEAK": 10},
            5 * 3,
        ),
    ],
)
def test_storage_with_no_row_of_its_own_clears_as_a_generator(price, offer, energy, pay):
    given = unit("BATTERY", 20, price, kind="storage", energy_mwh=16, **offer)
    result = cleared([*SYSTEM, given], 110, {"NYCA total10": 5})
    assert awards(result, "energy", 23) == energy
    assert settle(result).lines.filter(participant="BATTERY")["amount"].sum() == 24 * pay
    assert "no_stored_energy" in [notice.code for notice in result.notices]


def test_full_storage_draws_no_more_however_much_it_bids():
    result = cleared([*SYSTEM, battery(bid=39)], 50, storage=store(initial_mwh=16))
    assert result.storage["stored_mwh"].max() == 16
    assert result.storage["stored_mwh"][-1] == 16


def test_storage_holds_only_the_reserve_that_it_can_keep_up_for_an_hour():
    units = [*SYSTEM, battery(bid=0, spin_price=1, min_mw=0)]
    result = cleared(units, 50, {"NYCA spin": 30}, storage=store(initial_mwh=12))
    assert awards(result, "spin") == {"BATTERY": 12}


@pytest.mark.parametrize(
    ("offer", "tables", "place"),
    [
        (battery(), {}, ("unit_offers", "min_mw")),
        (battery(min_mw=-21), {"storage": store()}, ("unit_offers", "min_mw")),
        (battery(ramp_rate=1), {"storage": store()}, ("unit_offers", "ramp_rate")),
        (battery(energy_mwh=None), {"storage": store()}, ("storage", "resource")),
        (battery(), {"storage": store(initial_mwh=17)}, ("storage", "initial_mwh")),
        (unit("G", 20, 5, min_mw=-1), {}, ("unit_offers", "min_mw")),
        (unit("G", 20, {0: 5, 20: 6}), {}, ("energy_offers", "up_to_mw")),
        (unit("G", 20, 5, movement_price=1), {}, ("unit_offers", "movement_price")),
        (unit("G", 20, 5, ramp_rate=3, emergency_rate=2), {}, ("unit_offers", "ramp_rate")),
    ],
)
def test_an_offer_that_cannot_hold_is_rejected_by_its_cell(offer, tables, place):
    with pytest.raises(InputError) as error:
        case_of(market([*SYSTEM, offer], 50, **tables))
    assert [(problem.file, problem.column) for problem in error.value.problems] == [place]


def test_a_curve_that_ends_below_the_limit_is_noticed():
    units = [*SYSTEM, unit("SHORT", 50, {30: 5}), unit("DERATED", 50, {30: 5}, upper_mw=30)]
    (notice,) = (n for n in case_of(market(units, 50)).notices if n.code == "short_offer")
    assert "offer of SHORT ends below" in notice.message


def test_regulation_clears_on_capacity_and_movement_together():
    offers = {"STILL": (2, 0.9), "AGILE": (6, 0.1), "MIDDLE": (5, 0.3)}
    units = [
        unit(name, 20, {}, regulation_price=capacity, movement_price=movement)
        for name, (capacity, movement) in offers.items()
    ]
    rules = {"regulation": {"movement_multiplier": 12}}
    result = cleared([*SYSTEM, *units], 50, {"NYCA regulation": 30}, rules=rules)
    # Together they ask $12.80, $7.20 and $8.60.
    assert awards(result, "regulation") == {"AGILE": 20, "MIDDLE": 10}
    assert shadow_prices(result) == {"NYCA regulation": Decimal("8.6")}
    parts = in_hour(source_tables(result)["da_shadow_prices"], "requirement", "shadow_price")
    assert parts == {"regulation": 5, "movement": Decimal("0.3")}
    bill = billed(settle(result).lines, hour=1)
    assert (bill["AGILE regulation_day_ahead"], bill["AGILE regulation_movement"]) == (100, 72)


@pytest.mark.parametrize(("held", "prices"), [(1400, [0, 40, 40]), (1200, [500, 500, 500])])
def test_senys_second_tier_goes_short_first(held, prices):
    static = NO_REQUIREMENTS["requirements"]["static"] | {"SENY": {"total30": 1300}}
    rules = {"requirements": NO_REQUIREMENTS["requirements"] | {"static": static}}
    standby = unit("GT", held, 99, zone="G", committed=False, nonsync30_price=0)
    result = clear(read_case(DAY, market([*SYSTEM, standby], 50), rules))
    assert [shadow_prices(result, hour).get("SENY total30", 0) for hour in (5, 6, 7)] == prices
    deep = max(0, 1300 - held)
    assert result.costs["shortage_cost"][7] == (1800 - held - deep) * 40 + deep * 500


def at_a_loss(**more):
    dear = unit("DEAR", 200, 60, min_mw=100, min_gen_cost=6000, spin_price=1, committed=None)
    return cleared([unit("CHEAP", 500, 20), dear | more], 400, {"NYCA spin": 50})


def test_a_unit_committed_at_a_loss_is_made_whole():
    result = at_a_loss()
    settled, owed = settle(result), 24 * (6000 - 100 * 20)
    assert billed(settled.lines)["DEAR day_ahead_guarantee"] == owed == 96_000
    assert billed(settled.lines)["LSE guarantee_charge"] == -owed
    assert shortfalls(result, settled)["guarantee", "shortfall"].rows() == [(owed, 0)]


def test_a_unit_that_committed_itself_bears_its_loss_and_the_report_says_so():
    result = at_a_loss(self_scheduled_mw=100)
    rows = shortfalls(result, settle(result))
    assert rows["resource", "guarantee", "shortfall"].rows() == [("DEAR", 0, 96_000)]


def test_a_start_is_guaranteed_once():
    peaker = unit("GT", 50, 40, min_mw=20, committed=None, start_cost=500)
    result = cleared([SYSTEM[0], peaker], hourly_load({10: 110, 11: 110}, 80))
    assert billed(settle(result).lines)["GT day_ahead_guarantee"] == 500 + 2 * 20 * (40 - 10)
    starts = source_tables(result)["commitments"]
    assert in_hour(starts, "resource", "start_cost", 10) == {"GT": 500}
    assert starts.filter(hour_start=HOURS[11])["start_cost"].sum() == 0


def test_a_small_case_has_only_its_own_requirements():
    tables = market([unit("U", 100, 20, spin_price=2)], 50, {"NYCA spin": 30})
    required = read_case(DAY, tables, {"clearing": {"small_case": True}}).areas.requirements
    assert set(required["region", "requirement", "required_mw"].rows()) == {("NYCA", "spin", 30)}
