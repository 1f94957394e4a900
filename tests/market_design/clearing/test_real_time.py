"""The five-minute market, on cases that are calculated by hand."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from settlement.core.errors import InputError, SettlementError
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.real_time.dispatcher import Dispatcher
from settlement.market_design.clearing.real_time.disturbances import disturbances_of
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.real_time.quick_starts import starts_of
from settlement.market_design.clearing.settlement_export import energy_bills, settle, source_tables
from settlement.market_design.dynamic.model import DynamicDesign
from settlement.market_design.solver import InfeasibleError
from tests.market_design.clearing.cases import (
    HOURS,
    billed,
    case_of,
    cleared,
    hourly_load,
    market,
    unit,
)
from tests.market_design.clearing.made_up import varied_market
from tests.market_design.clearing.test_clearing_duals import CITY, LOAD, NEEDS, UNITS


def at(minutes):
    return HOURS[0] + timedelta(minutes=minutes)


def error(mw, start=5, zone="A"):
    return [{"zone": zone, "start": at(start), "end": HOURS[-1], "error_mw": mw}]


def first_intervals(count, clearing, in_call=False):
    dispatcher = Dispatcher(
        clearing, disturbances_of(clearing.horizon, None), np.full(288, in_call)
    )
    return [dispatcher.clear_next() for _ in range(count)]


def outputs(intervals, resource):
    n = intervals[0].model.case.resources["resource"].index_of(resource)
    return [round(each.dispatch.energy_mw[n, 0], 4) for each in intervals]


def lbmps(intervals):
    return [round(each.dispatch.lbmp[0, 0], 4) for each in intervals]


def of(interval, constraint):
    n, found = interval.model.case.constraints.index(constraint), interval.dispatch
    return round(found.short_mw[n].sum(), 4), round(found.shadow_price[n, 0], 4)


def test_each_interval_ramps_from_the_last():
    units = [unit("CHEAP", 200, 20, ramp_rate=2), unit("DEAR", 200, 50)]
    intervals = first_intervals(4, cleared(units, 100, load_errors=error(25)))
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
    intervals = first_intervals(1, ahead, in_call)
    assert of(intervals[0], ("NYCA", "total30")) == (short, price)
    assert lbmps(intervals) == [20 + price]


def test_a_quick_start_comes_on_after_ten_minutes_and_leaves_when_it_is_not_needed():
    standby = {"committed": False, "nonsync_price": 1, "min_mw": 20}
    units = [unit("BASE", 100, 10), unit("GT", 50, 40, **standby), unit("JET", 50, 90, **standby)]
    rows = [{"zone": "A", "start": at(5), "end": at(90), "error_mw": 40}]
    intervals = first_intervals(21, cleared(units, 90, load_errors=rows))
    assert outputs(intervals, "GT") == [0] * 3 + [30] * 15 + [20, 0, 0]
    assert set(outputs(intervals, "JET")) == {0}
    assert [round(each.imbalance_mw) for each in intervals[:4]] == [0, 30, 30, 0]
    assert lbmps(intervals)[:4] == [10, 11_000, 11_000, 40]


def test_storage_gives_no_more_than_it_holds():
    battery = unit("BATTERY", 24, {0: 0, 24: 30}, kind="storage", energy_mwh=9, min_mw=-24)
    units = [unit("BASE", 100, 10), unit("PEAK", 100, 80), battery]
    store = [{"resource": "BATTERY", "efficiency": 0.9, "initial_mwh": 5}]
    intervals = first_intervals(5, cleared(units, 90, storage=store, load_errors=error(50)))
    assert outputs(intervals, "BATTERY") == [0, 24, 24, 12, 0]


def test_a_dynamic_requirement_follows_the_intervals_flow():
    units = [unit("WEST", 900, 20), unit("GT", 130, 99, zone="J", committed=False, nonsync_price=5)]
    city = [{"region": "NYC", "import_mw": 1000, "post_emergency_mw": 200}]
    case = case_of(market(units, {"J": 300}, interfaces=city, load_errors=error(50, zone="J")))
    intervals = first_intervals(2, clear(case, design=DynamicDesign(case, ["NYC"])))
    assert [of(each, ("NYC", "total10")) for each in intervals] == [(0, 0), (20, 25)]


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
    for interval in first_intervals(4, ahead)[1:]:
        model, base = interval.model, interval.solution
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
    ("load", "more", "says"),
    [
        (90, {"load_errors": error(25)}, "generation to match the load, {when}: 15 MW short"),
        (
            {"J": 50},
            {
                "load_errors": error(25, zone="J"),
                "interfaces": [{"region": "NYC", "import_mw": 60}],
            },
            "the import limit of NYC, {when}: 15 MW over",
        ),
    ],
)
def test_an_interval_that_cannot_be_met_is_named_with_its_limit(load, more, says):
    with pytest.raises(InfeasibleError) as rejection:
        first_intervals(2, cleared([unit("BASE", 100, 10)], load, **more))
    assert says.format(when="in the interval ending 2021-08-05T00:10:00-04:00") in str(
        rejection.value
    )


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"load_errors": error(5, zone="K")}, ("load_errors", 1, "zone")),
        ({"load_errors": error(-91)}, ("load_errors", 1, "error_mw")),
        ({"outages": [{"resource": "X", "start": at(5)}]}, ("outages", 1, "resource")),
        ({"outages": [{"resource": "U", "start": at(5), "end": at(0)}]}, ("outages", 1, "end")),
    ],
)
def test_a_bad_surprise_is_rejected_by_its_cell(tables, place):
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
    assert "short of the load in 1 of the intervals, at worst by 300 MW" in str(tripped.notices)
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
    assert energy_bills(tripped)["amount"].sum() == -300 * 30 / 12


def test_the_load_waits_for_a_unit_that_starts_on_the_hour():
    units = [unit("BASE", 100, 10, ramp_rate=5), unit("GT", 90, 40, min_mw=20, committed=None)]
    real_time = clear_in_real_time(cleared(units, hourly_load({1: 160}, 80))).real_time
    # The line from 80 MW at 00:30 to 160 MW at 01:30 would pass 120 MW with the turbine still off.
    assert real_time.balance["load_mw"][[5, 8, 11, 17]].to_list() == [80, 90, 100, 160]
    assert real_time.balance["imbalance_mw"].abs().max() == 0
    assert real_time.lbmps["lbmp"].max() == 40


@pytest.mark.parametrize("seed", range(2))
def test_with_no_surprise_nothing_new_is_short_and_no_rate_is_broken(seed):
    ahead = clear_in_real_time(clear(case_of(varied_market(seed)), mip_gap=0.01))
    real_time, key = ahead.real_time, ["region", "requirement", "hour_start"]
    short = real_time.with_hours(real_time.constraints.filter(pl.col("short_mw") > 0))
    assert short.join(ahead.constraints.filter(pl.col("short_mw") > 0), key, "anti").is_empty()
    assert real_time.balance["imbalance_mw"].abs().max() == 0
    assert not real_time.added_starts.any()

    rows = real_time.with_hours(real_time.schedules).join(
        ahead.case.offers.drop("committed"), ["resource", "hour_start"], maintain_order="left"
    )
    jump = pl.when(pl.col("committed") != pl.col("committed").shift()).then("min_mw").otherwise(0)
    excess = pl.col("energy_mw").diff().abs() - 5 * pl.col("ramp_rate") - jump
    assert rows.select(excess.over("resource").max()).item() <= Decimal("0.0001")
