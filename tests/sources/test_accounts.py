"""Every file and sheet is read as what it is, or skipped with the reason."""

import json
from datetime import date

import pytest

from settlement import InputError, read_day
from settlement.core.periods import Period
from settlement.sources import classifier
from settlement.sources.files import Folder
from settlement.sources.locate import open_source
from settlement.sources.reader import files_bearing_on, read_days, read_source
from tests.sources.saving import as_workbook, fates, lines, rows_of, save
from tests.sources.test_forms import CLEAN, HEADER, MEANT, loads, zipped
from tests.support import read_csv

DAY = "2024-06-03"
LOADS = [line.split(",") for line in CLEAN.split()]


@pytest.mark.parametrize(
    "name",
    [
        "20240601loads_csv/loads_20240603.csv",
        "20240601loads_csv (1)/loads.csv",
        "2024-07-10 download/loads_2024-06-03.csv",
        "2023-01/deeper/2024-06-03/loads.csv",
    ],
)
def test_a_folders_name_hides_no_file_of_the_period(name, tmp_path):
    save(tmp_path, {name: CLEAN, "2024-07-10 download/loads.csv": "never opened"})
    assert loads(read_day(DAY, tmp_path)["loads"]) == MEANT


def test_nor_does_an_archives(tmp_path):
    archive = zipped(**{"loads_2024-06-03__csv": CLEAN, "loads__csv": "never opened"})
    assert loads(read_day(DAY, save(tmp_path, {"2024-07-10.zip": archive}))["loads"]) == MEANT


def test_links_between_folders_are_followed_but_not_in_a_circle(tmp_path):
    save(tmp_path, {"a/loads.csv": CLEAN})
    (tmp_path / "a" / "again").symlink_to(tmp_path)
    assert fates(tmp_path) == {"a/loads.csv": "loads"}


def test_each_sheet_is_what_its_name_says(tmp_path):
    sheets = {
        "Budget": [["what", "cost"], ["tea", "#N/A"]],
        "Loads": [[None, *row, "#N/A" if n else "check"] for n, row in enumerate(LOADS)],
        "loads (2)": [LOADS[0], ["OLD", *LOADS[1][1:]]],
        "loads 2024-06-04": [["never read"]],
        "rates": [["a month's"]],
        "Sheet5": [],
    }
    save(tmp_path, {"June.xlsx": as_workbook(sheets, hidden=["loads (2)"])})
    assert loads(read_day(DAY, tmp_path)["loads"]) == MEANT
    found = fates(tmp_path)
    assert found.pop("June.xlsx[Budget]").startswith("matches no table")
    assert found == {
        "June.xlsx[Loads]": "loads",
        "June.xlsx[loads (2)]": "is hidden",
        "June.xlsx[rates]": "is rates, which is not needed here",
        "June.xlsx[Sheet5]": "is empty",
    }


def test_notes_beside_a_table_are_no_part_of_it(tmp_path, caplog):
    rows = [["^a$", *LOADS[0], "*", 2024], *([1, *row, 2, 3] for row in LOADS[1:])]
    rows.append(["see below", *[None] * 7, "checked"])
    save(tmp_path, {"June.xlsx": as_workbook({"loads": rows})})
    assert loads(read_day(DAY, tmp_path)["loads"]) == MEANT
    assert "column ^a$, *, 2024, (no header) is not used." in caplog.text


def test_an_error_in_a_column_that_is_used_is_rejected_wherever_the_table_begins(tmp_path):
    rows = [[None, None, *row, "#N/A" if n else "export_mwh"] for n, row in enumerate(LOADS)]
    with pytest.raises(InputError, match=r"June.xlsx\[loads\]: has an error .* in cell G2"):
        read_day(DAY, save(tmp_path, {"June.xlsx": as_workbook({"loads": rows})}))


def test_a_workbook_as_the_source_takes_only_its_mapping_and_nyisos_files(tmp_path):
    files = {
        "sent 2024-07-10.xlsx": as_workbook({"Meters": LOADS}),
        "mapping.toml": '[sheets]\nloads = "Meters"',
        "20240601damlbmp_zone_csv/20240603damlbmp_zone.csv": "Time Stamp,Name,LBMP\n",
        "loads.csv": "someone else's",
    }
    assert fates(save(tmp_path, files) / "sent 2024-07-10.xlsx") == {
        "mapping.toml": "gives your own names",
        "sent 2024-07-10.xlsx[Meters]": "loads",
        "20240601damlbmp_zone_csv/20240603damlbmp_zone.csv": "da_lbmps",
    }


def test_each_place_of_a_sources_file_has_its_own_mapping_and_tables(tmp_path):
    people = [["participant", "name"], ["A", "Made-Up"]]
    files = {
        "one/mapping.toml": 'blank_mw = 0\n[sheets]\nloads = "Meters"',
        "one/all.xlsx": as_workbook({"Meters": LOADS, "participants": people}),
        "two/participants.csv": people,
        "two/Meters.csv": LOADS,
        "sources.toml": '[[folder]]\npath = "one"\ntables = ["loads"]\n[[folder]]\npath = "two"',
    }
    assert fates(save(tmp_path, files) / "sources.toml") == {
        "mapping.toml": "gives your own names",
        "all.xlsx[Meters]": "loads",
        "all.xlsx[participants]": "is participants, which the sources file takes from elsewhere",
        "Meters.csv": "matches no table",
        "participants.csv": "participants",
    }


