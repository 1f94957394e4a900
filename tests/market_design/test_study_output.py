"""What every study shares: its tables in, its report out, and the comparison of bills."""

import subprocess
import sys
from datetime import date
from decimal import Decimal
from html.parser import HTMLParser

import polars as pl
import pytest

from schemas.catalog import TABLES
from settlement import InputError, SettlementError
from settlement.core.bills import compare_bills
from settlement.market_design.charts import bar_chart, line_chart
from settlement.market_design.folder import write_files
from settlement.market_design.report import Report, ReportSection
from settlement.market_design.tables import read_tables

pytestmark = pytest.mark.usefixtures("documents")

HOSTILE = ["<script>alert(1)</script>", r"$\frac{$ & co", "_hidden", "=1+1", "电力"]
RESOURCES = [TABLES["resources"], TABLES["participants"]]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else None, data))


def lines(*rows):
    frame = pl.DataFrame(rows, ["participant", "charge", "amount"], orient="row")
    return frame.cast({"amount": pl.Decimal(18, 2)})


def test_users_text_stays_text_in_tables_charts_and_csv(tmp_path):
    rows = pl.DataFrame({"name": HOSTILE, "x": range(5), "mw": [1.0, -2, 3, 4, 5]}, strict=False)
    parts = [
        bar_chart("Bars", rows, "name", "mw", unit="MW"),
        line_chart("Lines", rows, "x", "mw", by="name", unit="MW", stacked=True),
        rows,
    ]
    report = Report(
        study="test",
        title=HOSTILE[0],
        summary="",
        sections=[ReportSection("S", parts)],
        tables={"t": rows},
    )
    page = Page(report.write(tmp_path).read_text("utf-8"))
    assert not {"script", "link", "img"} & set(page.tags)
    for name in HOSTILE:
        assert page.texts.count(("text", name)) == 2
        assert ("td", name) in page.texts
    assert "'=1+1,3,4" in (tmp_path / "t.csv").read_text("utf-8")


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['matplotlib'] = None; import settlement.market_design.charts"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "needs matplotlib" in done.stderr
    assert "ancillary-settlement[studies]" in done.stderr


def test_a_second_run_replaces_only_its_own_files(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    write_files(tmp_path, "one", {"a.csv": "1", "old/b.csv": "1", "c.csv": "1"})
    (tmp_path / "c.csv").write_text("edited")
    write_files(tmp_path, "one", {"a.csv": "2"})
    found = {path.name: path.read_text() for path in tmp_path.rglob("[!.]*.*")}
    assert found == {"mine.txt": "mine", "a.csv": "2", "c.csv": "edited"}


@pytest.mark.parametrize(
    ("study", "name", "message"),
    [("one", "mine.csv", "mine.csv"), ("one", "b.csv", "edited"), ("two", "c.csv", "`study one`")],
)
def test_nothing_is_written_when_a_file_is_in_the_way(tmp_path, study, name, message):
    write_files(tmp_path, "one", {"a.csv": "1", "b.csv": "1"})
    for edited in ("mine.csv", "b.csv"):
        (tmp_path / edited).write_text("mine")
    with pytest.raises(SettlementError, match=message):
        write_files(tmp_path, study, {"a.csv": "2", name: "2"})
    assert [(tmp_path / n).read_text() for n in ("a.csv", "b.csv")] == ["1", "mine"]


def test_bills_are_compared_exactly_and_keep_those_on_one_side_only():
    before = lines(("A", "x", "0.10"), ("A", "y", "0.20"), ("B", "x", "-5.00"))
    after = lines(("A", "x", "0.31"), ("C", "x", "7.00"))
    assert compare_bills(before, after).rows() == [
        ("A", Decimal("0.30"), Decimal("0.31"), Decimal("0.01")),
        ("B", -5, 0, 5),
        ("C", 0, 7, 7),
    ]


def test_a_bad_cell_is_named_by_file_row_and_column(tmp_path):
    (tmp_path / "resources.csv").write_text("resource,participant,zone,uol_mw\nU,P,A,5\nV,P,A,x\n")
    with pytest.raises(InputError, match=r"resources\.csv, row 3, column uol_mw, value 'x'"):
        read_tables(tmp_path, RESOURCES, subject="the test")


def test_a_required_table_is_asked_for_and_another_reads_as_empty():
    frames = {"participants": pl.DataFrame({"participant": ["007"], "name": ["Made Up"]})}
    inputs = read_tables(frames, RESOURCES, subject="the test")
    assert inputs["participants"]["participant"].to_list() == ["007"]
    assert inputs["resources"].is_empty()
    with pytest.raises(InputError, match=r"Add resources\.csv: resource, participant, zone"):
        read_tables(frames, RESOURCES, subject="the test", required=["resources"])


@pytest.mark.parametrize(("highest", "close_up"), [(45, None), (11_000, (18, 42))])
def test_a_spike_that_flattens_a_chart_gets_a_close_up(highest, close_up):
    prices = [20, 30, 40] * 8 + [highest]
    rows = pl.DataFrame({"time": [date(2024, 7, n + 1) for n in range(25)], "price": prices})
    assert line_chart("Price", rows, "time", "price", unit="$").close_up == close_up
