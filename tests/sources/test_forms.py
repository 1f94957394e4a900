"""However a table was saved, it reads as the clean file does, or is rejected with the cause."""

import gzip
import io
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from settlement import InputError, read_day

HEADER = "participant,hour_start,zone,load_mwh"
CLEAN = f"{HEADER}\nCafé,2024-06-03T14:00:00-04:00,J,1234.5\n007,2024-06-03T00:00:00-04:00,A,12\n"
MEANT = [
    ("007", datetime(2024, 6, 3, 4, tzinfo=UTC), "A", Decimal(12)),
    ("Café", datetime(2024, 6, 3, 18, tzinfo=UTC), "J", Decimal("1234.5")),
]


def loads(table):
    return table.select("participant", "hour_start", "zone", "load_mwh").rows()


def stamps(afternoon, midnight):
    return CLEAN.replace("2024-06-03T14:00:00-04:00", afternoon).replace(
        "2024-06-03T00:00:00-04:00", midnight
    )


def workbook(*sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "m/d/yy h:mm"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name.replace("__", "."), member)
    return content.getvalue()


SEMICOLONS = CLEAN.replace(",", ";")
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "decimal commas": SEMICOLONS.replace(".5", ",5"),
    "points between thousands": SEMICOLONS.replace("1234.5", "1.234,5"),
    "Excel's separator line": f"sep=;\n{SEMICOLONS}",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": f'Loads, as "metered\nExported,2024-06-04\n\n{CLEAN}',
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "trailing commas on some rows": CLEAN.replace("12\n", "12,,\n"),
    "headers in words": CLEAN.replace(HEADER, " Participant ,HourStart,ZONE,Load (MWh)"),
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split()),
    "pandas' index": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.split())),
    "spaces": CLEAN.replace(",", " , "),
    "spaces round quotes": CLEAN.replace(",J,", ', "J" ,'),
    "dollars": CLEAN.replace("1234.5", '"$1,234.50"'),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "float noise": CLEAN.replace("1234.5", "1234.4999999999998"),
    "zone names": CLEAN.replace(",J,", ",n.y.c.,").replace(",A,", ",Zone a,"),
    "US dates": stamps("6/3/2024 2:00 PM", "6/3/2024 12:00 AM"),
    "short years, bare midnight": stamps("6/3/24 14:00", "6/3/24"),
    "24:00": stamps("06/03/2024 14:00", "06/02/2024 24:00"),
    "month names": stamps("3-Jun-24 2 pm", '"June 3, 2024 00:00"'),
    "dotted dates": stamps("03.06.2024 14:00", "03.06.2024 00:00"),
    "other offsets": stamps("2024-06-03T18:00:00.000Z", "2024-06-03 09:30+0530"),
    "US dates with dashes": stamps("06-03-2024 2:00 p.m.", "06-03-2024 00:00"),
    "a title of labels": f"From:,6/3/2024,To:,6/4/2024\n{CLEAN}",
    "wrapped headings": CLEAN.replace("hour_start", '"Hour\nStart"').replace("_mwh", " MWh"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_a_saved_form_reads_as_the_clean_file(form, read):
    assert loads(read("loads.csv", SAME[form])) == MEANT


def test_a_district_is_one_name_however_it_is_typed(read):
    typed = f"{HEADER},district\n" + "".join(
        f"LSE,2024-06-03 0{hour}:00,J,1,{name}\n" for hour, name in enumerate(["Con Ed.", "CON ED"])
    )
    assert read("loads.csv", typed)["district"].to_list() == ["CON ED", "CON ED"]


REJECTED = {
    "may mark thousands or decimals": CLEAN.replace("1234.5", '"1,234"'),
    "with semicolons between cells": SEMICOLONS.replace("1234.5", "1.234"),
    "other numbers here have a point": SEMICOLONS.replace(";12\n", ";12,5\n"),
    "under no header": CLEAN.replace("1234.5", "1,234"),
    "may be one number": CLEAN.replace("mwh", "mwh,export_mwh").replace("1234.5", "1,234.5,"),
    "and 1,234 may be one": CLEAN.replace("mwh", "mwh,export_mwh")
    .replace("1234.5", "1,234,")
    .replace(",12\n", ",12,\n"),
    "and -1,234.50 may be": CLEAN.replace("mwh", "mwh,note").replace("1234.5", "-1,234.50,"),
    r"has 1.234 \$ in row 2": SEMICOLONS.replace("1234.5", "1.234 $"),
    "has 18.500 in row 2": SEMICOLONS.replace("mwh", "mwh;change").replace("1234.5", "18.500;1,5"),
    "fraction of a second": stamps("2024-06-03T14:00:00.250-04:00", "2024-06-03 00:00"),
    "value '6/3/2024 noon': is not a time": stamps("6/3/2024 noon", "6/3/2024 0:00"),
    "value '03-06-2024 .* seems to have": stamps("03-06-2024 14:00", "03-06-2024 00:00"),
    "has its day before its month": stamps("23/06/2024 14:00", "23/06/2024 00:00"),
    "seems to have its day before": stamps("03/06/2024 14:00", "03/06/2024 00:00"),
    "is not a time": stamps("6/3/2024", "6/3/2024"),
    "is cut off in row 3": CLEAN[:-8],
    "quote that does not close": CLEAN.replace("Café", '"Café'),
    "is not text in UTF-8, UTF-16 or Windows-1252": CLEAN.encode("utf-16")[:-1],
    "zero byte": CLEAN.replace("007", "0\x007"),
    "is empty": "",
    "web page": "<!DOCTYPE html><title>404</title>",
    "no header row": CLEAN.split("\n", 1)[1],
    "above its header": "\n".join(reversed(CLEAN.split())),
    "appears twice": CLEAN.replace("zone", "ZONE,Zone").replace(",J,", ",J,J,"),
    "row 4, column hour_start, value '': is empty": f"{CLEAN}Total,,,1246.5\n",
    "one line of text": CLEAN.replace("007", "1.23457E+11"),
    "cannot be read": gzip.compress(CLEAN.encode())[:-9],
}


@pytest.mark.parametrize("reason", REJECTED)
def test_an_unclear_or_damaged_file_is_rejected(reason, read):
    with pytest.raises(InputError, match=reason):
        read("loads.csv", REJECTED[reason])


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["(12.00)", "-$3", "$(4.5)", "5-", "\u22126"], ["-12", "-3", "-4.5", "-5", "-6"]),
        (["1,234", "0.5"], ["1234", "0.5"]),
        (["1,234", "0,5"], ["1.234", "0.5"]),
        (["1.234", "0,5"], ["1234", "0.5"]),
        (["$1,234", "1 234"], ["1234", "1234"]),
        ([" $-   ", " $1,234.50 "], ["0", "1234.5"]),
        (["0.00005", "-0.00005", "0.00025", "0.000049999"], ["0.0001", "-0.0001", "0.0003", "0"]),
    ],
    ids=str,
)
def test_numbers(cells, numbers, read):
    rows = "".join(f"2024-06-03 0{n}:00\tA\t{cell}\n" for n, cell in enumerate(cells))
    table = read("da_lbmps.tsv", f"hour_start\tlocation\tlbmp\n{rows}")
    assert table["lbmp"].to_list() == list(map(Decimal, numbers))


