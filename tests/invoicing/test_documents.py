"""What an invoice says, and that participants' text stays text in each form."""

import io
import re
import zipfile
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from settlement.documents.files import safe_name
from settlement.documents.model import Document, DocumentColumn, Listing, Party
from settlement.documents.xlsx import to_xlsx
from tests.invoicing.books import Page, market_day, pdf_pages, shown, workbook

pytestmark = pytest.mark.usefixtures("documents")


MONDAY = "2023-02-06"


def renamed(participant="GEN", name="Made-Up Generation", resource="UNIT", **details):
    market = market_day(MONDAY, owner=participant)
    market.tables["participants"][0] = {"participant": participant, "name": name, **details}
    for table in ("resources", "da_schedules", "rt_schedules"):
        for row in market.tables[table]:
            row["resource"] = resource
    return market


def test_an_invoice_says_who_pays_whom_when_and_where(books, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_ISSUER_NAME", "Made-Up Grid")
    monkeypatch.setenv("SETTLEMENT_ISSUER_ADDRESS", r"1 Example Street\nNowhere")
    monkeypatch.setenv("SETTLEMENT_ISSUER_CONTACT", "bills@grid.example")
    monkeypatch.setenv("SETTLEMENT_REMITTANCE", "Example Bank\nAccount 000")
    books.settle(MONDAY)
    assert books.issue(MONDAY, on="2023-02-09").notices == []
    for form in ("html", "pdf", "xlsx"):
        paid, owing = (shown(books.document(number, form), form) for number in (1, 2))
        assert "Made-Up Grid pays Made-Up Generation $50.00 by February 13, 2023." in paid
        assert "Made-Up Retail pays Made-Up Grid $50.00 by February 13, 2023." in owing
        assert "Made-Up Grid 1 Example Street Nowhere bills@grid.example" in owing
        assert "Example Bank Account 000 Please quote invoice 2" in owing
        assert "Please quote" not in paid


def test_missing_remittance_details_are_pointed_out(books):
    books.settle(MONDAY)
    [notice] = books.issue(MONDAY, dry_run=True).notices
    assert "SETTLEMENT_REMITTANCE is not set" in notice


def test_a_long_invoice_numbers_its_pages_and_lists_every_day(february):
    february.invoice("2023-02-28")
    pages = pdf_pages(february.document(1, "pdf"))
    assert len(pages) > 1
    for number, page in enumerate(pages, 1):
        assert f"Payment advice 1, GEN Page {number} of {len(pages)}" in page
    assert len(re.findall(r"2023-02-\d\d 50.00 50.00", " ".join(pages))) == 28


@pytest.mark.parametrize(
    "text",
    [
        '=HYPERLINK("x") #panic("x") *bold* $x$ \\ ] @ref // _ {{ 7 * 7 }}',
        '<r><t>&amp;</t> <script>alert("x")</script></r>',
        "../../up'; DROP TABLE lines; --%s",
    ],
)
def test_text_stays_text(books, cli, tmp_path, text):
    books.record(renamed(text, text, text, address=text))
    out = tmp_path / "a" / "b" / "out"
    listed = cli("invoice", "--through", MONDAY, "--out", out, "--format", "json").out
    assert '"number":1' in listed
    assert {path.parent for path in (tmp_path / "a").rglob("invoice-*")} == {out}
    files = {path.suffix[1:]: path.read_bytes() for path in out.glob("invoice-000001-*")}

    for form in ("html", "pdf", "xlsx"):
        words = shown(files[form], form)
        assert f"pays {text} $50.00".replace(" ", "") in words.replace(" ", "")  # lines wrap
        assert f"Resource {text}" in words
    assert "script" not in Page(files["html"]).tags
    sheets = workbook(files["xlsx"])
    assert {cell.data_type for sheet in sheets for row in sheet for cell in row} == {"s", "n"}
    assert sheets["Items"]["C2"].value == text
    guarded = f"'{text}" if text.startswith("=") else text
    assert books.items(1, "participant resource") == [(guarded, guarded)]


def test_a_listings_cells_come_back_as_they_were_given():
    texts = [" a ", "<&>\"'", "=1+1", "_x0041_", "bell\x07", "two\nlines", "東京"]
    rows = [(text, Decimal("1234567890123456.78"), None, 7) for text in texts]
    kinds = ("text", "money", "price", "text")
    listing = Listing("Rows", [DocumentColumn(f"c{n}", kind) for n, kind in enumerate(kinds)], rows)
    nobody, blank = Party("Nobody", []), dict.fromkeys(("facts", "warnings", "notes"), ())
    content = to_xlsx(
        Document(
            **dict.fromkeys(("title", "reference", "total_label", "who_pays"), "Test"),
            **blank | {"summary": (), "by_day": (), "listings": [listing]},
            issuer=nobody,
            recipient=nobody,
            total=Decimal(0),
        )
    )
    assert pl.read_excel(io.BytesIO(content), sheet_name="Rows")["c0"].to_list() == texts
    sheet = workbook(content)["Rows"]
    assert (sheet.dimensions, sheet["B8"].number_format) == ("A1:D8", "#,##0.00")
    assert (sheet["C8"].value, sheet["D8"].value) == (None, 7)
    written = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet2.xml")
    assert written.count(b"<v>1234567890123456.78</v>") == len(texts)


def test_a_long_accented_name_is_printed_in_full(books):
    name = "Société Coopérative d’Électricité de Łódź, Ærøskøbing & São João Ñandú " * 4 + "Ltée"
    books.record(renamed(name=name, resource="Ω" + "W" * 99))
    assert len(books.issue(MONDAY).notices) == 1  # only that of remittance
    text = shown(books.document(1, "pdf"), "pdf")
    assert f"pays {name} $50.00" in text
    assert "W" * 99 in text.replace(" ", "")


def test_characters_that_no_font_has_are_spelled_out_not_dropped(books):
    # A private-use character, so that the test holds whatever fonts are installed.
    books.record(renamed(name="Power \U0010fffd Company"))
    assert "name or address of GEN" in books.issue(MONDAY).notices[-1]
    text = shown(books.document(1, "pdf"), "pdf")
    assert "Power [U+10FFFD] Company" in text
    assert "gives their Unicode code points" in text
    assert "Power \U0010fffd Company" in shown(books.document(1, "html"), "html")


def test_invisible_characters_neither_stop_an_invoice_nor_turn_its_amount_round(books):
    books.record(renamed(name="Power\u202e\nCompany", address="a\tb\ufeff\uffff\u0301 e\u0301"))
    books.issue(MONDAY)
    for form in ("html", "pdf", "xlsx"):
        assert "pays Power Company $50.00" in shown(books.document(1, form), form)


@given(st.text(), st.text())
@example("a/b", "a_b")
@example("GEN", "gen")
@example("東京", "大阪")
def test_file_names_are_plain_and_tell_ids_apart_on_any_file_system(one, other):
    assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,48}", safe_name(one))
    assert (safe_name(one).lower() == safe_name(other).lower()) == (one == other)


def test_a_large_round_gives_each_participant_its_own_documents(books):
    """Enough for worker processes: 121 equal loads share 10 MW × $121."""
    market = market_day("2023-02-01", price=121)
    for number in range(120):
        market.add("participants", participant=f"L{number:03}", name=f"Retailer {number}")
        market.load(f"L{number:03}")
    books.record(market)

    issued = books.invoice("2023-02-01")

    assert len(issued) == 122
    assert "Retailer 57 pays Market Settlement Office $10.00" in shown(
        books.document(issued["L057"][0], "pdf"), "pdf"
    )
    assert books.faults() == []
