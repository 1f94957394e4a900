"""Days that are read together get what each would get alone."""

from datetime import date, timedelta

import pytest

from benchmarks import company, company_plain
from settlement import InputError, settle_month
from settlement.core.findings import FILE, ROW
from settlement.sources.files import Folder
from settlement.sources.reader import read_days, read_source
from tests.sources.saving import save
from tests.support import MarketDay

DAYS = [date(2024, 11, 1) + timedelta(n) for n in range(5)]  # the clocks go back on the 3rd
HOURS = [f"HE{n}" for n in range(1, 26)]


def endings(day):
    return range(1, 26 if day.day == 3 else 25)


def loads(form="%m/%d/%Y", days=DAYS):
    rows = [["LSE", "A", f"{day:{form}}", n, day.day + n] for day in days for n in endings(day)]
    return [["participant", "zone", "Date", "HE", "load_mwh"], *rows]


def awards(*products):
    rows = [
        ["UNIT", day, product, *(day.day + n for n in endings(day)), *[None] * (day.day != 3)]
        for day in DAYS
        for product, first in products
        if day.day >= first
    ]
    return [["Unit", "Date", "Product", *HOURS], *rows]


def historian(movement_from=1):
    rows = [
        [end, 5, 2 if day.day >= movement_from else None]
        for day in DAYS
        for market in [MarketDay(day)]
        for hour in market.hours
        for end in market.ends(hour)
    ]
    return [["interval_end", "UNIT.regulation_mw", "UNIT.movement_mw"], *rows]


def changed(rows, number, column, cell):
    rows[number][column] = cell
    return rows


TAGS = '[tags]\npattern = "{resource}.{column}"'
SOURCES = {
    "plain": {"loads.csv": loads(), "da_schedules.csv": awards(("spin_mw", 1))},
    "a bad cell on one day": {"loads.csv": changed(loads(), 30, 4, "n/a")},
    "an hour that does not exist": {"loads.csv": changed(loads(), 100, 3, 26)},
    "a day left out": {"loads.csv": loads(days=[DAYS[0], *DAYS[2:]])},
    "day first": {"loads.csv": loads("%d/%m/%Y", [DAYS[0], DAYS[3], date(2024, 11, 11)])},
    "an extra column": {"loads.csv": [[*row, "note"] for row in loads()]},
    "a product that begins later": {"da_schedules.csv": awards(("spin_mw", 1), ("Reg", 5))},
    "a row twice": {"da_schedules.csv": [*awards(("spin_mw", 1)), awards(("spin_mw", 5))[1]]},
    "tags": {"rt_schedules.csv": historian(), "mapping.toml": TAGS},
    "blanks": {"rt_schedules.csv": historian(5), "mapping.toml": f"blank_mw = 0\n{TAGS}"},
    "an owner that changes": {
        "resources.csv": [
            ["resource", "participant", "zone", "uol_mw", "valid_from", "valid_to"],
            ["UNIT", "GEN", "A", 5, None, "2024-11-04"],
            ["UNIT", "LSE", "A", 5, "2024-11-05", None],
            ["OLD", "GEN", "A", 5, None, "2024-11-01"],
        ]
    },
}


def outline(reading):
    rows = {
        name: [part[*reading.wanted[name].columns, FILE, ROW].rows() for part in parts]
        for name, parts in reading.parts.items()
    }
    return rows, reading.findings, reading.entries, reading.damaged, reading.resources_ever


@pytest.mark.parametrize("case", SOURCES)
def test_each_day_has_its_own_rows_problems_and_notices(case, tmp_path):
    source = Folder(save(tmp_path, SOURCES[case]))
    together = read_days(source, DAYS)
    assert any(reading.entries for reading in together)
    for reading in together:
        assert outline(reading) == outline(read_source(source, reading.period))


def test_a_value_out_of_range_is_named_on_its_own_day(tmp_path):
    for day in ("2024-06-01", "2024-06-02", "2024-06-03"):
        MarketDay(day).schedule(9, {"spin_mw": -5 if day == "2024-06-02" else 5}).write(tmp_path)
    with pytest.raises(InputError) as raised:
        settle_month("2024-06", tmp_path, allow_gaps=True)
    first = raised.value.problems[0]
    assert (first.file, first.row, first.column) == ("2024-06-02/da_schedules.csv", 2, "spin_mw")


def test_a_companys_month_equals_a_plain_script(tmp_path):
    source = company.write_company(tmp_path)
    lines = settle_month(str(company.MONTH), source).lines
    rows = lines["resource", "charge", "period_start", "amount"].rows()
    expected = company_plain.settle(source).items()
    assert {(unit, charge, hour.timestamp()): amount for unit, charge, hour, amount in rows} == {
        (unit, charge, hour.timestamp()): amount for (unit, charge, hour), amount in expected
    }
