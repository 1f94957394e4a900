"""NYISO's public files: daily, monthly zip, custom report and the older wide form."""

import re
from decimal import Decimal

import pytest

from settlement import InputError, read_day
from settlement.core.periods import Period
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables
from tests.sources.test_forms import zipped

PRICES = ("spin", "nonsync", "reserve30", "regulation", "movement")
DAILY = (
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),"
    "10 Min Non-Synchronous Reserve ($/MWHr),30 Min Operating Reserve ($/MWHr),"
    "NYCA Regulation Capacity ($/MWHr),NYCA Regulation Movement ($/MW)\n"
    "06/03/2024 00:06:38,EDT,HUD VL,61758,4,3,2,9,0.5\n"
    "06/03/2024 00:06:38,EDT,PJM,61847,0,0,0,0,0\n"
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("20240603rtasp.csv", DAILY),
        ("renamed.csv", DAILY),
        (
            "20240601rtasp_csv.zip",
            zipped(**{"20240603rtasp__csv": DAILY, "20240604rtasp__csv": "?"}),
        ),
    ],
    ids=["by name", "by header", "monthly zip"],
)
def test_a_daily_file(name, content, read):
    (row,) = read(name, content).select("zone", *PRICES, "interval_end").rows()
    assert row[:6] == ("G", 4, 3, 2, 9, Decimal("0.5"))
    assert row[6].isoformat() == "2024-06-03T04:06:38+00:00"


def test_a_problem_names_nyisos_own_header(read):
    with pytest.raises(
        InputError, match=re.escape("row 2, column NYCA Regulation Capacity ($/MWHr)")
    ):
        read("20240603rtasp.csv", DAILY.replace(",9,", ",,"))


def test_the_highest_version_in_a_custom_report_wins(read):
    header = (
        "RTD End Time Stamp,Zone Name,Zone PTID,RTD 10 Min Sync,RTD 10 Min Non Sync,RTD 30 Min Non"
        " Sync,RTD NYCA Regulation Capacity,RTD NYCA Regulation Movement,RTD AS Price Version\n"
    )
    rows = "".join(f"2024/06/03 00:05:00,WEST,1,{n},0,0,3,0.3,{n}\n" for n in (2, 10, 1))
    assert read("OASIS_report.csv", header + rows)["spin"].to_list() == [10]


def test_the_wide_form_of_before_2016(read):
    products = (
        "10 Min Spinning Reserve ($/MWHr)",
        "10 Min Non-Synchronous Reser",
        "30 Min Operating Reserve ($/MWH)",
        "Regulation ($/MWHr)",
    )
    header = ",".join(f" {area} {product}" for area in ("East", "West") for product in products)
    text = f"Time Stamp,{header}\n06/03/2010 14:00,7,6,5,20,3,2,1,20\n"
    table = read("20100603damasp.csv", text, "2010-06-03")
    assert table.select("zone", *PRICES[:4]).rows() == [
        *((zone, 3, 2, 1, 20) for zone in "ABCDE"),
        *((zone, 7, 6, 5, 20) for zone in "FGHIJK"),
    ]


@pytest.mark.parametrize(
    ("folder", "day", "table", "hours"),
    [
        ("clock-changes", "2017-03-12", "da_lbmps", 23),
        ("clock-changes", "2017-11-05", "da_lbmps", 25),
        ("clock-changes", "2017-03-12", "zonal_loads", 23),
        ("clock-changes", "2017-11-05", "zonal_loads", 25),
        ("clock-changes", "2022-03-13", "rt_lbmps", 23),
        ("clock-changes", "2022-11-06", "rt_lbmps", 25),
        ("archives", "2019-03-10", "da_lbmps", 23),
        ("custom-reports", "2019-03-10", "da_posted_prices", 23),
    ],
)
def test_real_files_across_the_clock_changes(folder, day, table, hours, shared):
    reading = read_source(Folder(shared / "nyiso" / folder), Period.parse(day), [table])
    inputs = validate_tables(reading)
    stamps = (
        inputs[table]["interval_end" if table.startswith("rt") else "hour_start"].unique().sort()
    )
    assert sum(stamp.minute == stamp.second == 0 for stamp in stamps) == hours
    assert stamps.diff().max().total_seconds() <= (900 if table.startswith("rt") else 3600)
    assert [notice.code for notice in inputs.notices] == []


def as_excel_saves(path, seconds):
    def short(found):
        month, day, year, hour, minute, second = found.groups()
        return f"{int(month)}/{int(day)}/{year} {int(hour)}:{minute}" + ((second or "") * seconds)

    text = re.sub(r"(\d\d)/(\d\d)/(\d{4}) (\d\d):(\d\d)(:\d\d)?", short, path.read_text())
    return re.sub(r"\.00\b", "", text).replace("\n", "\r\n")


def test_real_files_saved_again_from_excel(shared, read):
    folder, day = shared / "nyiso" / "2024-04-13", "2024-04-13"
    clean = read_day(day, folder)
    for file, table, seconds in (
        ("damasp", "da_posted_prices", False),
        ("rtasp", "rt_posted_prices", True),
    ):
        saved = as_excel_saves(folder / f"20240413{file}.csv", seconds)
        assert read(f"20240413{file}.csv", saved, day).equals(clean[table])
    with pytest.raises(InputError, match="no seconds"):
        read("20240413rtasp.csv", as_excel_saves(folder / "20240413rtasp.csv", False), day)
