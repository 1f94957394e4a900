"""The dynamic equations inside the clearing, on markets that are calculated by hand."""

from decimal import Decimal

import polars as pl
import pytest

from settlement.core.periods import ONE_HOUR
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.dynamic.comparison import clear_dynamically, compare
from settlement.market_design.dynamic.model import DynamicDesign
from settlement.market_design.dynamic.report import comparison_report
from settlement.market_design.solver import InfeasibleError
from settlement.rulebook.loader import load_rules
from tests.market_design.clearing.cases import (
    DAY,
    HOURS,
    REGIONS,
    awards,
    case_of,
    in_hour,
    lbmps,
    market,
    shadow_prices,
    unit,
)

ONLY_10_MINUTES = {"spin": 0, "total10": 1, "total30": 0}
SIMPLE = {"dynamic_reserves": {"multipliers": dict.fromkeys(REGIONS, ONLY_10_MINUTES)}}
CAPPED = {"clearing": {"caps_largest_source": True}}


def dynamic(region, *arguments, **tables):
    case = case_of(market(*arguments, **tables), SIMPLE)
    return clear_dynamically(case, DynamicDesign(case, [region]))


def required(clearing, hour=0):
    return in_hour(clearing.constraints, "region requirement", "required_mw", hour)


def several(count, size, price, **more):
    return [unit(f"{more.get('zone', 'A')}{price}_{n}", size, price, **more) for n in range(count)]


def standby(price, count=20, **more):
    return several(count, 100, 999, committed=False, nonsync_price=price, **more)


# Each MW from HQ saves $20. With reserve dearer than that, all 31 units share the load equally.
@pytest.mark.parametrize(
    ("reserve_price", "largest", "lost"),
    [(4, 1800, "HQ"), (25, round(Decimal(2050) / 31, 4), "A30_0 or A30_1 or A30_10 or 28 more")],
)
def test_the_largest_source_runs_while_its_saving_pays_for_reserve(reserve_price, largest, lost):
    units = [unit("HQ", 1800, 10), *several(30, 100, 30), *standby(reserve_price)]
    result, found = dynamic("NYCA", units, 2050)
    assert awards(result, "energy")["HQ"] == largest
    assert required(result) == {"NYCA total10": largest}
    assert found.requirements["contingency"][0] == f"loss of {lost}"
    assert shadow_prices(result) == {"NYCA total10": reserve_price}


CITY = {"region": "NYC", "import_mw": 1000, "post_emergency_mw": 200, "worst_line": "Cable"}


@pytest.mark.parametrize(
    ("reserve_price", "local_mw", "reserve_mw", "price"), [(5, 0, 100, 5), (20, 100, 0, 12)]
)
def test_an_area_is_secured_by_reserves_or_by_freeing_its_interface(
    reserve_price, local_mw, reserve_mw, price
):
    units = [unit("WEST", 900, 20), unit("LOCAL", 150, 32, zone="J")]
    result, _ = dynamic(
        "NYC", [*units, *standby(reserve_price, 2, zone="J")], {"J": 300}, interfaces=[CITY]
    )
    assert awards(result, "energy").get("LOCAL", 0) == local_mw
    assert sum(awards(result, "nonsync").values()) == reserve_mw
    assert shadow_prices(result) == {"NYC total10": price}
    # Another MW of load in the city comes over the interface, and so needs securing too.
    assert (lbmps(result)["A"], lbmps(result)["J"]) == (20, 20 + price)


def test_forecast_load_is_secured_though_only_bid_load_is_served():
    load = [{"zone": "J", "load_mw": 300, "forecast_mw": 340}]
    units = [unit("WEST", 900, 20), *standby(5, 2, zone="J")]
    result, found = dynamic("NYC", units, load, interfaces=[CITY])
    assert awards(result, "energy") == {"WEST": 300}
    assert sum(awards(result, "nonsync").values()) == 140
    assert found.requirements.row(0)[-3:] == (140, "7", "loss of Cable")


