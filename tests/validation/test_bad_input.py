"""Bad input is rejected with every problem, each naming its place and what to do."""

import polars as pl
import pytest

from settlement import InputError, SettlementError, settle_day
from tests.support import MarketDay


def problems(day, **options):
    with pytest.raises(InputError) as error:
        day.settle(**options)
    return error.value.problems


def test_all_problems_are_named_with_file_row_column_and_value(day, cli, tmp_path):
    day.tables["da_schedules"][0]["spin_mw"] = "ten"
    day.tables["loads"][2]["load_mwh"] = "-4"
    day.tables["loads"][5]["load_mwh"] = None
    day.tables["resources"][0]["zone"] = "Z"
    day.tables["rt_schedules"][1]["resource"] = "GHOST"

    message = cli("check", day.day, "--source", day.write(tmp_path), ok=False).err

    for place in (
        "2024-06-03/da_schedules.csv, row 2, column spin_mw, value 'ten': must be a number",
        "2024-06-03/loads.csv, row 4, column load_mwh, value '-4': must be a number from 0",
        "2024-06-03/loads.csv, row 7, column load_mwh, value '': is empty",
        "resources.csv, row 2, column zone, value 'Z': must be a zone's letter",
        "rt_schedules.csv, row 3, column resource, value 'GHOST': is not in resources",
    ):
        assert place in message


def test_a_long_list_is_summarized(day):
    for row in day.tables["loads"]:
        row["load_mwh"] = "n/a"
    found = problems(day)
    assert len(found) == 6
    assert "19 more" in found[-1].message


def drop(table, index):
    return lambda day: day.tables[table].pop(index)


def change(table, **cells):
    return lambda day: day.tables[table][0].update(cells)


def add(table, **row):
    return lambda day: day.add(table, **row)


TWO = "2024-06-03 14:00"


@pytest.mark.parametrize(
    ("damage", "reason", "may_yet_arrive"),
    [
        (drop("rt_schedules", 1), "no row for UNIT in the interval ending 2024-06-03T14:30", True),
        (drop("loads", 3), "no row for LSE in the hour starting 2024-06-03T03:00", True),
        (drop("da_shadow_prices", 3), "no price for the hour starting 2024-06-03T03:00", True),
        (drop("rt_shadow_prices", 1), "no stamp in the 1800 s before", True),
        (drop("rt_shadow_prices", -1), "no interval ending 2024-06-04T00:00", True),
        (lambda day: day.tables.pop("rt_schedules"), "Add rt_schedules.csv", True),
        (change("rt_schedules", interval_end="2024-06-03 14:16"), "not the end of an", False),
        (change("da_schedules", hour_start="2024-06-03 14:30"), "not the start of an hour", False),
        (change("da_schedules", hour_start="teatime"), "is not a time", False),
        (change("da_schedules", hour_start="2024-03-10 02:00"), "the clocks skip", False),
        (change("da_schedules", hour_start=f"{TWO} EST"), "was not on then", False),
        (change("da_schedules", spin_mw="1e7"), "to 1,000,000", False),
        (change("da_schedules", spin_mw="NaN"), "must be a number", False),
        (change("rt_schedules", performance_index=95), "from 0 to 1", False),
        (change("da_shadow_prices", region="MARS"), "not a reserve region", False),
        (change("da_shadow_prices", requirement="total20"), "must be one of", False),
        (change("da_shadow_prices", region="EAST", requirement="regulation"), "for NYCA", False),
        (change("resources", participant="NOBODY"), "is not in participants", False),
        (change("resources", valid_to="2024-06-02"), "is not in resources for 2024-06-03", False),
        (change("resources", pocket="HARBOR"), "is not a load pocket", False),
        (change("participants", name="bell\a"), "printable text", False),
        (add("participants", participant="GEN", name="Other"), "has the same participant", False),
        (
            add(
                "resources",
                resource="UNIT",
                participant="LSE",
                zone="A",
                uol_mw=1,
                valid_from="2024-01-01",
            ),
            "another row for the same days",
            False,
        ),
        (add("events", kind="reserve_pickup", start=TWO, end=TWO), "not after the start", False),
        (
            add("pickups", resource="UNIT", time=TWO, requested_mw=0, delivered_mw=0, tripped=0),
            "above 0",
            False,
        ),
        (lambda day: day.tables["loads"][14].update(load_mwh=0), "no one to share the", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors(day, damage, reason, may_yet_arrive):
    damage(day)
    with pytest.raises(InputError, match=reason) as error:
        day.settle()
    assert error.value.late == may_yet_arrive


def test_a_region_is_rejected_before_its_era():
    (problem,) = problems(MarketDay("2019-06-25").price(0, "spin", da=1, region="NYC"))
    assert problem.value == "NYC"


def test_a_gap_in_movement_is_not_taken_as_zero(day):
    day.schedule(3, rt={"regulation_mw": 5, "movement_mw": 2})
    day.tables["rt_schedules"][-1]["movement_mw"] = None
    assert [problem.column for problem in problems(day)] == ["movement_mw"]


def test_movement_is_not_needed_while_regulation_is_suspended(day):
    day.price(3, "movement", rt=1).schedule(3, rt={"regulation_mw": 5, "movement_mw": 2})
    day.tables["rt_schedules"][-1]["movement_mw"] = None
    day.add("events", kind="reserve_pickup", start=day.at(3, 45), end=day.at(4))
    assert day.charged("regulation_movement") == {("UNIT", 3): "6.00"}


def test_load_that_stops_in_one_zone_gives_a_notice(day):
    day.add("loads", participant="LSE", hour_start=day.at(9), zone="D", load_mwh=0, export_mwh=5)
    day.load(zone="J")
    assert not [notice for notice in day.settle().notices if "for only" in notice]
    day.tables["loads"].pop()
    assert "LSE has loads in zone J for only 23 of the day's 24" in " ".join(day.settle().notices)


def test_a_version_column_does_not_choose_between_schedules(day):
    award = day.tables["da_schedules"][0]
    day.tables["da_schedules"] = [award | {"spin_mw": n, "price_version": n} for n in (1, 2)]
    (problem,) = problems(day)
    assert "Keep the right one" in problem.message


def test_what_is_taken_on_trust_gives_a_notice(day):
    day.schedule(3, rt={"regulation_mw": 5, "color": "red"})
    day.tables["loads"].append(day.tables["loads"][14])
    notices = " ".join(day.settle().notices)
    for text in (
        "column color",
        "1 repeated rows",
        "No movement_mw",
        "assumed to be 1",
        "no regulation surplus",
    ):
        assert text in notices
    assert day.charged("reserve_charge") == {("LSE", 14): "-50.00"}


def test_the_api_rejects_what_is_not_a_table(day):
    with pytest.raises(SettlementError, match="'load' is not a table"):
        settle_day(day.day, {"load": pl.DataFrame()})
    with pytest.raises(SettlementError, match="must be a Polars DataFrame"):
        settle_day(day.day, {"loads": []})
    with pytest.raises(SettlementError, match="whole cents"):
        day.settle(opening_surplus=0.1)
