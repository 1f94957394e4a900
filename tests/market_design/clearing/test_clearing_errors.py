"""A case that is malformed or cannot be met says which row or limit is at fault."""

from datetime import timedelta

import polars as pl
import pytest

from settlement.core.errors import InputError, SettlementError
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case, read_inputs
from settlement.market_design.solver import InfeasibleError
from tests.market_design.clearing.cases import (
    DAY,
    HOURS,
    POCKET,
    awards,
    case_of,
    cleared,
    frame,
    hourly_load,
    market,
    unit,
    write,
)

BASE = unit("BASE", 100, 10)
TEN = "at 2021-08-05T10:00:00-04:00"


def faults(*arguments, **tables):
    with pytest.raises(InfeasibleError) as error:
        cleared(*arguments, **tables)
    return [line.removeprefix("  - ") for line in str(error.value).splitlines()[1:]]


def test_too_little_supply():
    assert faults([BASE], hourly_load({10: 112.5}, 50)) == [
        f"generation to match the load, {TEN}: 12.5 MW short"
    ]


def test_too_much_minimum_generation():
    assert faults([BASE | {"min_mw": 40}], hourly_load({10: 30}, 50)) == [
        f"generation to match the load, {TEN}: 10 MW over"
    ]


def test_an_import_limit_is_blamed_and_not_the_load_behind_it():
    limits = [{"import_mw": 90}, {"import_mw": 45, "hour_start": HOURS[10]}]
    assert faults([BASE], {"J": 60}, interfaces=[{"region": "NYC"} | row for row in limits]) == [
        f"the import limit of NYC, {TEN}: 15 MW over"
    ]


def test_a_requirement_with_no_demand_curve():
    need = {"region": "ASTORIA", "requirement": "spin", "hour_start": HOURS[10], "required_mw": 8}
    assert faults([BASE], 50, requirements=[need], rules=POCKET) == [
        f"the spin requirement of ASTORIA, which has no demand curve, {TEN}: 8 MW short"
    ]


def test_a_minimum_run_time_that_the_load_cannot_take():
    peaker = unit("PEAK", 50, 40, min_mw=30, committed=None, min_run_hours=2)
    (fault,) = faults([BASE, peaker], hourly_load({9: 5, 10: 130, 11: 5}, 50))
    assert fault.startswith("min_run_hours of PEAK, at 2021-08-05T11:00")


def with_unit(**changes):
    return market([BASE, unit("U", 50, 20) | changes], 50)


def with_table(name, *rows):
    return market([BASE], 50) | {name: frame(*rows)}


def demand(**row):
    return with_table("demand", {"participant": "LSE", "zone": "A", "load_mw": 50} | row)


def need(region, requirement):
    row = {"region": region, "requirement": requirement, "required_mw": 1}
    return with_table("requirements", row)


@pytest.mark.parametrize(
    ("tables", "place", "says"),
    [
        (with_unit(min_mw=60, min_gen_cost=1), ("unit_offers", 2, "min_mw"), "upper limit of 50"),
        (with_unit(min_mw=None), ("unit_offers", 2, "min_mw"), "never taken as zero"),
        (with_unit(upper_mw=51), ("unit_offers", 2, "upper_mw"), "uol_mw of 50"),
        (with_unit(spin_price=-1), ("unit_offers", 2, "spin_price"), "from 0"),
        (with_unit(min_mw=30, steps={20: 5}), ("unit_offers", 2, "min_mw"), "give min_gen_cost"),
        (
            with_unit(self_scheduled_mw=30, steps={20: 5}),
            ("unit_offers", 2, "self_scheduled_mw"),
            "Extend the offer",
        ),
        (
            with_unit(self_scheduled_mw=30, committed=False),
            ("unit_offers", 2, "self_scheduled_mw"),
            "committed is false",
        ),
        (with_unit(steps={20: 30, 50: 29}), ("energy_offers", 3, "price"), "must not fall"),
        (with_unit(pocket="NOWHERE"), ("resources", 2, "pocket"), "not a load pocket"),
        (
            with_table("energy_offers", {"resource": "X", "up_to_mw": 5, "price": 1}),
            ("energy_offers", 1, "resource"),
            "no row in unit_offers",
        ),
        (
            with_table("contingency_groups", {"group": "G", "resource": "X"}),
            ("contingency_groups", 1, "resource"),
            "not in resources",
        ),
        (demand(participant="X"), ("demand", 1, "participant"), "not in participants"),
        (demand(hour_start=HOURS[0] - timedelta(days=1)), ("demand", None, None), "has no load"),
        (need("WEST", "spin"), ("requirements", 1, "region"), "one of NYCA, EAST"),
        (need("EAST", "regulation"), ("requirements", 1, "region"), "one of NYCA."),
        (
            with_table("interfaces", {"region": "NYCA", "import_mw": 5}),
            ("interfaces", 1, "region"),
            "one of EAST",
        ),
        (
            with_unit(hour_start=HOURS[3] + timedelta(minutes=30)),
            ("unit_offers", 2, "hour_start"),
            "not the start of an hour",
        ),
        (
            with_table("thunderstorm_alerts", {"start": HOURS[5], "end": HOURS[4]}),
            ("thunderstorm_alerts", 1, "end"),
            "not after",
        ),
    ],
)
def test_a_malformed_row_is_named_once(tables, place, says):
    with pytest.raises(InputError) as error:
        case_of(tables)
    (problem,) = error.value.problems
    assert (problem.file, problem.row, problem.column) == place
    assert says in problem.message


