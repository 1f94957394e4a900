"""Whatever the bytes, reading ends in a result or a clear error."""

import gzip
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.columns import QUANTITY
from settlement import InputError
from settlement.core.periods import Period
from settlement.sources.files import SourceFile
from settlement.sources.parsing.numbers import NumberReader
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables
from tests.sources.test_forms import CLEAN, SHEET, workbook, zipped
from tests.sources.test_nyiso import DAILY

RESOURCES = "resource,participant,zone,uol_mw,valid_from\nU,P,A,1,6/1/2024\n"
PICKUPS = "resource,time,time_zone,requested_mw,delivered_mw,tripped\nU,6/3/24 2:00 PM,EDT,1,1,no\n"
TEXTS = {
    "loads.csv": CLEAN,
    "20240603rtasp.csv": DAILY,
    "resources.csv": RESOURCES,
    "pickups.csv": PICKUPS,
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "loads.xlsx": workbook(SHEET),
    "loads.csv.gz": gzip.compress(CLEAN.encode(), mtime=0),
    "loads.zip": zipped(loads__csv=CLEAN),
}


class OneFile:
    def __init__(self, name, content):
        self.file = SourceFile(name, lambda: content)

    def files(self, period):
        return [self.file]


def check(name, content):
    try:
        inputs = validate_tables(read_source(OneFile(name, content), Period.parse("2024-06-03")))
    except InputError as error:
        problems = error.problems
    else:
        assert inputs.tables or inputs.notices or name.endswith(".zip")
        return
    assert all(problem.file.startswith(name) and problem.message for problem in problems)


pieces = st.sampled_from(
    [b",", b";", b'"', b"\n", b"\r", b"\t", b" ", b"\xff\xfe", b"{", b"^", b""]
)


@settings(max_examples=150)
@given(st.sampled_from(sorted(FILES)), st.data())
def test_damaged_files(name, data):
    content = bytearray(FILES[name])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 9))] = data.draw(pieces | st.binary(max_size=4))
    check(name, bytes(content))


@settings(max_examples=120)
@given(st.sampled_from(sorted(TEXTS)), st.data())
def test_strange_cells(name, data):
    rows = [line.split(",") for line in TEXTS[name].splitlines()]
    strange = st.text(max_size=12) | st.text("0123456789.,-+:/ ()$eETZPM٣{}", max_size=24)
    for _ in range(2):
        row = data.draw(st.sampled_from(rows))
        at = data.draw(st.integers(0, len(row) - 1))
        row[at] = row[at][: data.draw(st.integers(0, 25))] + data.draw(strange)
    text = "\n".join(",".join('"{}"'.format(c.replace('"', '""')) for c in row) for row in rows)
    check(name, text.encode())


@settings(max_examples=40)
@given(st.lists(st.decimals(-(10**9), 10**9, places=6), min_size=1), st.booleans())
def test_formatted_numbers_keep_their_value(numbers, is_european):
    cells = [f"({-number:,.6f})" if number < 0 else f"{abs(number):,.6f}" for number in numbers]
    column = pl.Series(
        [c.translate(str.maketrans(",.", ".,")) if is_european else c for c in cells]
    )
    expected = [number.quantize(Decimal("0.0001"), ROUND_HALF_UP) for number in numbers]
    assert NumberReader([column]).read(column, QUANTITY).to_list() == expected