def test_a_dynamic_shortage_prices_on_the_demand_curve_and_an_alert_lifts_it():
    storm = [{"start": HOURS[5], "end": HOURS[6]}]
    result, _ = dynamic(
        "NYC", [unit("WEST", 900, 20)], {"J": 300}, interfaces=[CITY], thunderstorm_alerts=storm
    )
    assert shadow_prices(result) == {"NYC total10": 25}
    assert in_hour(result.constraints, "region", "short_mw") == {"NYC": 100}
    assert shadow_prices(result, 5) == required(result, 5) == {}


def test_an_alert_that_lasts_all_day_leaves_nothing_dynamic():
    storm = [{"start": HOURS[0], "end": HOURS[-1] + ONE_HOUR}]
    result, found = dynamic(
        "NYC", [unit("WEST", 900, 20)], {"J": 300}, interfaces=[CITY], thunderstorm_alerts=storm
    )
    assert found.requirements.is_empty()
    assert result.constraints["shadow_price"].sum() == 0


def test_a_group_is_covered_as_one_source():
    wind = [unit("W1", 200, 0), unit("W2", 200, 0)]
    groups = [{"group": "Wind", "resource": name, "share": 0.75} for name in ("W1", "W2")]
    units = [*wind, unit("GAS", 200, 30), *standby(2, 5)]
    result, found = dynamic("NYCA", units, 450, contingency_groups=groups)
    assert sum(awards(result, "nonsync").values()) == 300
    assert found.requirements["contingency"][0] == "loss of Wind"


ISLAND = [{"region": "LI", "import_mw": 1000}]


def test_long_islands_reserves_count_elsewhere_only_up_to_its_imports():
    units = [unit("WEST", 900, 20), *standby(1, 4, zone="K"), *standby(7, 3)]
    result, _ = dynamic("LI", units, {"K": 80}, {"NYCA total10": 200}, interfaces=ISLAND)
    by_zone = result.schedules.join(result.case.resources, on="resource")
    held = by_zone.group_by("zone", "hour_start").agg(pl.sum("nonsync_mw"))
    assert in_hour(held, "zone", "nonsync_mw") == {"K": 80, "A": 120}


def test_long_island_cannot_export():
    units = [unit("MUST", 100, 20, zone="K", min_mw=90)]
    with pytest.raises(InfeasibleError, match=r"the flow out of LI.*: 10 MW over"):
        dynamic("LI", units, {"K": 80, "A": 10}, interfaces=ISLAND)


def test_static_against_dynamic_in_cost_prices_and_bills():
    units = [
        unit("HQ", 1800, 10),
        *several(3, 500, 30),
        unit("R", 1000, 99, committed=False, nonsync_price=4),
        unit("S", 1000, 99, committed=False, nonsync_price=6),
    ]
    case = case_of(market(units, 2050, {"NYCA total10": 1310}), SIMPLE | CAPPED)
    comparison = compare(case, ["NYCA"])

    # Static: HQ is held to 1,310 MW. Dynamic: 490 MW more save $20 each, and cost $6 to cover.
    static_cost = 1310 * 10 + 740 * 30 + 1000 * 4 + 310 * 6
    assert comparison.costs().rows() == [
        ("static", 24 * static_cost, 0, 0, 24 * 1310 * 6, 0),
        ("NYCA", 24 * (static_cost - 490 * 14), -24 * 490 * 14, 0, 24 * 1800 * 6, 0),
    ]
    changes = dict(comparison.bills().select("participant", "change").rows())
    assert changes == {"R": 0, "S": 24 * 490 * 6, "LSE": -24 * 490 * 6}
    assert comparison.energy_bills().filter(participant="HQ")["change"].item() == 24 * 490 * 30


