"""Writes rows as the files and workbooks of a source."""

import csv
import io

import xlsxwriter

from settlement import read_day, settle_day
from settlement.core.periods import Period
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from tests.support import amounts


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_workbook(sheets, hidden=()):
    """A cell of "#N/A" is Excel's error."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "m/d/yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if cell == "#N/A":
                        sheet.write_formula(number, column, "=NA()", None, cell)
                    else:
                        sheet.write(number, column, cell)
    return content.getvalue()


def save(folder, files):
    """Each file is given as text, as bytes or as rows."""
    for name, content in files.items():
        content = as_csv(content) if isinstance(content, list) else content
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def rows_of(frame):
    return [frame.columns, *map(list, frame.rows())]


def fates(source, day="2024-06-03"):
    """{file or sheet: its table, or why it was skipped}."""
    reading = read_source(open_source(str(source)), Period.parse(day))
    return {entry.file: entry.table or entry.note for entry in reading.entries}


def lines(source, day="2024-06-03"):
    return amounts(settle_day(day, read_day(day, source)).lines)
