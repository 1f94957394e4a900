"""Which corrections a run went without, and whom each could have reached."""

import pytest

from settlement.charges.corrections import reach
from settlement.charges.corrections.catalog import CORRECTIONS, corrections_since
from settlement.charges.registry import CHARGES
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.loader import load_rules
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate
from tests.charges.suppliers import SupplierDay
from tests.charges.voltage_support.supplier import also, supplier, with_tests
from tests.support import NO_MW


def reached(inputs):
    read = Inputs(inputs.period, {name: inputs[name] for name in reach.TABLES})
    found = {each.name: set(each.reach(read)["resource"]) for each in CORRECTIONS}
    return {name: resources for name, resources in found.items() if resources}


def test_each_names_charges_that_exist():
    assert {name for each in CORRECTIONS for name in each.charges} <= CHARGES.keys()


@pytest.mark.parametrize("version", [CORRECTIONS[-1].release, "0.10.0", "", "old"])
def test_only_an_earlier_release_went_without_any(version):
    assert corrections_since(version) == []
    assert corrections_since("0.1.0") == list(CORRECTIONS)


def test_each_of_a_days_reaches_its_own_unit_and_none_reaches_a_plain_one():
    day = SupplierDay().load(export_mwh=1)
    dispatches = {
        "UNIT": {"actual_mw": 50},
        "SELF": {"actual_mw": 50},
        "REBID": {"actual_mw": 50},
        "MOVED": {"actual_mw": 50, "regulation_mw": 5, "agc_basepoint_mw": 55},
        "LOW": {"actual_mw": 10},
        "FAILED": {"actual_mw": 0},
        "DRAWS": {"actual_mw": -1},
    }
    for name, dispatch in dispatches.items():
        day.unit(name).interval(15, name, basepoint_mw=50, **dispatch)
        start = 100 if name in ("UNIT", "FAILED") else 0
        day.commit("rt", resource=name, min_gen_mw=50, start_cost=start, reliability_zones="A")
        day.bid("da", (90, 30), resource=name)
        day.bid("rt", (90, 31 if name == "REBID" else 30), resource=name)
    day.commit("da", resource="REBID")
    day.add("da_schedules", resource="REBID", hour_start=day.at(14), energy_mw=50, **NO_MW)
    day.commit("da", resource="SELF").commit("da", "self_flexible", resource="SELF", hour=15)
    assert reached(day.result({"guarantees": {"paid": False}}).inputs) == {
        "self-flexible units": {"SELF"},
        "own commitment": {"SELF"},
        "regulating units": {"MOVED"},
        "minimum generation": {"LOW"},
        "failed starts": {"FAILED"},
        "raised bids": {"REBID"},
        "local guarantees": {""},
        "station service": {"DRAWS"},
    }


@pytest.mark.parametrize(
    ("award", "da", "rt", "is_reached"),
    [
        (100, [(200, 30)], [(200, 30)], False),
        (100, [(200, 30)], [], False),
        (0, [(200, 30)], [(200, 99)], False),  # it has no schedule to be cut from
        (100, [(200, 30)], [(200, 99)], True),
        (100, [], [(200, 30)], True),  # these two are now rejected, if reserves were cut
        (100, [(80, 30)], [(80, 30)], True),
    ],
)
def test_raised_bids_reach_a_schedule_unless_both_curves_are_alike_over_it(
    award, da, rt, is_reached
):
    day = SupplierDay().commit().bid("da", *da).bid("rt", *rt).schedule(14, {"energy_mw": award})
    period = Period.parse(day.day)
    inputs = validate(read_frames(day.frames(), period), load_rules(period.first_day))
    assert reached(inputs) == ({"raised bids": {"UNIT"}} if is_reached else {})


@pytest.mark.parametrize(("hour", "expected"), [(14, {"UNIT"}), (9, None)])
def test_repeated_starts_reach_a_unit_with_one_in_both_markets_in_an_hour(hour, expected):
    day = SupplierDay().commit("rt", start_cost=700).commit("da", start_cost=700, hour=hour)
    period = Period.parse(day.day)
    day.schedule(14, {"energy_mw": 0})
    inputs = validate(read_frames(day.frames(), period), load_rules(period.first_day))
    assert reached(inputs).get("repeated starts") == expected


def test_each_of_a_months_reaches_its_own_unit():
    market = with_tests(also(supplier(), "SPARE"), "2023-07-01")
    rules = load_rules(market.period.first_day)
    assert reached(market.inputs(rules)) == {}

    order = {"start": market.at(3), "end": market.at(4), "original_mw": 9, "new_mw": 1}
    market.add("voltage_redispatch", resource="UNIT", replaces="SPARE", **order)
    market.add("black_start", resource="SPARE", month=market.month, annual_cost=1, divestiture=True)
    market.tables["voltage_support"][0]["leading_mvar"] = -31
    assert reached(market.inputs(rules)) == {
        "tested capability": {"UNIT"},
        "replacement cost": {"SPARE"},
        "divested units": {"SPARE"},
    }
