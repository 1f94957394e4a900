"""Each dual against the change in cost when its constraint is moved a little."""

import numpy as np
import polars as pl
import pytest

from settlement.market_design.clearing.model.horizon import day_ahead
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.dynamic.model import DynamicDesign
from settlement.rulebook.loader import load_rules
from tests.market_design.clearing.cases import (
    DAY,
    REGIONS,
    case_of,
    lbmps,
    market,
    shadow_prices,
    unit,
)

MODELS = {"static": lambda _: MarketModel, "dynamic": lambda c: DynamicDesign(c, ["NYCA", "NYC"])}
UNITS = [
    unit("DAM", 400, 12, spin_price=1, sync30_price=0.6, emergency_rate=4.3),
    unit("NORTH", 330, {150: 21, 330: 27}, spin_price=3, regulation_price=5),
    unit("RIVER", 300, 33, zone="G", min_mw=40, spin_price=4.5, sync30_price=2.2),
    unit("CITY1", 170, 48, zone="J", spin_price=7, sync30_price=6.1),
    unit("CITY2", 190, 57, zone="J", spin_price=9.3, sync30_price=5.2),
    unit("JET", 500, 90, zone="F", committed=False, nonsync30_price=1.7),
    unit("SLOW", 110, 95, zone="J", committed=False, nonsync30_price=3.1),
]
LOAD = {"A": 310, "G": 130, "J": 290}
NEEDS = {
    "NYCA spin": 90,
    "NYCA total10": 170,
    "NYCA total30": 420,
    "NYCA regulation": 22,
    "SENY total30": 140,
    "NYC total10": 31,
}
CITY = {"import_mw": 210, "post_emergency_mw": 160, "post_normal_mw": 120, "post_dual_mw": 80}


def small_model(kind, load=LOAD, needs=NEEDS):
    tables = market(UNITS, load, needs, interfaces=[{"region": "NYC"} | CITY])
    case = case_of(tables)
    return MODELS[kind](case)(day_ahead(case))


@pytest.mark.parametrize("kind", MODELS)
def test_published_prices_are_what_a_little_more_in_the_input_costs(kind):
    model, step = small_model(kind), 0.01
    solution = model.program.solve()
    result = clear(model.case, design=MODELS[kind](model.case))

    def marginal_cost(**changed):
        return (small_model(kind, **changed).program.solve().cost - solution.cost) / step / 24

    for zone, mw in LOAD.items():
        raised = marginal_cost(load=LOAD | {zone: mw + step})
        assert float(lbmps(result)[zone]) == pytest.approx(raised, abs=1e-3), zone
    still_static = NEEDS if kind == "static" else ["NYCA regulation", "SENY total30"]
    for name in still_static:
        raised = marginal_cost(needs=NEEDS | {name: NEEDS[name] + step})
        assert float(shadow_prices(result).get(name, 0)) == pytest.approx(raised, abs=1e-3), name
    assert len(shadow_prices(result)) >= 4
    assert lbmps(result)["J"] > lbmps(result)["A"]


def priced_exactly(model):
    """Checks every block of duals, and counts those with a price that is the only one possible.

    Where two constraints tie, a dual may lie anywhere between the cost of a step down and that of
    a step up. Each hour steps by its own amount, so that errors cannot cancel.
    """
    program, exact = model.program, 0
    base = program.solve()
    program.tie_break[:] = program.raised[:] = 0
    steps = np.random.default_rng(1).uniform(0.001, 0.002, model.periods)
    for name, rows in (model.requirements | model.balance | getattr(model, "floors", {})).items():
        slopes = []
        for sign in (-1, 1):
            for bound in (program.row_lower, program.row_upper):
                bound[rows] += sign * steps
            slopes.append(sign * (program.solve().cost - base.cost) / steps.sum())
            for bound in (program.row_lower, program.row_upper):
                bound[rows] -= sign * steps
        down, up, dual = *slopes, base.duals[rows] @ steps / steps.sum()
        assert down - 1e-3 <= dual <= up + 1e-3, name
        exact += dual > 0.01 and up - down < 1e-3
    return exact


@pytest.mark.parametrize("kind", MODELS)
def test_every_dual_of_a_small_market(kind):
    assert priced_exactly(small_model(kind)) >= 8


@pytest.mark.parametrize("regions", [(), REGIONS])
def test_every_dual_of_the_sample(regions):
    tables = sample_tables(DAY, load_rules(DAY), resources=40)
    tables["unit_offers"] = tables["unit_offers"].with_columns(pl.col("committed").fill_null(False))
    case = read_case(DAY, tables)
    design = DynamicDesign(case, regions) if regions else MarketModel
    assert priced_exactly(design(day_ahead(case))) >= 5