def test_trailing_commas_beside_numbers_of_three_digits_shift_nothing(read):
    rows = "A,2024-06-03 00:00,J,120,119.5,\nB,2024-06-03 00:00,J,90,80,\n"
    table = read("loads.csv", f"{HEADER},export_mwh\n{rows}")
    assert table.select("load_mwh", "export_mwh").rows() == [(120, Decimal("119.5")), (90, 80)]


def test_a_row_with_more_cells_than_the_others_gives_a_notice(read, caplog):
    read("loads.csv", CLEAN.replace("12\n", "12,\n"))
    assert "loads.csv has more cells in row 3 than its header" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_symbols_and_accents_are_read_in_each_encoding(encoding, read):
    for name in ("“Café”\u2019s", "Checking ••••1234", "€5", "Zürich™", "ÀÉÎ", "Ñ"):
        table = read("participants.csv", f"participant,name\nLSE,{name}\n".encode(encoding))
        assert table["name"].to_list() == [name]


def test_a_name_keeps_its_line_break_under_a_wrapped_heading(read):
    table = read("participants.csv", '"Partici\npant",name\nLSE,"Made-Up\nRetail"\n')
    assert table["name"].to_list() == ["Made-Up\nRetail"]


def sold(last_day, first_day):
    return (
        "resource,participant,zone,uol_mw,valid_from,valid_to\n"
        f"UNIT,SELLER,A,50,,{last_day}\nUNIT,BUYER,A,50,{first_day},\n"
    )


