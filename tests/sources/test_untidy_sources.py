"""Copies, stale names and added totals never change what is read, or else they say so."""

import pytest

from settlement import InputError, read_day
from settlement.core.periods import Period
from settlement.sources.files import Folder
from tests.sources.saving import as_workbook, fates, save
from tests.sources.test_accounts import DAY, LOADS
from tests.sources.test_forms import CLEAN, MEANT, loads, zipped
from tests.sources.test_nyiso import DAILY
from tests.sources.test_nyiso_evidence import CUSTOM, GRIDSTATUS, HOURLY


@pytest.mark.parametrize(
    "sheets",
    [
        {"Export 2024-07-10": LOADS},
        {"loads_2024-06-02": LOADS},
        {"loads_2024-06-01_to_2024": LOADS, "Notes": [["Excel cut the name short"]]},
    ],
    ids=["exported later", "copied from yesterday", "cut short"],
)
def test_a_sheets_date_does_not_hide_the_table_that_its_workbook_is_named_for(sheets, read):
    assert loads(read("loads.xlsx", as_workbook(sheets))) == MEANT


def test_nor_the_prices_of_a_workbook_with_one_sheet(read):
    rows = [line.split(",") for line in HOURLY.splitlines()]
    table = read("20240603damlbmp_gen.xlsx", as_workbook({"20240601damlbmp_gen": rows}))
    assert table["lbmp"].to_list() == [45]


def test_a_further_sheet_of_a_tables_workbook_is_never_dropped_in_silence(read, caplog):
    sheets = {"loads": LOADS[:2], "loads (2)": [LOADS[0], LOADS[2]], "The rest": LOADS}
    assert loads(read("loads.xlsx", as_workbook(sheets))) == MEANT
    assert "loads.xlsx[The rest]" in caplog.text


def test_nor_is_a_hidden_sheet_read_in_silence(read, caplog):
    book = as_workbook({"Notes": [["a", "b"]], "loads": LOADS}, hidden=["loads"])
    assert loads(read("June.xlsx", book)) == MEANT
    assert "'loads', which is hidden" in caplog.text


@pytest.mark.parametrize("name", ["20240601loads_csv.zip", "20240601meters_csv.zip"])
def test_your_own_archive_may_be_named_as_nyiso_names_its_own(name, read):
    assert loads(read(name, zipped(loads__csv=CLEAN))) == MEANT


def test_a_damaged_archive_of_that_form_stops_the_day_only_if_it_is_named_for_a_table(tmp_path):
    assert read_day(DAY, save(tmp_path, {"20240601pal_csv.zip": "cut off"})) == {}
    with pytest.raises(InputError, match=r"20240601agc_csv.zip: is not a whole zip"):
        read_day(DAY, save(tmp_path, {"20240601agc_csv.zip": "cut off"}))


@pytest.mark.parametrize("pattern", ["Old/", "old/*", "June/old/"])
def test_a_folder_can_be_ignored(pattern, tmp_path):
    folder = "June/old" if "June" in pattern else "old"
    files = {"loads.csv": CLEAN, f"{folder}/loads.csv": CLEAN.replace("\n", "\nOLD", 1)}
    save(tmp_path, files | {"mapping.toml": f'ignore = "{pattern}"'})
    assert loads(read_day(DAY, tmp_path)["loads"]) == MEANT


def test_ignoring_a_column_hides_no_folder_of_its_name(tmp_path):
    save(tmp_path, {"2024/loads.csv": CLEAN, "mapping.toml": 'ignore = "2024"'})
    assert loads(read_day(DAY, tmp_path)["loads"]) == MEANT


@pytest.mark.parametrize("total", ["Mileage", "Reg MW", "regulating_seconds"])
def test_a_total_beside_a_column_per_hour_is_not_each_hours_figure(total, day, tmp_path, caplog):
    rows = [["Unit", "Date", "product", "HE1", "HE2", total], ["UNIT", DAY, "Reg", 4, 5, 9]]
    source = save(day.write(tmp_path), {f"{DAY}/rt_schedules.csv": rows})
    found = read_day(DAY, source)["rt_schedules"]
    assert set(found["regulation_mw", "movement_mw", "regulating_seconds"].rows()) == {
        (4, None, None),
        (5, None, None),
    }
    assert f"column {total}" in caplog.text


