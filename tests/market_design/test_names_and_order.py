"""No price, award or bill depends on a name or on the order of rows."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from settlement import study
from settlement.market_design.clearing.model.horizon import day_ahead
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.real_time.disturbances import disturbances_of
from settlement.market_design.clearing.settlement_export import source_tables
from settlement.market_design.dynamic.model import DynamicDesign
from settlement.market_design.lost_load.sample import sample_risks
from tests.market_design.clearing.cases import (
    COARSE,
    DAY,
    NO_REQUIREMENTS,
    awards,
    case_of,
    cleared,
    market,
    unit,
)
from tests.market_design.clearing.seeded import disguised, renamed, tied_market

# These name one of several units that tie, in the order of their ids.
_LABELS = ("last_unit", "contingency")


def assert_alike(run, tables, seed):
    other, names = disguised(tables, seed)
    plain, again = run(tables), run(other)
    assert plain.keys() == again.keys()
    for name, rows in plain.items():
        found = renamed(again[name], names).drop(_LABELS, strict=False)
        assert_frame_equal(rows.drop(_LABELS, strict=False), found, check_row_order=False)
    return plain


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("regions", [(), ("NYCA", "NYC")])
def test_awards_and_prices(regions, seed):
    def run(tables):
        case = case_of(tables)
        result = clear(case, design=DynamicDesign(case, regions)) if regions else clear(case)
        return {"awards": result.schedules, "prices": result.constraints, "lbmps": result.lbmps}

    assert assert_alike(run, tied_market(seed), seed)["prices"]["shadow_price"].max() > 0


@pytest.mark.parametrize(
    ("seed", "run"),
    [
        (
            4,
            lambda given: study.clear(
                DAY, given, rules=NO_REQUIREMENTS | COARSE, real_time=True, seed=3
            ),
        ),
        (
            5,
            lambda given: study.dynamic_reserves(
                DAY, given, regions=["NYC"], rules=NO_REQUIREMENTS
            ),
        ),
    ],
    ids=["clear", "dynamic_reserves"],
)
def test_every_table_of_a_study_of_offers(seed, run):
    assert len(assert_alike(run, tied_market(seed), seed)) > 10


def test_the_studies_of_shortages():
    tables = source_tables(clear(case_of(tied_market(6), {"requirements": {}})))
    dearer = {"demand_curves": {"NYCA": {"total30": [{"price": 900}]}}}
    bills = assert_alike(lambda given: study.what_if(DAY, given, rules=dearer), tables, 6)["bills"]
    assert bills.filter(pl.col("change") != 0).height
    prices = {name: rows for name, rows in tables.items() if "shadow" in name}
    assert_alike(lambda given: study.shortages(DAY, given), prices, 6)


def test_the_demand_curve_from_lost_load():
    assert_alike(lambda given: study.demand_curve(DAY, given, draws=5000), sample_risks(100), 7)


def twins(first="A", second="B", **more):
    """Only one of the two fits under the load. `more` sets the first apart."""
    twin = {"min_mw": 60, "committed": None}
    return [unit(first, 100, 20, **twin | more), unit(second, 100, 20, **twin)]


def ties(notices):
    return [notice.message for notice in notices if notice.code == "tied_units"]


@pytest.mark.parametrize("more", [{"zone": "B"}, {"emergency_rate": 50}, {"regulation_rate": 1}])
def test_a_figure_that_costs_nothing_day_ahead_still_chooses_before_a_name(more):
    plain, swapped = (cleared(twins(*names, **more), 80) for names in ("AB", "BA"))
    assert plain.dispatch.on.sum(axis=0).tolist() == [1] * 24
    assert plain.dispatch.on.tolist() == swapped.dispatch.on[::-1].tolist()
    assert not ties(plain.notices)


def test_an_owners_load_chooses_before_a_name():
    plain, swapped = (
        cleared(twins(), [{"participant": owner, "zone": "A", "load_mw": 80}]) for owner in "AB"
    )
    assert plain.dispatch.on.tolist() == swapped.dispatch.on[::-1].tolist()


def test_a_commitment_that_only_ids_can_choose_is_noticed():
    (message,) = ties(cleared(twins(), 80).notices)
    assert message.startswith("A, B are alike in every figure")
    assert not ties(cleared(twins(), 160).notices)


def tripped(units):
    rules = {"real_time": {"seeded": {"trips_per_day": 1}}}
    return disturbances_of(day_ahead(case_of(market(units, 80), rules)), seed=1)


@pytest.mark.parametrize("more", [{"ramp_rate": 2}, {"start_cost": 900}])
def test_a_seed_trips_the_same_unit_under_any_name(more):
    plain, swapped = (tripped(twins(*names, **more)) for names in ("AB", "BA"))
    assert plain.outages.height == 1
    assert plain.lost_mw.tolist() == swapped.lost_mw[::-1].tolist()
    assert not ties(plain.notices)


def test_a_trip_that_only_ids_can_choose_is_noticed():
    (message,) = ties(tripped(twins()).notices)
    assert "chose which is tripped" in message


def test_units_that_are_alike_share_equally_and_otherwise_the_larger_goes_first():
    units = [unit("A", 100, 20), unit("B", 100, 20), unit("C", 120, 20)]
    assert awards(cleared(units, 200), "energy") == {"A": 40, "B": 40, "C": 120}
