"""The five-minute market, on cases that are calculated by hand."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from settlement.core.errors import InputError, SettlementError
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.real_time.commitment import starts_of
from settlement.market_design.clearing.real_time.disturbances import disturbances_of
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.settlement_export import energy_bills, settle, source_tables
from settlement.market_design.dynamic.model import DynamicDesign
from tests.market_design.clearing.cases import (
    COARSE,
    HOURS,
    at,
    awards,
    billed,
    case_of,
    cleared,
    dispatcher_of,
    frame,
    market,
    shadow_prices,
    unit,
)
from tests.market_design.clearing.test_clearing_duals import CITY, LOAD, NEEDS, UNITS


def error(mw, start=5, zone="A"):
    return [{"zone": zone, "start": at(start), "end": HOURS[-1], "error_mw": mw}]


class Run(list):
    """The first intervals of a day, as they were cleared."""

    def __init__(self, count, clearing, calls=None):
        self.case, self.dispatcher = clearing.case, dispatcher_of(clearing, calls)
        super().__init__(self.dispatcher.clear_next() for _ in range(count))

    def of(self, constraint):
        """The MW short and the shadow price in each."""
        n = self.case.constraints.index(constraint)
        found = [each.dispatch for each in self]
        return [(round(d.short_mw[n].sum(), 4), round(d.shadow_price[n, 0], 4)) for d in found]

    def total(self, name):
        return [round(float(np.sum(getattr(each, name))), 4) for each in self]


def outputs(intervals, resource):
    n = intervals.case.resources["resource"].index_of(resource)
    return [round(each.dispatch.energy_mw[n, 0], 4) for each in intervals]


def lbmps(intervals):
    return [round(each.dispatch.lbmp[0, 0], 4) for each in intervals]


def test_each_interval_ramps_from_the_last():
    units = [unit("CHEAP", 200, 20, ramp_rate=2), unit("DEAR", 200, 50)]
    intervals = Run(4, cleared(units, 100, load_errors=error(25)))
    assert outputs(intervals, "CHEAP") == [100, 110, 120, 125]
    assert outputs(intervals, "DEAR") == [0, 15, 5, 0]
    assert lbmps(intervals) == [20, 50, 50, 20]


@pytest.mark.parametrize(
    ("more_mw", "in_call", "short", "price"),
    [(5, False, 0, 0), (60, False, 50, 40), (260, False, 250, 100), (60, True, 50, 500)],
)
def test_reserves_cost_nothing_until_they_are_short(more_mw, in_call, short, price):
    units = [unit("U", 1000, 20, sync30_price=7)]
    ahead = cleared(units, 100, {"NYCA total30": 890}, load_errors=error(more_mw, start=0))
    intervals = Run(1, ahead, pl.DataFrame({"start": [at(0)], "end": [at(5 * in_call)]}))
    assert intervals.of(("NYCA", "total30")) == [(short, price)]
    assert lbmps(intervals) == [20 + price]


def standby(name, size, price, **more):
    return unit(name, size, price, **{"committed": False, "nonsync_price": 1} | more)


def test_a_quick_start_is_on_in_ten_minutes_and_off_after_its_minimum_run():
    units = [unit("BASE", 100, 10), standby("GT", 50, 40, min_mw=20), standby("JET", 50, 90)]
    rows = [{"zone": "A", "start": at(5), "end": at(30), "error_mw": 40}]
    intervals = Run(16, cleared(units, 90, {"NYCA total10": 50}, load_errors=rows))
    assert outputs(intervals, "GT") == [0, 0] + [30] * 4 + [20] * 8 + [0, 0]
    assert set(outputs(intervals, "JET")) == {0}
    # The reserve is on its way, so the neighbors carry the load and none is shed.
    assert intervals.total("imbalance_mw")[:3] == [0, 30, 0]
    assert not any(intervals.total("shed_mw"))
    assert lbmps(intervals)[:3] == [10, 11_000, 40]


def test_the_look_ahead_starts_the_unit_that_is_cheapest_for_the_need():
    # For 10 MW over 2.5 hours, LARGE is cheaper per MWh, but its minimum wastes 90 × $30 an hour.
    units = [
        unit("BASE", 200, 10),
        standby("LARGE", 200, 40, min_mw=100),
        standby("SMALL", 20, 70, min_mw=10, start_cost=100),
    ]
    intervals = Run(3, cleared(units, 190, load_errors=error(20, start=0)))
    assert (outputs(intervals, "SMALL"), outputs(intervals, "LARGE")) == ([0, 10, 10], [0, 0, 0])


@pytest.mark.parametrize(("price", "short_mw"), [(25, 50), (300, 0)])
def test_the_look_ahead_goes_short_unless_the_curve_pays_for_a_start(price, short_mw):
    # Running STEAM at 50 MW costs 50 × ($90 − $10) an hour, which is $80 for each MW short.
    steam = unit("STEAM", 100, 90, min_mw=50, committed=False, emergency_rate=10)
    ahead = cleared(
        [unit("BASE", 300, 10, sync30_price=1), steam],
        190,
        {"NYCA total30": 100},
        load_errors=error(60, start=0),
        rules={"demand_curves": {"NYCA": {"total30": [{"price": price}]}}},
    )
    intervals = Run(16, ahead)
    # The second run, at 00:15, finds that the shortage lasts. A slow unit then needs an hour.
    assert [mw for mw, _ in intervals.of(("NYCA", "total30"))] == [50] * 14 + [short_mw] * 2
    last = intervals.dispatcher.outlooks[-1]
    assert round(last.short_mw[:, -1].sum(), 4) == short_mw


def test_a_slow_unit_is_not_called_for_a_passing_shortage():
    units = [unit("BASE", 100, 10), unit("STEAM", 100, 30, min_mw=50, committed=False)]
    rows = [{"zone": "A", "start": at(0), "end": at(5), "error_mw": 11}]
    intervals = Run(16, cleared(units, 90, load_errors=rows))
    assert intervals.total("shed_mw") == [1] + [0] * 15
    assert lbmps(intervals)[:2] == [11_000, 10]
    assert not any(outputs(intervals, "STEAM"))


def test_a_slow_unit_ramps_ahead_of_a_drop_that_the_look_ahead_sees():
    units = [unit("WIND", 100, 0), unit("STEAM", 200, 30, ramp_rate=2)]
    tables = market(units, 120)
    calm = frame({"resource": "WIND", "hour_start": HOURS[1], "min_mw": 0, "upper_mw": 60})
    tables["unit_offers"] = pl.concat([tables["unit_offers"], calm], how="diagonal")
    intervals = Run(13, clear(case_of(tables)))
    assert outputs(intervals, "STEAM")[8:] == [20, 30, 40, 50, 60]
    assert not any(intervals.total("imbalance_mw"))


def test_a_derate_may_leave_a_unit_below_a_later_hours_minimum():
    outage = [{"resource": "CHEAP", "start": at(0), "lost_mw": 50}]
    tables = market([unit("CHEAP", 100, 10, min_mw=20), unit("OTHER", 100, 30)], 80, outages=outage)
    later = frame({"resource": "CHEAP", "hour_start": HOURS[1], "min_mw": 60, "committed": True})
    tables["unit_offers"] = pl.concat([tables["unit_offers"], later], how="diagonal")
    assert outputs(Run(13, clear(case_of(tables))), "CHEAP")[11:] == [50, 0]


def test_a_unit_in_its_minimum_down_time_sells_no_reserve():
    turbine = standby("GT", 50, 40, min_mw=20, min_down_hours=2)
    tables = market([unit("BASE", 100, 10), turbine], 90, {"NYCA total10": 30})
    first_hour = tables["unit_offers"][1].with_columns(
        committed=pl.lit("true"), hour_start=pl.lit(HOURS[0].isoformat())
    )
    tables["unit_offers"] = pl.concat([tables["unit_offers"], first_hour], how="diagonal")
    rules = {"demand_curves": {"NYCA": {"total10": [{"price": 5}]}}}
    ahead = clear(case_of(tables, rules))
    assert [awards(ahead, "nonsync", hour) for hour in (1, 2, 3)] == [{}, {}, {"GT": 30}]
    assert [mw for mw, _ in Run(37, ahead).of(("NYCA", "total10"))] == [30] * 36 + [0]


def test_only_a_unit_that_holds_reserve_moves_at_its_emergency_rate():
    units = [
        unit("BIG", 800, 20),
        unit("NONE", 600, 30, emergency_rate=20, ramp_rate=1),
        unit("SPIN", 900, 50, emergency_rate=40, ramp_rate=2, spin_price=1),
    ]
    outage = [{"resource": "BIG", "start": at(5), "lost_mw": 300}]
    ahead = cleared(units, 1000, {"NYCA spin": 300}, outages=outage)
    intervals = Run(3, ahead)
    assert outputs(intervals, "NONE") == [200, 205, 210]
    assert outputs(intervals, "SPIN") == [0, 200, 290]
    assert [n.message[:4] for n in ahead.notices if n.code == "no_availability_bid"] == ["NONE"]


def test_reserve_with_no_energy_offer_is_activated_before_load_is_shed():
    units = [unit("BASE", 100, 10), unit("DEMAND", 50, {}, emergency_rate=5, spin_price=1)]
    intervals = Run(3, cleared(units, 100, {"NYCA spin": 40}, load_errors=error(20)))
    assert outputs(intervals, "DEMAND") == [0, 20, 20]
    assert lbmps(intervals)[2] == 500 + 775


def test_no_demand_curve_keeps_reserve_by_shedding_load():
    rules = {"demand_curves": {"NYCA": {"spin": [{"price": 20_000}]}}}
    units = [unit("U", 100, 10, spin_price=1)]
    intervals = Run(2, cleared(units, 60, {"NYCA spin": 30}, load_errors=error(25), rules=rules))
    assert (outputs(intervals, "U"), intervals.total("imbalance_mw")) == ([60, 85], [0, 0])


@pytest.mark.parametrize(("stacks", "short_mw"), [(False, 90), (True, 0)])
def test_thirty_minute_reserve_is_thirty_minutes_of_ramp(stacks, short_mw):
    units = [unit("U", 2000, 20, emergency_rate=10, spin_price=1, sync30_price=1)]
    rules = {"real_time": {"stacks_reserves": stacks}}
    intervals = Run(1, cleared(units, 500, {"NYCA total30": 390}, rules=rules))
    assert intervals.of(("NYCA", "total30"))[0][0] == short_mw


def test_both_markets_price_an_exactly_met_requirement_alike():
    ahead = cleared([unit("U", 2000, 20, emergency_rate=30, spin_price=1)], 500, {"NYCA spin": 300})
    assert shadow_prices(ahead) == {"NYCA spin": 775}
    assert Run(1, ahead).of(("NYCA", "spin")) == [(0, 775)]
    assert "exactly_met" in [notice.code for notice in ahead.notices]


@pytest.mark.parametrize(("until", "holder"), [(None, "OTHER"), ("2021-08-04", "BARRED")])
def test_a_disqualified_unit_sells_no_reserve_in_either_market(until, holder):
    units = [
        unit("BARRED", 200, 40, emergency_rate=20, spin_price=1),
        unit("OTHER", 900, 20, emergency_rate=20, spin_price=5),
    ]
    bar = {
        "resource": "BARRED",
        "service": "reserves",
        "valid_from": "2021-01-01",
        "valid_to": until,
    }
    more = [{"region": "NYCA", "requirement": "spin", "start": at(0), "change_mw": 150}]
    ahead = cleared(
        units, 500, {"NYCA spin": 100}, disqualifications=[bar], requirement_changes=more
    )
    assert awards(ahead, "spin") == {holder: 100}
    assert Run(1, ahead).of(("NYCA", "spin")) == [(0, 0) if until else (50, 775)]


@pytest.mark.parametrize(("lost_mw", "price"), [(15, 350), (40, 4000)])
def test_a_derated_interface_is_exceeded_on_its_demand_curve(lost_mw, price):
    ahead = cleared(
        [unit("WEST", 100, 10)],
        {"J": 50},
        interfaces=[{"region": "NYC", "import_mw": 60}],
        interface_derates=[{"region": "NYC", "start": at(5), "lost_mw": lost_mw}],
        transmission_demand_curves=[{"region": "NYC", "up_to_mw": 20, "price": 350}],
    )
    intervals = Run(2, ahead)
    assert intervals.total("overload_mw") == [0, lost_mw - 10]
    city = ahead.case.rules.regions.names.index("NYC")
    assert intervals[1].dispatch.lbmp[[0, city], 0].round(4).tolist() == [10, 10 + price]


def test_storage_gives_no_more_than_it_holds():
    battery = unit("BATTERY", 24, {0: 0, 24: 30}, kind="storage", energy_mwh=9, min_mw=-24)
    units = [unit("BASE", 100, 10), unit("PEAK", 100, 80), battery]
    store = [{"resource": "BATTERY", "efficiency": 0.9, "initial_mwh": 5}]
    rows = [{"zone": "A", "start": at(5), "end": at(600), "error_mw": 50}]
    intervals = Run(12, cleared(units, 90, storage=store, load_errors=rows))
    assert sum(outputs(intervals, "BATTERY")) / 12 == pytest.approx(5)


def test_a_dynamic_requirement_follows_the_intervals_flow():
    units = [unit("WEST", 900, 20), unit("GT", 130, 99, zone="J", committed=False, nonsync_price=5)]
    city = [{"region": "NYC", "import_mw": 1000, "post_emergency_mw": 200}]
    case = case_of(market(units, {"J": 300}, interfaces=city, load_errors=error(50, zone="J")))
    intervals = Run(2, clear(case, design=DynamicDesign(case, ["NYC"])))
    assert intervals.of(("NYC", "total10")) == [(0, 0), (20, 25)]


@pytest.mark.parametrize("regions", [(), ("NYCA", "NYC")])
def test_each_dual_is_what_a_little_more_costs(regions):
    slow = [given | {"ramp_rate": 3} for given in UNITS]
    tables = market(
        slow,
        LOAD,
        NEEDS | {"NYCA spin": 440, "NYCA total30": 1210},
        interfaces=[{"region": "NYC"} | CITY],
        load_errors=error(23.7) + error(11.3, start=10, zone="J"),
    )
    case, step, priced = case_of(tables), 1e-3, 0
    ahead = clear(case, design=DynamicDesign(case, regions)) if regions else clear(case)
    dispatcher = Run(1, ahead).dispatcher
    for _ in range(3):
        dispatcher.clear_next()
        model, base = dispatcher.model, dispatcher.solution
        program = model.program
        program.tie_break[:] = program.raised[:] = 0
        for name, rows in (model.balance | model.requirements).items():
            lower, upper, slopes = program.row_lower[rows], program.row_upper[rows], []
            for move in (-step, step):
                program.row_lower[rows], program.row_upper[rows] = lower + move, upper + move
                slopes.append((program.solve().cost - base.cost) / move)
            program.row_lower[rows], program.row_upper[rows] = lower, upper
            dual = base.duals[rows].item()
            assert slopes[0] - 1e-3 <= dual <= slopes[1] + 1e-3, name
            priced += dual > 0.01 and dual == pytest.approx(slopes[1], abs=1e-3)
    assert priced >= 3 * 6


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        (
            {"interface_derates": [{"region": "LI", "start": at(5), "lost_mw": 1}]},
            ("interface_derates", 1, "region"),
        ),
        (
            {
                "requirement_changes": [
                    {"region": "LI", "requirement": "regulation", "start": at(5), "change_mw": 1}
                ]
            },
            ("requirement_changes", 1, "region"),
        ),
        ({"load_errors": error(5, zone="K")}, ("load_errors", 1, "zone")),
        ({"load_errors": error(-91)}, ("load_errors", 1, "error_mw")),
        ({"outages": [{"resource": "X", "start": at(5)}]}, ("outages", 1, "resource")),
        ({"outages": [{"resource": "U", "start": at(5), "end": at(0)}]}, ("outages", 1, "end")),
    ],
)
def test_a_bad_disturbance_is_rejected_by_its_cell(tables, place):
    with pytest.raises(InputError) as rejection:
        clear_in_real_time(cleared([unit("U", 100, 10)], 90, **tables))
    assert [(p.file, p.row, p.column) for p in rejection.value.problems] == [place]


def test_a_seed_draws_what_is_not_given_and_the_same_each_time():
    units = [unit("U", 900, 10), unit("V", 300, 20)]
    rules = {"real_time": {"seeded": {"trips_per_day": 50}}}
    day = cleared(
        units, 500, rules=rules, largest_losses=[{"resource": "U", "largest_loss_mw": 90}]
    )
    first, again, other = (disturbances_of(day.horizon, seed) for seed in (1, 1, 2))
    assert first.load_errors.equals(again.load_errors)
    assert not first.load_errors.equals(other.load_errors)
    assert 0.002 < first.error_mw[0].std() / 500 < 0.03
    assert dict(first.outages["resource", "lost_mw"].rows()) == {"U": 90, "V": None}

    given = cleared(units, 500, load_errors=error(5), outages=[{"resource": "V", "start": at(5)}])
    with pytest.raises(SettlementError, match="nothing to draw"):
        disturbances_of(given.horizon, 1)


def test_a_start_that_runs_into_a_day_ahead_one_is_not_paid_twice():
    on = np.array([[0, 1, 0, 1, 1, 0, 1]], bool)
    added, planned = starts_of(on, np.array([[0, 0, 0, 0, 1, 1, 1]], bool))
    assert (np.flatnonzero(added).tolist(), np.flatnonzero(planned).tolist()) == ([1], [4])


@pytest.fixture(scope="module")
def tripped():
    """400 MW trip for the hour from 10:00. 200 MW of the 300 MW of reserve is a gas turbine."""
    steam = {"emergency_rate": 20, "ramp_rate": 4, "spin_price": 2, "regulation_price": 5}
    units = [
        unit("BIG", 400, 10),
        unit("STEAM", 500, 30, min_mw=50, **steam),
        unit("GT", 200, 60, min_mw=50, committed=False, nonsync_price=1, start_cost=600),
    ]
    outage = [{"resource": "BIG", "start": HOURS[10], "end": HOURS[11]}]
    needs = {"NYCA total10": 300, "NYCA regulation": 10}
    return clear_in_real_time(cleared(units, 500, needs, outages=outage))


def test_a_large_loss_is_picked_up_at_emergency_rates(tripped):
    tables = source_tables(tripped)
    assert tables["events"].rows() == [("reserve_pickup", HOURS[10], at(610), False)]
    rows = tables["rt_schedules"].filter(pl.col("interval_end").is_between(at(600), at(615)))

    def column(resource, name):
        return rows.filter(resource=resource)[name].to_list()

    assert column("BIG", "basepoint_mw") == [400, 0, 0, 0]
    assert column("BIG", "derated") == [False, True, True, True]
    assert column("STEAM", "basepoint_mw") == [100, 200, 300, 300]
    assert column("STEAM", "regulation_mw")[:3] == [10, 0, 0]
    assert column("GT", "basepoint_mw") == [0, 0, 200, 200]
    assert tripped.real_time.balance.filter(pl.col("imbalance_mw") != 0)[
        "imbalance_mw", "shed_mw"
    ].rows() == [(300, 0)]
    # The first half of a pickup is priced at the last MW made, not as lost load.
    assert tripped.real_time.lbmps.filter(interval_end=at(605))["lbmp"].max() == 30


def test_the_shortage_after_it_reaches_the_bills(tripped):
    lines = settle(tripped).lines
    # From the second interval on the turbine runs, and 100 MW are short at $750.
    bill, share = billed(lines, hour=10), Decimal(11) / 12
    assert bill["GT nonsync_balancing"] == round(-200 * 750 * share, 2)
    assert bill["STEAM spin_balancing"] == round(100 * 750 * share, 2)
    assert not [name for name in billed(lines) if name.startswith("BIG")]
    assert lines["amount"].sum() == 0
    added = source_tables(tripped)["commitments"].filter(market="rt")
    assert added["resource", "hour_start", "start_cost"].rows() == [("GT", HOURS[10], 600)]
    # Every MWh is bought and sold at one price, but for the 300 MW that the neighbors carried.
    energy = dict(energy_bills(tripped).rows())
    assert energy["(neighbors' energy)"] == 300 * 30 / 12
    assert abs(energy.get("(rounding)", 0)) <= Decimal("0.02")


def test_shed_load_is_not_billed_and_congestion_rent_has_its_line():
    units = [unit("WEST", 100, 10), unit("CITY", 20, 50, zone="J")]
    rows = [{"zone": "J", "start": HOURS[1], "end": HOURS[2], "error_mw": 70}]
    limit = [{"region": "NYC", "import_mw": 50}]
    done = clear_in_real_time(
        cleared(units, {"J": 60}, interfaces=limit, load_errors=rows, rules=COARSE)
    )
    # In that hour WEST sends 50 MW more than the limit, CITY adds 10 MW, and 10 MW are shed.
    assert dict(energy_bills(done).rows()) == {
        "WEST": 24 * 50 * 10 + 50 * 7000,
        "CITY": 24 * 10 * 50 + 10 * 11_000,
        "LSE": -24 * 60 * 50 - 60 * 11_000,
        "(congestion rent)": 24 * 50 * 40 + 50 * 4000,
    }
    assert done.real_time.costs["shortage_cost"].sum() == 10 * 11_000 + 50 * 4000
    assert source_tables(done)["loads"]["load_mwh"][1] == 120
    assert {"load_shed", "overload"} <= {notice.code for notice in done.notices}
