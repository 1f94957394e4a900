"""Every table of the sample market, saved as people save it, reads as the clean one does."""

import csv
import io
import re
from datetime import date, datetime

import pytest
import xlsxwriter

from settlement.core.periods import Period
from settlement.sample.writer import write_sample
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

DAY = date(2024, 7, 16)
PERIODS = (Period.day(DAY), Period.month_of(DAY))
MOST_ROWS = 30
NUMBER, STAMP = re.compile(r"-?\d+(\.\d+)?"), re.compile(r"\d{4}-\d\d-\d\dT.*")


def as_text(rows, separator=",", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(rows)
    return text.getvalue()


def clean(rows):
    return as_text(rows).encode()


def in_germany(rows):
    def cell(text):
        return text.replace(".", ",") if NUMBER.fullmatch(text) else text

    return as_text([map(cell, row) for row in rows], ";", "\r\n").encode("utf-8-sig")


def as_a_report(rows):
    def cell(text):
        is_stamp = STAMP.fullmatch(text)
        return f"{datetime.fromisoformat(text):%d-%b-%Y %I:%M:%S %p}" if is_stamp else f" {text} "

    header = [name.replace("_", " ").title() for name in rows[0]]
    body = [[*map(cell, row), ""] for row in rows[1:]]
    return as_text([["Monthly export"], [], header, *body, []], "\t").encode("utf-16")


def in_excel(rows):
    def cell(text):
        if STAMP.fullmatch(text):
            return datetime.fromisoformat(text).replace(tzinfo=None)
        return float(text) if NUMBER.fullmatch(text) else text

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "m/d/yy h:mm:ss"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, list(map(cell, row)))
    return content.getvalue()


@pytest.fixture(scope="module")
def tables_saved(tmp_path_factory):
    """A function from a way of saving to the tables that are then read."""
    sample = tmp_path_factory.mktemp("sample")
    write_sample(sample, DAY, DAY, resources=24, seed=1)

    def read(save):
        folder = tmp_path_factory.mktemp(save.__name__)
        for path in sample.rglob("*.csv"):
            rows = list(csv.reader(io.StringIO(path.read_text())))[:MOST_ROWS]
            (folder / path.name).write_bytes(save(rows))
        read = (validate_tables(read_source(Folder(folder), period)) for period in PERIODS)
        return {name: rows.rows() for inputs in read for name, rows in inputs.tables.items()}

    return read


@pytest.mark.parametrize("save", [in_germany, as_a_report, in_excel])
def test_every_table_reads_as_the_clean_one(save, tables_saved):
    meant = tables_saved(clean)
    assert {"agc", "bids", "rates", "voltage_responses"} <= meant.keys()
    assert tables_saved(save) == meant