def test_an_hour_with_no_load_or_no_limit_is_not_taken_as_zero_or_unlimited():
    hours = [{"hour_start": hour} for hour in HOURS[:-1]]
    tables = market(
        [BASE],
        [hour | {"zone": "A", "load_mw": 5} for hour in hours],
        interfaces=[hour | {"region": "LI", "import_mw": 5} for hour in hours],
    )
    with pytest.raises(InputError) as error:
        case_of(tables)
    assert [str(problem).split(" in the hour starting ") for problem in error.value.problems] == [
        [start, "2021-08-05T23:00:00-04:00. Add one, or a row with no hour."]
        for start in ("demand: has no row for LSE in A", "interfaces: has no row for LI")
    ]


def test_a_misnamed_table_is_skipped_with_a_notice(tmp_path):
    folder = write(with_unit(), tmp_path / "offers")
    for name in ("interface.csv", "loads.csv", "README.md"):
        (folder / name).write_text("not read")
    (notice,) = read_inputs(DAY, folder).notices
    assert notice.message == "Skipped, as matching no table: interface.csv."


def test_files_are_named_with_the_row_that_a_spreadsheet_shows(tmp_path):
    folder = write(with_unit(upper_mw=51), tmp_path / "offers")
    with pytest.raises(InputError, match=r"unit_offers\.csv, row 3, column upper_mw, value '51'"):
        read_case(DAY, folder)
    (folder / "energy_offers.csv").unlink()
    with pytest.raises(InputError, match=r"Add energy_offers\.csv"):
        read_case(DAY, folder)


@pytest.mark.parametrize(
    "overlay",
    [
        {"static": {"NYCA": {"spinning": 5}}},
        {"static": {"NYCA": {"spin": "lots"}}},
        {"static": {"NYCA": {"spin": -1}}},
        {"lifted_in_thunderstorms": ["MANHATTAN"]},
    ],
)
def test_a_malformed_requirement_rule_is_named(overlay):
    with pytest.raises(SettlementError, match=f"requirements.{next(iter(overlay))}"):
        read_case(DAY, market([BASE], 50), {"requirements": overlay})


def test_a_dated_row_replaces_the_standing_one_and_an_hour_with_neither_is_off():
    tables = market([BASE, unit("U", 50, 20, hour_start=HOURS[10])], 60)
    cheaper = {"resource": "U", "hour_start": HOURS[10], "up_to_mw": 25, "price": 1}
    tables["energy_offers"] = pl.concat([tables["energy_offers"], frame(cheaper)], how="diagonal")
    result = clear(case_of(tables))
    assert awards(result, "energy", 10) == {"U": 25, "BASE": 35}
    assert result.schedules.filter(resource="U")["committed"].sum() == 1


def test_what_is_left_out_is_noticed():
    case = case_of(market([BASE | {"spin_price": 1}], 50))
    assert [n.code for n in case.notices] == ["no_response_rate", "no_regulation_requirement"]
