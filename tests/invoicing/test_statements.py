from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from settlement.charges.result import INFORMATIONAL
from settlement.core.findings import Notice
from settlement.core.periods import Period
from settlement.documents import xlsx
from settlement.documents.stated_period import StatedPeriod
from settlement.documents.statements import render_statement
from settlement.ledger.postgres.database import reading
from settlement.pipeline.days import record_day
from tests.invoicing.books import market_day, result_of, shown, workbook

MONDAY = "2023-02-06"
SPIN = "10-minute spinning reserve, day-ahead"
READABLE = ("html", "pdf", "xlsx")


def statement(books, period, form, participant="GEN", version=None):
    with reading(books.engine) as connection:
        stated = StatedPeriod(connection, Period.parse(period), version)
        return render_statement(connection, stated, participant, form)


def read(books, period, form="html", **options):
    return shown(statement(books, period, form, **options), form)


def test_every_form_has_the_same_figures(books, cli, tmp_path):
    # GEN earns 10 MW × $5 and 30 MW × $7, and its own load is a quarter of the market's.
    market = market_day(MONDAY).price(11, "total30", da=7).schedule(11, da={"spin_mw": 30})
    market.tables["loads"] = []
    books.record(market.load("GEN", 100).load("LSE", 300))

    def written(form):
        cli("statement", MONDAY, "--participant", "GEN", "--out", tmp_path / f"new/gen.{form}")
        return (tmp_path / f"new/gen.{form}").read_bytes()

    for form in READABLE:
        text = shown(written(form), form)
        assert "Market Settlement Office owes Made-Up Generation $195.00 for February 6" in text
        assert f"Resource UNIT {SPIN} 40.0000 MWh 6.5000 260.00" in text
        assert "Operating reserve charge 200.0000 MWh -0.3250 -65.00" in text
        assert "As supplier As load Net Operating reserves 260.00 -65.00 195.00" in text
        assert "Total 195.00" in text
        assert "Made-Up Retail" not in text
        assert "sample data" not in text

    lines = cli("lines", MONDAY, "--participant", "GEN", "--format", "csv")
    assert written("csv").decode() == lines.out
    headings, *rows = workbook(written("xlsx"))["Lines"].values
    assert list(headings) == list(lines.rows[0])
    assert [(row[3], row[5]) for row in rows] == [
        (market.at(10), -12.5),
        (market.at(11), -52.5),
        (market.at(10), 50),
        (market.at(11), 210),
    ]


def test_a_participant_with_no_lines_gets_an_empty_statement(books):
    books.settle(MONDAY)
    for form in READABLE:
        assert "Nothing is owed either way" in read(books, MONDAY, form, participant="NEW")
    assert statement(books, MONDAY, "csv", "NEW").count(b"\n") == 1


@pytest.mark.parametrize(
    ("period", "participant", "file", "error"),
    [
        (MONDAY, "GEN", "gen.docx", "must end in .html"),
        (MONDAY, "NOBODY", "gen.pdf", "no participant 'NOBODY'"),
        ("2023-02-07", "GEN", "gen.pdf", "is not settled"),
        (MONDAY, "GEN", "folder.csv", "folder.csv cannot be written"),
    ],
)
def test_errors_leave_no_file(books, cli, tmp_path, period, participant, file, error):
    books.settle(MONDAY)
    (tmp_path / "out" / "folder.csv").mkdir(parents=True)
    arguments = ("--participant", participant, "--out", tmp_path / "out" / file)
    assert error in cli("statement", period, *arguments, ok=False).err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["folder.csv"]


def test_an_old_version_says_that_it_is_superseded(books):
    books.settle(MONDAY)
    books.settle(MONDAY, spin=12)
    old, new = read(books, MONDAY, version=1), read(books, MONDAY, version=2)
    assert "Total 50.00" in old
    assert "superseded by version 2" in old
    assert "Total 60.00" in new
    assert "superseded" not in new


def test_a_month_names_its_unsettled_days(books, cli, tmp_path):
    books.settle(MONDAY)
    assert "not settled yet: 2023-02-01, 2023-02-02," in read(books, "2023-02")
    # A CSV has no place to say so.
    written = cli("statement", "2023-02", "--participant", "GEN", "--out", tmp_path / "gen.csv")
    assert "2023-02-05, 2023-02-07," in written.err


def test_a_month_says_when_its_monthly_charges_are_missing_or_stale(february):
    assert "the monthly charges are not settled yet" in read(february, "2023-02")
    february.settle_month("2023-02")
    whole = read(february, "2023-02")
    assert "Resource UNIT 2023-02-01 50.00 50.00 2023-02-02 50.00 50.00" in whole
    assert "Total 1,400.00" in whole
    assert "Incomplete" not in whole
    assert "Stale" not in whole
    february.settle(MONDAY, spin=12)
    assert f"Stale: the monthly charges were settled before {MONDAY}" in read(february, "2023-02")


def test_only_the_participants_own_notices_and_informational_amounts_are_shown(books):
    result = result_of(market_day(MONDAY, spin=777))
    notices = (
        Notice("made_up", "Sample."),
        Notice("test", "For the operator."),
        Notice("test", "For the generator.", "GEN"),
        Notice("test", "For the retailer.", "LSE"),
    )
    shown_only = result_of(market_day(MONDAY, spin=3)).lines
    record_day(books.engine, replace(result, notices=notices, reports={INFORMATIONAL: shown_only}))
    for form in READABLE:
        text = read(books, MONDAY, form)
        assert "figures are not real" in text
        assert "For the generator." in text
        assert "For the operator." not in text
        assert "For the retailer." not in text
        assert "owes Made-Up Generation $3,885.00" in text
        assert f"{SPIN} 3.0000 MWh 5.0000 15.00" in text.partition("For information only")[2]
        assert "-15.00" not in text
    assert b",15.00" not in statement(books, MONDAY, "csv")
    assert f"{MONDAY}: For the generator." in read(books, "2023-02")


def test_lines_beyond_a_sheets_limit_go_on_to_another(february, monkeypatch):
    monkeypatch.setattr(xlsx, "ROWS_PER_SHEET", 20)
    sheets = workbook(statement(february, "2023-02", "xlsx"))
    assert [sheets[name].max_row for name in ("Lines", "Lines 2")] == [21, 9]


def test_threads_each_get_their_own_participants_pdf(books):
    books.settle(MONDAY)
    who = ["GEN", "LSE"] * 3
    with ThreadPoolExecutor(3) as pool:
        texts = list(pool.map(lambda name: read(books, MONDAY, "pdf", participant=name), who))
    assert ["Total -50.00" in text for text in texts] == [name == "LSE" for name in who]