def test_an_index_under_another_name_is_not_replaced_by_a_perfect_one(day, tmp_path):
    def read_with(header):
        rows = f"Unit,Date,HE,Reg,{header}\nUNIT,{DAY},1,10,0.5\n"
        return read_day(DAY, save(day.write(tmp_path), {f"{DAY}/rt_schedules.csv": rows}))

    with pytest.raises(InputError, match="'Perf Score' may be meant for it"):
        read_with("Perf Score")
    assert set(read_with("Performance Pay")["rt_schedules"]["performance_index"]) == {None}


def test_a_days_total_load_is_not_each_hours(read):
    rows = f"participant,zone,Date,HE1,HE2,Load MWh\nX,A,{DAY},4,5,9\n"
    assert read("loads.csv", rows)["load_mwh"].to_list() == [4, 5]


def test_the_mappings_participant_does_not_take_other_companies_units(tmp_path):
    units = "Unit,Company,Zone,Max MW\nONE,ACME,A,10\nTWO,{},A,10\n"
    save(tmp_path, {"mapping.toml": 'participant = "ACME"', "resources.csv": units.format("ACME")})
    assert read_day(DAY, tmp_path)["resources"]["participant"].to_list() == ["ACME", "ACME"]
    with pytest.raises(InputError, match="'Company' may name several"):
        read_day(DAY, save(tmp_path, {"resources.csv": units.format("RIVAL")}))


def test_a_sheet_that_only_shares_a_tables_name_gives_one_message_with_the_way_out(read):
    book = as_workbook({"Events": [["Party", "Room"], ["Picnic", "Roof"]]})
    with pytest.raises(InputError, match=r"none of its columns.*`ignore`") as error:
        read("Office.xlsx", book)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize(
    "content",
    [GRIDSTATUS.format("REAL_TIME_HOURLY"), CUSTOM.format("RTD End Time Stamp", "RTD")],
    ids=["gridstatus", "custom report"],
)
def test_a_file_named_for_one_market_that_holds_another_is_rejected(content, read):
    with pytest.raises(InputError, match="is named as da_lbmps, but"):
        read("da_lbmps.csv", content)


def test_a_column_added_from_another_of_nyisos_reports_gives_a_notice(read, caplog):
    header, row = DAILY.splitlines()[:2]
    table = read("20240603rtasp.csv", f"LBMP ($/MWHr),{header}\n77,{row}\n")
    assert table["regulation"].to_list() == [9]
    assert "column LBMP ($/MWHr)" in caplog.text


def test_a_joined_files_header_is_no_row_however_it_is_spelled(read):
    joined = "participant,name\nA,One\n{}\nB,Two\n".format
    assert read("participants.csv", joined("Participant,Name"))["name"].to_list() == ["One", "Two"]
    with pytest.raises(InputError, match="another header in row 3"):
        read("participants.csv", joined("Name,Participant"))


def test_a_mapping_that_notepad_saved_as_text_is_pointed_out(tmp_path):
    found = fates(save(tmp_path, {"mapping.toml.txt": "blank_mw = 0"}))
    assert "exactly mapping.toml" in found["mapping.toml.txt"]


def test_a_file_that_arrives_in_an_old_folder_is_seen_by_the_next_listing(tmp_path):
    source, day = Folder(save(tmp_path, {"2023-01-01/loads.csv": ""})), Period.parse(DAY)
    assert [file.name for file in source.files(day) if file.may_hold(day)] == []
    save(tmp_path, {f"2023-01-01/loads_{DAY}.csv": CLEAN})
    assert [file.read() for file in source.files(day) if file.may_hold(day)] == [CLEAN.encode()]
