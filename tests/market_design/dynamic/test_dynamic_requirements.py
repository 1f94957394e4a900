"""Equations 1 to 13 on given schedules: the report's four examples, and its other provisions."""

from decimal import Decimal

import pytest

from settlement.core.errors import InputError, SettlementError
from settlement.market_design.clearing.reading import read_inputs
from settlement.market_design.dynamic.requirements import requirements_of_schedules
from settlement.rulebook.loader import load_rules
from tests.market_design.clearing.cases import DAY, HOURS, POCKET, scheduled


def found(tables, *regions, rules=None):
    return requirements_of_schedules(read_inputs(DAY, tables), load_rules(DAY, rules), regions)


def needs(result, region, column="required_mw"):
    rows = result.requirements.filter(region=region, hour_start=HOURS[0])
    return dict(rows.select("requirement", column).rows())


def terms(result, region="EAST"):
    rows = result.terms.filter(region=region, hour_start=HOURS[0])
    return dict(rows.select("equation", "mw").rows())


def example(schedules, flow, normal, emergency=None, post_normal=None, line=None):
    """The examples' area has the multipliers 0.25, 1 and 2, which are East's."""
    units = {
        f"G{n}": {"zone": "F", "energy_mw": mw, "nonsync_mw": ten, "reserve30_mw": thirty}
        for n, (mw, ten, thirty) in enumerate(schedules, start=1)
    }
    limits = {"import_mw": normal, "post_emergency_mw": emergency, "post_normal_mw": post_normal}
    load = {"F": sum(mw for mw, _, _ in schedules) + flow}
    interface = {"region": "EAST", "worst_line": line} | limits
    return found(scheduled(units, load, interfaces=[interface]), "EAST")


def test_example_1_loss_of_generation():
    result = example([(100, 50, 25), (50, 25, 30), (150, 0, 0)], flow=50, normal=100)
    assert needs(result, "EAST") == {"spin": 0, "total10": 100, "total30": 300}
    assert terms(result) == {1: Decimal("-12.5"), 2: 100, 3: 300}
    assert needs(result, "EAST", "contingency") == {
        "spin": None,
        "total10": "loss of G1 or G3",
        "total30": "loss of G1",
    }
    assert "not secured by equation 6, 7, 8, 13" in str(result.notices[0])


def test_example_2_loss_of_transmission():
    result = example([(0, 0, 0), (50, 0, 0), (150, 0, 0)], 150, 300, 150, 100, "Line B")
    assert [terms(result)[equation] for equation in (6, 7, 8)] == [0, 0, 50]
    assert needs(result, "EAST") == {"spin": 0, "total10": 0, "total30": 150}


def test_example_3_both():
    result = example([(100, 25, 75), (50, 25, 30), (150, 0, 0)], 50, 125, 50, 25, "Line A")
    # The report prints 315 for 2 × 200 − 75.
    assert terms(result) == {1: Decimal("-37.5"), 2: 75, 3: 325, 6: 0, 7: 0, 8: 25, 13: 150}
    assert needs(result, "EAST") == {"spin": 0, "total10": 75, "total30": 325}
    assert needs(result, "EAST", "equations") == {"spin": None, "total10": "2", "total30": "3"}


def test_example_4_three_contingencies_tie():
    result = example([(0, 0, 30), (50, 30, 20), (90, 10, 0)], 190, 300, 200, 100, "Line B")
    assert terms(result) == {1: -85, 2: -10, 3: 90, 6: Decimal("-2.5"), 7: -10, 8: 90, 13: 90}
    assert needs(result, "EAST") == {"spin": 0, "total10": 0, "total30": 90}
    assert needs(result, "EAST", "equations")["total30"] == "3, 8, 13"
    assert needs(result, "EAST", "contingency")["total30"] == (
        "loss of G2 or G3; loss of Line B; loss of G2 or G3, and of Line B"
    )


def test_a_line_binds_where_the_sources_are_small():
    result = example([(10, 0, 0)], 290, 300, 200, 150, "Line B")
    assert needs(result, "EAST") == {"spin": Decimal("22.5"), "total10": 90, "total30": 140}
    assert set(needs(result, "EAST", "contingency").values()) == {"loss of Line B"}