def test_check_lists_every_file_and_programs_still_get_a_row_per_table(day, cli, tmp_path):
    others = {f"2024-06-0{n}/loads.csv": "" for n in (1, 2)}
    source = save(day.write(tmp_path / "source"), {"notes.pdf": "", **others})

    listed = read_csv(cli("check", DAY, "--source", source, "--files", "--format", "csv").out)
    assert {row["file"]: (row["table"], row["rows"], row["note"]) for row in listed}.items() >= {
        "2024-06-03/loads.csv": ("loads", "24", ""),
        "notes.pdf": ("", "", "skipped: it matches no table"),
    }.items()
    assert (len(listed), listed[-1]["file"]) == (9, "(2 of other periods)")

    done = cli("check", DAY, "--source", source, "--format", "json")
    assert {"table": "loads", "rows": 24, "files": "2024-06-03/loads.csv"} in json.loads(done.out)
    assert len(json.loads(done.out)) == 7
    assert "(2 of other periods)" in done.err


def test_an_error_for_a_missing_table_names_what_was_skipped(day, cli, tmp_path):
    source = day.write(tmp_path)
    (source / DAY / "da_schedules.csv").rename(source / "awards.csv")
    (source / DAY / "rt_schedules.csv").rename(source / "rt_schedules_2024-06-04.csv")
    done = cli("check", DAY, "--source", source, ok=False)
    assert "if there are no awards). Skipped: awards.csv." in done.err
    assert "not opened: rt_schedules_2024-06-04.csv" in done.err
    assert 'da_schedules = "awards.csv"' in done.out


def test_a_flow_is_given_all_that_can_change_a_day_and_opens_no_more(tmp_path):
    files = {
        "mapping.toml": '[sheets]\nloads = "rates"',
        "rates.csv": CLEAN,
        "Any name.xlsx": as_workbook({"Notes": []}),
        "20240603rtlbmp_gen.csv": "large",
        "black_start.csv": "a month's",
        "2024-06-04/loads.csv": "another day's",
    }
    bearing = files_bearing_on(Folder(save(tmp_path, files)), Period.parse(DAY))
    assert {file.name: bool(file.read()) for file in bearing} == {
        "mapping.toml": True,
        "rates.csv": True,
        "Any name.xlsx": True,
        "20240603rtlbmp_gen.csv": False,
    }


def test_a_file_of_many_days_is_opened_once_for_them_all(tmp_path, monkeypatch):
    opened, open_file = [], classifier.open_file
    monkeypatch.setattr(
        classifier, "open_file", lambda *a: opened.append(a[0].name) or open_file(*a)
    )
    save(tmp_path, {"loads.csv": f"{CLEAN}X,2024-06-04 00:00,A,1\n"})
    readings = read_days(Folder(tmp_path), [date(2024, 6, 3), date(2024, 6, 4)])
    assert [reading.entries[0].rows for reading in readings] == [2, 1]
    assert opened == ["loads.csv"]


def test_files_joined_end_to_end(read):
    header, first, second = CLEAN.split()
    quoted = '","'.join(header.split(","))
    joined = f'\ufeff{header}\r\n{first}\r\n\ufeff"{quoted}"\n{second}\n'
    assert loads(read("loads.csv", joined)) == MEANT
    swapped = "participant,hour_start,load_mwh,zone"
    with pytest.raises(InputError, match="another header in row 3"):
        read("loads.csv", f"{header}\n{first}\n{swapped}\n{second}\n")


@pytest.mark.parametrize(
    "notes", [('"', '"'), ('"see', 'above"'), ('","', "")], ids=["dittos", "remark", "in one row"]
)
def test_stray_quotes_that_swallow_cells_are_rejected(notes, read):
    _, *rows = CLEAN.split()
    first, second = (f"{row},{note}" for row, note in zip(rows, notes, strict=True))
    extra = ",export_mwh" * (notes[0] == '","')
    with pytest.raises(InputError, match="stray quote in row 2"):
        read("loads.csv", f"{HEADER},note{extra}\n{first}\n{second}\n")


def test_an_address_of_several_lines_is_no_stray_quote(read):
    address = "1 Main St,\nAlbany, NY, 12207"
    table = read("participants.csv", f'participant,name,address\nA,Made-Up,"{address}"\n')
    assert table["address"].to_list() == [address]


@pytest.mark.parametrize(
    "fault",
    [
        "unzipped-month-folder/bad",
        "hourly-rt-lbmp-as-day-ahead/bad",
        "first-loose-header-wins/bad",
        "gridstatus-layout/bad",
        "gridstatus-layout/bad2",
        "joined-daily-files/bad",
    ],
)
def test_sources_that_once_misled_settle_as_their_clean_twins(fault, shared):
    bad = shared / "faults" / "files" / fault
    assert lines(bad, "2024-07-15") == lines(bad.parent / "good", "2024-07-15")


def test_sheets_of_tables_that_are_not_asked_for_need_no_notice(day, tmp_path):
    sheets = {name: rows_of(frame) for name, frame in day.frames().items()}
    source = open_source(str(save(tmp_path, {"all.xlsx": as_workbook(sheets)})))
    reading = read_source(source, Period.parse(DAY), ["loads"])
    assert ([*reading.parts], reading.findings.notices) == (["loads"], [])
