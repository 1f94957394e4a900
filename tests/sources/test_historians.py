"""A plant's historian export: tags, bare time stamps, file patterns, PTIDs and percentages."""

import re
import zipfile
from decimal import Decimal

import pytest

from settlement import InputError, read_day, settle_day
from settlement.core.periods import Period
from settlement.pipeline.in_memory import settle_source
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.sources.suggestion import suggested_mapping
from tests.sources.saving import as_workbook, fates, save
from tests.support import MarketDay, iso

DAY = "2024-06-03"
TAGS = 'stamps = "end"\n[tags]\npattern = "{resource}.{column}"\n'
WIDE = f"Timestamp,A.Reg,A.PI,B.Spin\n{DAY} 14:05:00,10,99.8%,5\n"
LONG = (
    f"Tag,Time,Value\nA.Reg,{DAY} 14:05:00,10\nA.PI,{DAY} 14:05:00,0.998\nB.Spin,{DAY} 14:05:00,5\n"
)
MEANT = [("A", 10, 0, Decimal("0.998")), ("B", 0, 5, None)]


@pytest.fixture
def schedules(tmp_path):
    def read(content, mapping=TAGS, name="rt_schedules.csv"):
        return read_day(DAY, save(tmp_path, {name: content, "mapping.toml": mapping}))[
            "rt_schedules"
        ]

    return read


def figures(rows):
    return rows["resource", "regulation_mw", "spin_mw", "performance_index"].rows()


LISTED = """stamps = "end"
[tags]
"a.reg" = ["A", "regulation_mw"]
"A.PI" = ["A", "performance_index"]
"B.Spin" = ["B", "spin_mw"]
"""


@pytest.mark.parametrize("mapping", [TAGS, LISTED], ids=["pattern", "list"])
@pytest.mark.parametrize("content", [WIDE, LONG], ids=["column per tag", "row per tag"])
def test_tags_give_each_value_its_resource_and_column(content, mapping, schedules):
    rows = schedules(content, mapping)
    assert figures(rows) == MEANT
    assert iso(rows["interval_end"][0]) == f"{DAY}T14:05:00-04:00"


def test_a_pattern_may_skip_a_servers_name_and_other_tags_are_not_used(schedules, caplog):
    rows = re.sub(r"\n([AB])", r"\n\\\\PI01\\\1", f"{LONG}A.Mode,{DAY} 14:03:07.25,Auto\n")
    mapping = TAGS.replace('"{resource}.{column}"', r"'\\*\{resource}.{column}'")
    assert figures(schedules(rows, mapping)) == MEANT
    assert r"tag \\PI01\A.Mode is not used" in caplog.text


def test_a_header_may_say_that_the_times_are_utc(schedules):
    rows = schedules(WIDE.replace("Timestamp", "Timestamp (UTC)"))
    assert iso(rows["interval_end"][0]) == f"{DAY}T10:05:00-04:00"


LATER = f"{DAY} 14:10:00"
REJECTED = {
    "column Timestamp: may be the start or the end": (WIDE, TAGS.partition("\n")[2]),
    'also has stamps = "start"': (
        WIDE,
        TAGS.replace("end", "start") + '[columns]\ninterval_end = "Timestamp"',
    ),
    "describe its tags under": (WIDE, 'stamps = "end"'),
    "No tag here matches": (WIDE, TAGS.replace("}.{", "}:{")),
    "has no known tag": (LONG, TAGS.replace("}.{", "}:{")),
    "row 2, column B.Spin, value 'I/O Timeout': must be": (
        WIDE.replace(",5\n", ",I/O Timeout\n"),
        TAGS,
    ),
    "row 3, column A.PI, value '99.8': must be": (LONG.replace("0.998", "99.8"), TAGS),
    "column B.Spin, value '5%': must be": (WIDE.replace(",5\n", ",5%\n"), TAGS),
    "column B.Spin, value '': is empty": (WIDE.replace(",5\n", ",\n"), TAGS),
    "unknown tag 'B.Spin_Awd', which may be meant for spin_mw": (
        WIDE.replace("Spin", "Spin_Awd"),
        TAGS,
    ),
    "unknown tag 'A.Score', which may be meant for performance": (
        LONG.replace("PI", "Score"),
        TAGS,
    ),
    "no row for A.Reg at 2024-06-03T14:10": (f"{LONG}A.PI,{LATER},1\n", f"blank_mw = 0\n{TAGS}"),
    "no row for A.PI at": (f"{LONG}A.Reg,{LATER},1\n", TAGS),
    "value of A.Regulation that differs from A.Reg in row 2": (
        f"{LONG}A.Regulation,{DAY} 14:05:00,11\n",
        TAGS,
    ),
    "has the quality Bad for A.Reg": (f"Tag,Time,Value,Quality\nA.Reg,{LATER},0,Bad\n", TAGS),
    "once each in a tag pattern": (WIDE, TAGS.replace("{column}", "*")),
    "Did you mean spin_mw": (WIDE, LISTED.replace("spin_mw", "spin")),
    "Write each tag as": (WIDE, LISTED.replace('"B.Spin"', "B.Spin")),
    'must have stamps = "start" or': (WIDE, TAGS.replace("end", "ending")),
    "five_minute_rows under .tags.. Move it": (WIDE, f"{TAGS}five_minute_rows = true"),
}


@pytest.mark.parametrize("reason", REJECTED)
def test_an_unclear_export_gets_one_error(reason, schedules):
    with pytest.raises(InputError, match=reason) as error:
        schedules(*REJECTED[reason])
    assert len(error.value.problems) == 1


