"""Commitment left to the solver."""

from itertools import product

import numpy as np
import pytest

from settlement.market_design.clearing.outcome import clear
from tests.market_design.clearing.cases import (
    awards,
    case_of,
    cleared,
    hourly_load,
    lbmps,
    market,
    unit,
)

BASE = unit("BASE", 100, 10)


def hours_on(clearing, resource):
    return clearing.schedules.filter(resource=resource)["committed"].arg_true().to_list()


def peaker(**more):
    return unit("PEAK", 50, 40, min_mw=20, committed=None, **more)


def test_a_unit_at_its_minimum_sets_no_price():
    result = cleared([BASE, peaker(start_cost=500)], hourly_load({10: 110}, 80))
    assert hours_on(result, "PEAK") == [10]
    assert awards(result, "energy", 10) == {"BASE": 90, "PEAK": 20}
    assert lbmps(result, 10)["A"] == 10
    assert result.costs["production_cost"][10] == 90 * 10 + 20 * 40 + 500


# Idling for an hour costs 20 × (40 − 10) = $600.
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"start_cost": 1199}, [10, 13]),
        ({"start_cost": 1201}, [10, 11, 12, 13]),
        ({"min_down_hours": 2}, [10, 13]),
        ({"min_down_hours": 3}, [10, 11, 12, 13]),
        ({"min_run_hours": 4}, [10, 11, 12, 13]),
    ],
)
def test_a_unit_idles_between_peaks_when_stopping_is_dearer_or_not_allowed(limits, expected):
    result = cleared([BASE, peaker(**limits)], hourly_load({10: 110, 13: 110}, 80))
    assert hours_on(result, "PEAK") == expected


def test_a_cheap_turbine_stays_off_when_it_is_worth_more_as_reserve():
    turbine = unit("GT", 50, 8, committed=None, nonsync_price=1)
    result = cleared([BASE, turbine], 80, {"NYCA total10": 50})
    assert hours_on(result, "GT") == []
    assert awards(result, "nonsync") == {"GT": 50}


def cheapest_by_enumeration(fleet, load, spin):
    """Tries every set of units, and loads each set in merit order."""
    costs = []
    for chosen in product([False, True], repeat=len(fleet)):
        on = [u for u, is_on in zip(fleet, chosen, strict=True) if is_on]
        rest, cost = load - sum(u["min_mw"] for u in on), sum(u["min_gen_cost"] for u in on)
        if rest < 0 or sum(u["uol_mw"] for u in on) < load:
            continue
        cost += 775 * max(0, load + spin - sum(u["uol_mw"] for u in on))
        for u in sorted(on, key=lambda u: u["steps"][u["uol_mw"]]):
            mw = min(rest, u["uol_mw"] - u["min_mw"])
            rest, cost = rest - mw, cost + mw * u["steps"][u["uol_mw"]]
        costs.append(cost)
    return min(costs)


def test_the_commitment_is_the_cheapest_of_all():
    random = np.random.default_rng(7)
    fleet = [
        unit(f"U{n}", size, price, min_mw=least, min_gen_cost=cost, committed=None, spin_price=0)
        for n, (size, price, least, cost) in enumerate(
            random.integers([60, 15, 10, 400], [150, 60, 40, 2000], (6, 4)).tolist()
        )
    ]
    loads = dict(enumerate(random.integers(50, 450, 24).tolist()))
    case = case_of(market(fleet, hourly_load(loads, 0), {"NYCA spin": 40}))
    costs = clear(case, mip_gap=0).costs
    expected = [cheapest_by_enumeration(fleet, load, 40) for load in loads.values()]
    assert list(costs["production_cost"] + costs["shortage_cost"]) == expected
