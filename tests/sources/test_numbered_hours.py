"""A date with an hour's number, down the page or across it."""

from datetime import timedelta

import pytest

from settlement import InputError, read_day
from settlement.core.periods import Period
from tests.sources.saving import as_csv, save

SPRING, SUMMER, AUTUMN = "2024-03-10", "2024-06-03", "2024-11-03"


def down(day, heading, hours):
    rows = (["A", day, hour, "J", n] for n, hour in enumerate(hours))
    return as_csv([["participant", "Date", heading, "zone", "load_mwh"], *rows])


def elapsed(table, day, column="load_mwh"):
    """The hours since midnight of each row, in the order of its figure."""
    start = Period.parse(day).start
    return [(hour - start) // timedelta(hours=1) for hour in table.sort(column)["hour_start"]]


@pytest.mark.parametrize(
    ("day", "heading", "hours", "meant"),
    [
        (SUMMER, "HE", [1, 14, 24], [0, 13, 23]),
        (SUMMER, "Hour Beginning", [0, 14, 23], [0, 14, 23]),
        (SUMMER, "hour_ending", ["01:00", "2:00 PM", "12:00 AM"], [0, 13, 23]),
        (SUMMER, "Hour", [0, 5], [0, 5]),
        (SUMMER, "Hour", [5, 24], [4, 23]),
        (SUMMER, "Hour", ["HE05", "HE 7"], [4, 6]),
        (SPRING, "HE", range(1, 24), range(23)),
        (SPRING, "HE", [1, 2, *range(4, 25)], range(23)),
        (SPRING, "HE", [1, *range(3, 25)], range(23)),
        (SPRING, "HB", [0, 1, *range(3, 24)], range(23)),
        (SPRING, "HB", [2, 10], [2, 10]),
        (SPRING, "HE", [10, 24], [8, 22]),
        (AUTUMN, "HE", range(1, 26), range(25)),
        (AUTUMN, "HE", [1, 2, *range(2, 25)], range(25)),
        (AUTUMN, "HE", [1, *range(1, 25)], range(25)),
        (AUTUMN, "Hour", [1, 2, *range(2, 25)], range(25)),
        (AUTUMN, "Hour", range(25), range(25)),
        (AUTUMN, "HB", [0, 1, *range(1, 24)], range(25)),
        (AUTUMN, "HE", [10, "2*", 2], [10, 2, 1]),
        (AUTUMN, "HB", [0, 1, 25, *range(2, 24)], range(25)),
        (AUTUMN, "HB", [*range(24), 25], [0, 1, *range(3, 25), 2]),
        (AUTUMN, "Hour", [0, 1, 25, 2], range(4)),
    ],
    ids=str,
)
def test_hours_that_are_clear(day, heading, hours, meant, read):
    assert elapsed(read("loads.csv", down(day, heading, hours), day), day) == list(meant)


@pytest.mark.parametrize(
    ("day", "heading", "hours", "reason"),
    [
        (SUMMER, "Hour", range(1, 24), "the numbers do not say which"),
        (SUMMER, "Hour", range(25), "the numbers do not say which"),
        (SUMMER, "HE", [0, 1], "is not an hour ending"),
        (SUMMER, "HE", [1, 25], "is not an hour ending"),
        (SUMMER, "HB", [24], "is not an hour beginning"),
        (SUMMER, "HB", [25], "is not an hour beginning"),
        (AUTUMN, "HB", [24, 25], "in one way only"),
        (SUMMER, "HE", ["HB3"], "is not an hour ending"),
        (SUMMER, "HE", [""], "is not an hour ending"),
        (SPRING, "HE", range(1, 25), "numbered as if it had more"),
        (SPRING, "HE", range(7, 23), "do not show whether they are counted"),
        (AUTUMN, "HE", range(1, 25), "do not show which is which"),
        (AUTUMN, "HE", range(7, 23), "do not show which is which"),
        (AUTUMN, "HE", [1, 2, 25, *range(3, 25)], "do not show which is which"),
        (AUTUMN, "HE", [*range(24, 1, -1), 2, 1], "twice for each, in order"),
        (AUTUMN, "Hour", range(1, 25), "the numbers do not say which"),
    ],
    ids=str,
)
def test_an_unclear_hour_is_rejected_once(day, heading, hours, reason, read):
    with pytest.raises(InputError, match=reason) as error:
        read("loads.csv", down(day, heading, hours), day)
    assert len(error.value.problems) == 1


def test_the_time_25_00_is_the_repeated_hour_and_no_time_on_other_days(read):
    def stamped(day):
        rows = (f"A,{day} {hour}:00,J,{n}\n" for n, hour in enumerate(("02", "25", "01")))
        return read("loads.csv", "participant,hour_start,zone,load_mwh\n" + "".join(rows), day)

    assert elapsed(stamped(AUTUMN), AUTUMN) == [3, 2, 1]
    with pytest.raises(InputError, match="25:00': is not a time"):
        stamped(SUMMER)


def test_hours_ending_that_count_to_25_give_a_notice_of_how_they_were_read(read, caplog):
    read("loads.csv", down(AUTUMN, "HE", range(1, 26)), AUTUMN)
    assert "HE 3 is the repeated hour, and HE 25 ends at midnight" in caplog.text


def test_the_mapping_says_what_a_bare_hour_is(tmp_path):
    save(tmp_path, {"loads.csv": down(SUMMER, "Hour", [5]), "mapping.toml": 'hours = "ending"'})
    assert elapsed(read_day(SUMMER, tmp_path)["loads"], SUMMER) == [4]


def test_an_unclear_hour_on_another_day_does_not_stop_this_one(read):
    other = down(AUTUMN, "HE", [7, 99]).partition("\n")[2]
    assert elapsed(read("loads.csv", down(SUMMER, "HE", [7]) + other), SUMMER) == [6]


def test_a_time_zone_tells_the_repeated_hours_apart_and_must_be_in_season(read):
    rows = "participant,date,HB,time_zone,zone,load_mwh\nA,{0},1,EST,J,1\nA,{0},1,EDT,J,2\n".format
    assert elapsed(read("loads.csv", rows(AUTUMN), AUTUMN), AUTUMN) == [2, 1]
    with pytest.raises(InputError, match="value 'EST': is not what New York was on"):
        read("loads.csv", rows(SUMMER))


def test_an_hour_ending_may_be_a_whole_stamp_but_a_number_needs_its_date(read):
    rows = "participant,Hour Ending,zone,load_mwh\nA,{},J,1\n".format
    assert elapsed(read("loads.csv", rows("2024-06-04 00:00")), SUMMER) == [23]
    with pytest.raises(InputError, match="column date: is missing"):
        read("loads.csv", rows(24))


def test_a_day_first_date_is_not_read_as_another_days(read):
    with pytest.raises(InputError, match="seems to have its day before"):
        read("loads.csv", down("03/06/2024", "HE", [1]))


def across(day, headings, cells):
    return as_csv([["participant", "zone", "Date", *headings], ["A", "J", day, *cells]])


HE = [f"HE{n}" for n in range(1, 26)]


@pytest.mark.parametrize(
    ("day", "headings", "cells"),
    [
        (SUMMER, HE, [*range(24), ""]),
        (SUMMER, range(1, 25), range(24)),
        (SUMMER, [*HE[:2], *HE[1:24]], [0, 1, "", *range(2, 24)]),
        (SPRING, HE, [*range(23), "", ""]),
        (SPRING, HE[:24], [0, 1, "", *range(2, 23)]),
        (AUTUMN, HE, range(25)),
        (AUTUMN, [*HE[:2], *HE[1:24]], range(25)),
        (AUTUMN, [*HE[:24], "HE2X"], [0, 1, *range(3, 25), 2]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_per_hour(day, headings, cells, read):
    table = read("loads.csv", across(day, headings, cells), day)
    assert elapsed(table, day) == list(range(len(Period.parse(day).hours)))


@pytest.mark.parametrize("rows", ["", "U,20240604,Spin,1,2\n"], ids=["none", "another day's"])
@pytest.mark.parametrize("header", ["Unit,Date,Product,HE1,HE2", "Unit,Date,Note,HE,Reg"])
def test_a_sheet_may_have_no_rows_for_the_day(header, rows, read):
    assert read("rt_schedules.csv", f"{header}\n{rows}").is_empty()


def test_a_units_products_are_gathered_however_its_accent_is_encoded(read):
    rows = f"Unit,Date,Product,HE1\nCaf\u00e9,{SUMMER},Spin,1\nCafe\u0301,{SUMMER},Reg,2\n"
    assert read("da_schedules.csv", rows)["spin_mw", "regulation_mw"].rows() == [(1, 2)]


def test_a_mistyped_hour_does_not_go_missing(read):
    with pytest.raises(InputError, match="column HE3 peak: is not quite"):
        read("loads.csv", across(SUMMER, ["HE1", "HE2", "HE3 peak", "30"], [1, 2, 3, 4]))


def test_a_bad_cell_across_the_page_is_named_by_its_own_row_and_heading(read):
    rows = [["Unit", "Date", "Product", "HE1", "HE2"]]
    rows += [["U", SUMMER, "Spin", 1, 2], ["U", SUMMER, "Reg", "ten", -3]]
    with pytest.raises(InputError) as error:
        read("da_schedules.csv", as_csv(rows))
    places = [(p.row, p.column, p.value) for p in error.value.problems]
    assert places == [(3, "HE1", "ten"), (3, "HE2", "-3")]


@pytest.mark.parametrize(
    ("second", "reason"), [("Spin MW", "differs from row 2"), ("Fast", "value 'Fast': is not one")]
)
def test_a_product_twice_or_unknown_is_rejected(second, reason, read):
    rows = [["Unit", "Date", "Product", "HE1", "HE2"]]
    rows += [["U", SUMMER, "Spin", 1, 2], ["U", SUMMER, second, 1, 3]]
    with pytest.raises(InputError, match=reason):
        read("da_schedules.csv", as_csv(rows))