def test_each_table_may_have_its_own_stamps(tmp_path):
    files = {
        "mapping.toml": 'stamps.loads = "start"\nstamps.da_schedules = "end"',
        "loads.csv": f"participant,zone,Timestamp,load_mwh\nA,J,{DAY} 14:00,1\n",
        "da_schedules.csv": f"Unit,Timestamp,Reg\nA,{DAY} 14:00,1\n",
    }
    hours = {
        n: iso(rows["hour_start"][0]) for n, rows in read_day(DAY, save(tmp_path, files)).items()
    }
    assert {name: hour[11:13] for name, hour in hours.items()} == {
        "loads": "14",
        "da_schedules": "13",
    }


def test_the_six_second_signal_may_come_by_tag(tmp_path):
    files = {
        "mapping.toml": TAGS,
        "agc.csv": f"Timestamp,A.AGC MW,A.Actual MW\n{DAY} 14:00:06,3,2\n",
    }
    samples = read_day(DAY, save(tmp_path, files))["agc"]
    assert samples["resource", "agc_mw", "actual_mw"].rows() == [("A", 3, 2)]
    with pytest.raises(InputError, match="has no tag for the actual_mw of A"):
        read_day(DAY, save(tmp_path, {"agc.csv": f"Timestamp,A.AGC MW\n{DAY} 14:00:06,3\n"}))


@pytest.mark.parametrize("header", ["Unit", "PTID"])
def test_a_ptid_names_its_resource(header, tmp_path):
    files = {
        "resources.csv": "Unit,Owner,zone,UOL,ptid\nA,P,J,9,101\nB,P,J,9,102\nC,P,J,9,102\n",
        "da_schedules.csv": f"{header},hour_start,Reg\n101,{DAY} 14:00,1\n102,{DAY} 14:00,1\n",
    }
    # Two resources share the second one, so it names neither.
    assert read_day(DAY, save(tmp_path, files))["da_schedules"]["resource"].to_list() == [
        "102",
        "A",
    ]


def test_a_pattern_takes_each_months_file_but_no_other_tables(tmp_path):
    loads = [["participant", "hour_start", "zone", "load_mwh"], ["A", f"{DAY} 14:00", "J", 1]]
    files = {
        "mapping.toml": '[sheets]\nloads = ["Retail *", "*.csv"]',
        "Retail May 2024.tsv": loads[:1],
        "Retail June 2024.xlsx": as_workbook({"Data": loads, "Notes": [["Checked"]]}),
        "participants.csv": "participant,name\n",
        "20240603rtlbmp_gen.csv": "",
    }
    found = fates(save(tmp_path, files))
    assert {name for name, fate in found.items() if fate == "loads"} == {
        "Retail May 2024.tsv",
        "Retail June 2024.xlsx[Data]",
    }


def test_a_pattern_must_match_a_name_and_no_name_two_tables(tmp_path):
    save(tmp_path, {"mapping.toml": '[sheets]\nloads = "Retail *"', "Retial May.csv": "a,b\n"})
    with pytest.raises(InputError, match=r"pattern 'Retail \*' for loads, but no file"):
        read_day(DAY, tmp_path)
    assert read_day(DAY, save(tmp_path, {"Retail 2024-05.csv": ""})) == {}
    both = '[sheets]\nloads = "Ret*"\nbids = "* May"'
    with pytest.raises(InputError, match=r"matches Retial May\.csv with both"):
        read_day(DAY, save(tmp_path, {"mapping.toml": both}))


def test_a_mapping_that_names_its_participant_marks_the_data_as_that_companys(tmp_path):
    source = open_source(str(save(tmp_path, {"mapping.toml": 'participant = "ACME"'})))
    notices = read_source(source, Period.parse(DAY)).findings.notices
    assert [(notice.code, notice.participant) for notice in notices] == [("own_data", "ACME")]


def drafted(source, day):
    """The draft, with its one open question answered."""
    draft = suggested_mapping(read_source(open_source(str(source)), Period.parse(day)))
    assert '\n# stamps = "end"' in draft
    return save(source, {"mapping.toml": draft.replace("# stamps", "stamps")})


def test_a_draft_finds_the_tags_in_a_file_with_a_row_per_tag(tmp_path):
    day = MarketDay().price(14, "regulation", rt=8)
    del day.tables["rt_schedules"]
    tags = {"UNIT1:REG_SCHED": 10, "UNIT1:PERF_IDX": "100%", "UNIT1:BREAKER": "Closed"}
    rows = [[tag, end, value] for tag, value in tags.items() for end in day.ends(14)]
    save(day.write(tmp_path), {"Export June 2024.csv": [["Tag", "Timestamp", "Value"], *rows]})
    assert settle_day(DAY, drafted(tmp_path, DAY)).lines["amount"].to_list() == [80]
    assert 'rt_schedules = "Export *"' in (tmp_path / "mapping.toml").read_text()


def test_a_companys_month_settles_untouched_with_the_drafted_mapping(shared, tmp_path):
    with zipfile.ZipFile(shared / "open-faults" / "participant" / "november.zip") as archive:
        archive.extractall(tmp_path, [name for name in archive.namelist() if "/data/" in name])
    source = drafted(tmp_path / "november" / "data", "2025-11-02")
    assert len((source / "mapping.toml").read_text().splitlines()) <= 25
    month = settle_source(Period.parse("2025-11"), open_source(str(source)))
    assert sum(run.lines["amount"].sum() for run in (*month.days, month.month)) == Decimal(
        "287580.09"
    )