def test_dates_that_gather_in_the_month_only_day_first_are_rejected(read):
    with pytest.raises(InputError, match="valid_from, value '04/06/2024': seems to have its day"):
        read("resources.csv", sold("03/06/2024", "04/06/2024"))
    month_first = read("resources.csv", sold("06/03/2024", "06/04/2024"))
    assert month_first["participant"].to_list() == ["SELLER"]
    firsts = read("resources.csv", sold("2/1/2024", "3/1/2024"), day="2024-01-15")
    assert firsts["participant"].to_list() == ["SELLER"]


def test_lost_seconds_are_rejected_as_excel_writes_them_and_noticed_otherwise(read, caplog):
    prices = "interval_end,location,lbmp\n{} 13:06,A,30\n".format
    with pytest.raises(InputError, match="seem to have been lost"):
        read("rt_lbmps.csv", prices("03.06.2024"))
    read("rt_lbmps.csv", prices("2024-06-03"))
    assert "rt_lbmps.csv has no seconds, though row 2" in caplog.text


def test_a_file_that_is_skipped_is_named(tmp_path, caplog):
    (tmp_path / "realtime_notes.csv").write_text("who,what\nme,nothing\n")
    assert read_day("2024-06-03", tmp_path) == {}
    assert "matching no table: realtime_notes.csv" in caplog.text


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    with pytest.raises(InputError, match="row 6, column load_mwh, value 'x'"):
        read("loads.csv", "Title\n\n" + CLEAN.replace("\n007", "\n\n007").replace(",12\n", ",x\n"))


SHEET = [
    ["Metered loads"],
    [],
    ["Participant", "Hour Start", "Zone", "Load MWh"],
    ["Café", datetime(2024, 6, 3, 13, 59, 59, 999000), "j", 1234.4999999999998],  # noqa: DTZ001
    [61757, date(2024, 6, 3), "WEST", 12],
]


def test_a_workbook_with_notes_date_cells_numeric_ids_and_float_noise(read):
    table = read("Loads.XLSX", workbook([["Read me"], ["first"]], SHEET))
    assert loads(table) == [("61757", *MEANT[0][1:]), MEANT[1]]


def test_another_sheet_is_named_as_unused_even_if_it_is_wider(read, caplog):
    lookup = [["Participant", "Name", "Address", "Email", "Zone"], ["Café", "a", "b", "c", "J"]]
    assert read("loads.xlsx", workbook(lookup, SHEET)).height == 2
    assert "from sheet 'Sheet2'. Sheet 'Sheet1' is not used" in caplog.text


@pytest.mark.parametrize(
    "second", [[[*SHEET[2], "Notes"], SHEET[3]], SHEET[3:]], ids=["other columns", "no header"]
)
def test_a_table_that_runs_on_to_a_second_sheet_is_rejected(second, read):
    with pytest.raises(InputError, match="on both sheet"):
        read("loads.xlsx", workbook(SHEET, second))


def test_a_workbook_is_rejected_where_cells_would_vanish(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*SHEET[2], "export_mwh"])
        sheet.write_formula(1, 4, "=NA()", None, "#N/A")
    with pytest.raises(InputError, match="#N/A in cell E2"):
        read("loads.xlsx", content.getvalue())
    with pytest.raises(InputError, match="on both sheet"):
        read("loads.xlsx", workbook(SHEET, SHEET))
    with pytest.raises(InputError, match="Save it as plain XLSX"):
        read("loads.xls", b"\xd0\xcf\x11\xe0")


def test_parquet_with_typed_columns(read):
    frame = pl.DataFrame(MEANT, HEADER.split(","), orient="row")
    content = io.BytesIO()
    frame.cast({"load_mwh": pl.Float64, "zone": pl.Categorical}).write_parquet(content)
    assert loads(read("loads.parquet", content.getvalue())) == MEANT


def test_files_add_up_and_only_the_periods_are_opened(tmp_path):
    header, first, second = CLEAN.split()
    (tmp_path / "2024-06").mkdir()
    (tmp_path / "2024-06" / "loads_2024-06-03.csv").write_text(f"{header}\n{first}")
    (tmp_path / "all.zip").write_bytes(
        zipped(loads__csv=f"{header}\n{second}\nX,2024-06-04 00:00,A,bad")
    )
    (tmp_path / "loads_2024-06-04.csv").write_text("never opened")
    (tmp_path / "~$loads.xlsx").write_text("Excel's lock file")
    assert loads(read_day("2024-06-03", tmp_path)["loads"]) == MEANT
