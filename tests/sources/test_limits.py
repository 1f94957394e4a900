"""Input past a limit gets a short error before the work is done, in every reader."""

import gzip
import io

import polars as pl
import pytest

from settlement.core.errors import InputError, SettlementError
from settlement.sources.files import SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.cells import read_cells
from settlement.system.toml_files import read_toml
from tests.sources.saving import as_workbook
from tests.sources.test_forms import CLEAN, HEADER, workbook, zipped

COLUMNS = HEADER.split(",")


def test_a_file_that_unpacks_to_too_much(read):
    blank = b"\n" * (limits.SMALL_BYTES + 1)
    packed = {"loads.csv.gz": gzip.compress(blank, 6), "a.zip": zipped(loads__csv=blank)}
    for name, content in packed.items():
        with pytest.raises(InputError, match="unpacks to more than the 64 MB"):
            read(name, content)


def test_a_table_of_too_many_rows_columns_or_cells(read, monkeypatch):
    with pytest.raises(InputError, match="spans more than"):
        read("loads.xlsx", workbook({0: COLUMNS, 1_000_000: [None] * 9000 + [1]}))
    with pytest.raises(InputError, match="more than 500 columns"):
        read("loads.csv", HEADER + ",x" * 600)
    with pytest.raises(InputError, match="more than 30,000,000 cells"):
        read("loads.csv", HEADER + ",x" * 400 + "\n1" * 100_000)
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read("loads.csv", CLEAN)
    monkeypatch.setattr(limits, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="MB allowed"):
        read("loads.csv", CLEAN)


def test_a_long_text_filled_down_counts_in_every_row(read):
    def files(count):
        row = ["A", "2024-06-03 00:00", "J", "1", "x" * 32_000]
        parquet = io.BytesIO()
        pl.DataFrame([row] * count, [*COLUMNS, "note"], orient="row").write_parquet(parquet)
        sheet = as_workbook({"loads": [[*COLUMNS, "note"], *[row] * count]})
        return {"loads.parquet": parquet.getvalue(), "loads.xlsx": sheet}.items()

    for name, content in files(2200):  # 70 MB of text
        with pytest.raises(InputError, match="unpacks to more than the 64 MB"):
            read(name, content)
    for name, content in files(3):
        assert read(name, content)["load_mwh"].to_list() == [1]


def test_a_bill_or_bank_file_has_lower_limits(monkeypatch):
    with pytest.raises(SettlementError, match="has more than the 256 MB"):
        read_cells(SourceFile("bill.csv", CLEAN.encode, size=2**30))
    monkeypatch.setattr(limits, "MOST_DOCUMENT_ROWS", 2)
    with pytest.raises(SettlementError, match="more than 2 rows"):
        read_cells(SourceFile("bill.csv", CLEAN.encode))


MAPPINGS = {
    "lists": ("ignore = " + "[" * 5000 + "]" * 5000, "nested more than 16"),
    "tables": ("a = " + "{a = " * 20 + "1" + "}" * 20, "nested more than 16"),
    "dotted key": ("a." * 400_000 + "a = 1", "nested more than 16"),
    "entries": ("".join(f"a{n} = []\n" for n in range(5001)), "more than the 5,000 entries"),
    "bytes": ("#" * (2**20 + 1), "more than the 1 MB"),
}


@pytest.mark.parametrize("kind", MAPPINGS)
def test_an_oversized_mapping_gets_one_short_error(kind, read, tmp_path):
    text, complaint = MAPPINGS[kind]
    with pytest.raises(InputError, match=complaint) as error:
        read("mapping.toml", text)
    assert len(str(error.value)) < 200
    with pytest.raises(SettlementError, match=complaint):
        read_toml(tmp_path / "source" / "mapping.toml", "mapping")
