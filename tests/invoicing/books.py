"""A ledger of very plain days, and readers for the documents that come out of it."""

import io
import re
from datetime import date
from decimal import Decimal
from functools import cache
from html.parser import HTMLParser

import openpyxl
import pypdf
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.invoicing.integrity_checks import invoice_faults
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.invoices import load_document
from settlement.ledger.postgres.database import reading
from settlement.pipeline import runner
from settlement.pipeline.days import record_day
from settlement.sources.locate import open_source
from tests.operating import record_moved, result_of
from tests.support import MarketDay, read_csv


def market_day(day, spin=10, nonsync=0, price=5, owner="GEN"):
    """UNIT sells reserve for one hour. Its owner earns MW × price, and LSE pays for it all."""
    market = MarketDay(day).price(10, "total30", da=price).load()
    market.schedule(10, da={"spin_mw": spin, "nonsync_mw": nonsync})
    market.add("participants", participant="NEW", name="Made-Up Holdings")
    market.tables["resources"][0] |= {"participant": owner, "uol_mw": 1_000_000}
    return market


@cache
def _plain_result(**figures):
    return result_of(market_day("2023-02-01", **figures))


class Books:
    def __init__(self, engine, folder=None):
        self.engine, self.folder = engine, folder

    def settle(self, day, **figures):
        record_moved(self.engine, _plain_result(**figures), day)

    def record(self, market):
        record_day(self.engine, result_of(market))

    def source(self, *rates):
        """A source that holds just these interest rates, each a first day and a value."""
        self.folder.mkdir(exist_ok=True)
        rows = [f"interest_per_year,{day},{rate}\n" for day, rate in rates]
        (self.folder / "rates.csv").write_text("".join(["name,valid_from,value\n", *rows]))
        return open_source(str(self.folder))

    def settle_month(self, month, *rates):
        runner.settle(self.engine, Period.parse(month), self.source(*rates))

    def issue(self, closing, on=None, **options):
        issued_on = date.fromisoformat(on) if on else None
        return issue_invoices(self.engine, Period.parse(closing), issued_on=issued_on, **options)

    def invoice(self, closing, on=None, **options):
        """Issues invoices, and returns {participant: (number, total as text)}."""
        issued = self.issue(closing, on, **options)
        return {i.participant: (i.number, str(i.total)) for i in issued.invoices}

    def document(self, number, form):
        with reading(self.engine) as connection:
            return load_document(connection, number, form)

    def items(self, number, columns="kind period charge amount corrects"):
        rows = read_csv(self.document(number, "csv").decode())
        return [tuple(row[name] for name in columns.split()) for row in rows]

    def query(self, sql):
        with self.engine.begin() as connection:
            result = connection.execute(sa.text(sql))
            return [tuple(row) for row in result] if result.returns_rows else None

    def faults(self):
        with reading(self.engine) as connection:
            return list(invoice_faults(connection))


class Page(HTMLParser):
    """An HTML document's tags, and the text that a browser would show."""

    def __init__(self, content):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(re.sub(r"<style>.*?</style>", "", content.decode(), count=1, flags=re.DOTALL))

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def pdf_pages(content):
    pages = pypdf.PdfReader(io.BytesIO(content)).pages
    return [" ".join(page.extract_text().split()) for page in pages]


def workbook(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def shown(content, form):
    """The words and figures of a document, with single spaces between them."""
    if form == "pdf":
        return " ".join(pdf_pages(content))
    if form == "html":
        return " ".join(" ".join(Page(content).texts).split())
    cells = [cell for sheet in workbook(content) for row in sheet for cell in row]
    return " ".join(_as_shown(cell) for cell in cells if cell.value is not None)


def _as_shown(cell):
    _, point, places = cell.number_format.partition(".")
    if cell.data_type == "n" and point:
        return f"{Decimal(str(cell.value)):,.{len(places)}f}"
    return str(cell.value)