def test_nyca_counts_a_sources_whole_schedule_and_other_areas_do_not():
    whole = {"energy_mw": 100, "regulation_mw": 8, "spin_mw": 20, "reserve30_mw": 40}
    units = {"G1": {"zone": "F"} | whole, "G2": {"zone": "F", "energy_mw": 130}}
    result = found(scheduled(units, {"F": 230}, interfaces=[{"region": "EAST", "import_mw": 0}]))
    assert needs(result, "NYCA") == {"spin": 84, "total10": 168, "total30": 336}
    assert needs(result, "EAST") == {"spin": Decimal("32.5"), "total10": 130, "total30": 320}
    assert needs(result, "NYCA", "static_mw") == {"spin": 655, "total10": 1310, "total30": 2620}


LIMITS = {"import_mw": 500, "post_emergency_mw": 400, "post_normal_mw": 350, "post_dual_mw": 100}
DOWNSTATE = ("SENY", "NYC", "LI", "ASTORIA")


def downstate(**tables):
    load = [{"zone": "J", "pocket": "ASTORIA", "load_mw": 300}, {"zone": "K", "load_mw": 120}]
    units = {"G": {"zone": "A", "energy_mw": 400}, "ISLAND": {"zone": "K", "energy_mw": 20}}
    interfaces = [{"region": region} | LIMITS for region in DOWNSTATE]
    return found(scheduled(units, load, interfaces=interfaces, **tables), *DOWNSTATE, rules=POCKET)


def test_only_the_city_and_its_pockets_are_secured_for_two_losses():
    result = downstate()
    for region in ("NYC", "ASTORIA"):
        assert needs(result, region) == {"total10": 0, "total30": 200}
        assert needs(result, region, "contingency")["total30"] == "loss of two lines"
    assert needs(result, "SENY") == {"total30": 50}
    assert needs(result, "LI") == {"total10": 0, "total30": 0}
    exportable = result.flows.filter(hour_start=HOURS[0]).drop_nulls("exportable_mw")
    assert exportable.select("region", "headroom_mw", "exportable_mw").rows() == [("LI", 400, 100)]


def test_a_thunderstorm_alert_lifts_seny_the_city_and_its_pockets():
    rows = downstate(thunderstorm_alerts=[{"start": HOURS[0], "end": HOURS[1]}]).requirements
    assert set(rows.filter(hour_start=HOURS[0])["region"]) == {"LI"}
    assert set(rows.filter(hour_start=HOURS[1])["region"]) == set(DOWNSTATE)


def test_a_group_is_lost_together_and_only_its_members_inside_count():
    units = {
        "W1": {"zone": "K", "energy_mw": 100},
        "W2": {"zone": "K", "energy_mw": 80},
        "W3": {"zone": "A", "energy_mw": 50},
        "G": {"zone": "K", "energy_mw": 130},
    }
    members = [{"resource": "W1"}, {"resource": "W2", "share": 0.5}, {"resource": "W3"}]
    tables = scheduled(
        units,
        {"K": 310},
        interfaces=[{"region": "LI", "import_mw": 0}],
        contingency_groups=[{"group": "Wind"} | member for member in members],
    )
    result = found(tables)
    assert (needs(result, "NYCA")["total10"], needs(result, "LI")["total10"]) == (190, 140)
    assert needs(result, "LI", "contingency")["total10"] == "loss of Wind"


@pytest.mark.parametrize(("method", "flow"), [("forecast", 60), ("higher", 100)])
def test_the_flow_rests_on_the_forecast_or_by_rule_on_the_higher_load(method, flow):
    tables = scheduled(
        {"G": {"zone": "F", "energy_mw": 100}},
        [{"zone": "F", "load_mw": 200, "forecast_mw": 160}],
        interfaces=[{"region": "EAST", "import_mw": 100}],
    )
    rules = {"dynamic_reserves": {"area_load": method, "multipliers": {"EAST": {"total30": 3}}}}
    assert needs(found(tables, "EAST", rules=rules), "EAST")["total30"] == 3 * 100 - (100 - flow)


def test_what_cannot_be_calculated_is_rejected():
    units = {"G": {"zone": "F", "energy_mw": 100}}
    with pytest.raises(SettlementError, match=r"'EAST' cannot be dynamic.*Choose from NYCA"):
        found(scheduled(units, 100), "EAST")
    with pytest.raises(InputError, match="da_schedules, row 1, column energy_mw"):
        found(scheduled({"G": {"zone": "F"}}, 100))
    with pytest.raises(InputError, match="interfaces, row 1, column post_normal_mw, value '401'"):
        found(
            scheduled(units, 100, interfaces=[{"region": "LI"} | LIMITS | {"post_normal_mw": 401}])
        )