def test_the_sample_holds_what_its_own_schedule_requires_and_no_more_where_it_is_priced():
    tables = sample_tables(DAY, load_rules(DAY), resources=40)
    tables["unit_offers"] = tables["unit_offers"].with_columns(pl.col("committed").fill_null(False))
    case = read_case(DAY, tables)
    result, found = clear_dynamically(case, DynamicDesign(case, REGIONS))

    zones = {"NYCA": "ABCDEFGHIJK", "EAST": "FGHIJK", "SENY": "GHIJK", "NYC": "J", "LI": "K"}
    products = {"spin": ["spin_mw"], "total10": ["spin_mw", "nonsync_mw"]}
    products["total30"] = [*products["total10"], "reserve30_mw"]
    schedules = result.schedules.join(result.case.resources, on="resource").to_dicts()
    exportable = dict(found.flows.filter(region="LI").select("hour_start", "flow_mw").rows())
    reserves = result.constraints.filter(pl.col("requirement") != "regulation")
    for region, requirement, hour, needed, short, price in reserves.rows():
        held = dict.fromkeys(zones[region], 0)
        for row in schedules:
            if row["hour_start"] == hour and row["zone"] in held:
                held[row["zone"]] += sum(row[product] for product in products[requirement])
        if region != "LI" and "K" in held:
            held["K"] = min(held["K"], exportable[hour])
        spare = sum(held.values()) + short - needed
        assert spare > -0.01, (region, requirement, hour)
        assert price == 0 or spare < 0.01, (region, requirement, hour)
    assert (reserves["shadow_price"] > 0).sum() > 50

    solution = result.design(result.horizon).solve()
    exact = result.costs.select(pl.sum_horizontal("production_cost", "shortage_cost"))
    assert float(exact.sum().item()) == pytest.approx(solution.cost, abs=1)


PLANT = [unit("PLANT", 2600, 10), *several(20, 100, 30), *standby(4, 30)]


def test_a_plant_loses_no_more_than_it_has_stated_and_the_static_case_is_the_plain_one():
    stated = [{"resource": "PLANT", "largest_loss_mw": 200}]
    case = case_of(market(PLANT, 3000, {"NYCA total10": 1310}, largest_losses=stated), SIMPLE)
    comparison, energy = compare(case, ["NYCA"]), 2600 * 10 + 400 * 30
    costs = comparison.costs()["production_cost"].to_list()
    assert costs == [24 * (energy + 1310 * 4), 24 * (energy + 200 * 4)]
    assert costs[0] == clear(case).costs["production_cost"].sum()
    assert comparison.dynamic["NYCA"].requirements.row(0)[-3:] == (200, "2", "loss of PLANT")


def test_a_plant_below_its_largest_loss_loses_only_its_schedule():
    result, _ = dynamic(
        "NYCA", PLANT, 150, largest_losses=[{"resource": "PLANT", "largest_loss_mw": 200}]
    )
    assert required(result) == {"NYCA total10": 150}


def test_long_islands_reserve_is_made_whole_and_what_is_left_is_said():
    units = [
        unit("WEST", 1000, 20),
        unit("OWN", 100, 50, zone="K", self_scheduled_mw=100),
        unit("GT", 95, 200, zone="K", committed=False, nonsync_price=10),
    ]
    island = [{"region": "LI", "import_mw": 310, "post_emergency_mw": 310}]
    comparison = compare(case_of(market(units, {"K": 400}, interfaces=island), SIMPLE), ["LI"])
    # The loss of 100 MW, less 10 MW of headroom, needs 90 MW at $10. Long Island is paid $0 for
    # it, and its LBMP is $20 + $10.
    rows = comparison.shortfalls["LI"]["resource", "guarantee", "shortfall", "reserves_below_offer"]
    assert rows.rows() == [("OWN", 0, 24 * 100 * 20, 0), ("GT", 24 * 900, 0, 24 * 900)]
    assert "The reserves of GT are paid $21,600.00 less" in str(comparison.notices)


def test_the_sample_saves_where_headroom_lets_reserves_leave_an_area():
    tables = sample_tables(DAY, load_rules(DAY))
    tables["unit_offers"] = tables["unit_offers"].with_columns(pl.col("committed").fill_null(False))
    report = comparison_report(compare(read_case(DAY, tables), REGIONS))
    assert report.tables["costs"]["change"][-1] < 0
    seny = report.tables["areas"].filter(region="SENY").row(0, named=True)
    assert seny["headroom_mw"] > 0
    assert seny["dynamic_held_mw"] < seny["static_held_mw"]
    assert "MW of headroom, through which a loss can be replaced. So" in str(report.sections[1])
