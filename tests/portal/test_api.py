"""The API's figures, against those calculated in market.py."""

import io
import zipfile
from urllib.parse import quote

import openpyxl
import pypdf
import pytest

from tests.portal import market
from tests.portal.market import HOUR_10, ODD, RIVAL
from tests.support import read_csv

GEN = "/api/v1/participants/GEN"
DAY = f"{GEN}/statements/2024-06-03"
LINE = {"charge": "spin_day_ahead", "resource": "UNIT", "period_start": HOUR_10}


@pytest.fixture(scope="module")
def gen(portal):
    return portal.client("GEN")


def get(client, path, **query):
    answer = client.get(path, params=query or None)
    assert answer.status_code == 200, answer.text
    return answer.json()


def columns(items, *names):
    return [tuple(item[name] for name in names) for item in items]


def test_periods_are_listed_with_the_versions_in_effect(gen):
    items = get(gen, f"{GEN}/statements")["items"]
    assert columns(items, "period", "version", "complete", "net") == [
        ("2024-06", None, False, "420.00"),
        ("2024-06-04", 1, True, "200.00"),
        ("2024-06-03", 2, True, "220.00"),
    ]
    assert get(gen, f"{GEN}/statements", kind="day")["items"] == items[1:]


def test_a_day_has_its_totals_hours_and_versions(gen):
    day = get(gen, DAY)
    [service] = day["services"]
    assert columns(service["charges"], "charge", "quantity", "amount") == [
        ("spin_day_ahead", "17.0000", "220.00")
    ]
    assert columns(day["over_time"], "start", "amount") == [
        (HOUR_10, "120.00"),
        ("2024-06-03T11:00:00-04:00", "100.00"),
    ]
    assert columns(day["versions"], "version", "net") == [(2, "220.00"), (1, "200.00")]
    assert day["warnings"] == []


def test_an_old_version_and_a_partial_month_say_so(gen):
    old = get(gen, DAY, version=1)
    assert old["total"]["net"] == "200.00"
    assert "superseded by version 2" in old["warnings"][0]
    assert "2024-06-05" in get(gen, f"{GEN}/statements/2024-06")["warnings"][0]


def test_a_notice_reaches_only_its_participant(portal, gen):
    theirs = get(portal.client(RIVAL), DAY.replace("GEN", RIVAL))["notices"]
    assert ("no_movement",) in columns(theirs, "code")
    assert not {("no_movement",), ("no_opening_surplus",)} & set(
        columns(get(gen, DAY)["notices"], "code")
    )


def test_the_csv_is_what_lines_prints(portal, gen, cli, monkeypatch):
    answer = gen.get(f"{DAY}.csv")
    assert columns(read_csv(answer.text), "participant", "period_start", "amount") == [
        ("GEN", HOUR_10, "120.00"),
        ("GEN", "2024-06-03T11:00:00-04:00", "100.00"),
    ]
    assert 'filename="statement-2024-06-03-GEN.csv"' in answer.headers["content-disposition"]
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", portal.url)
    assert answer.text == cli("lines", "2024-06-03", "--participant", "GEN", "--format", "csv").out


def test_each_form_is_what_its_name_says(gen):
    pdf = pypdf.PdfReader(io.BytesIO(gen.get(f"{DAY}.pdf").content))
    assert "$220.00" in pdf.pages[0].extract_text()
    sheet = openpyxl.load_workbook(io.BytesIO(gen.get(f"{DAY}.xlsx").content))["Lines"]
    assert [row[-1] for row in sheet.values] == ["amount", 120, 100]
    assert 'id="total">$200.00' in gen.get(f"{DAY}.html?version=1").text


def test_an_invoice_stays_as_it_was_issued(gen):
    [invoice] = get(gen, f"{GEN}/invoices")["items"]
    assert (invoice["issued_on"], invoice["total"]) == ("2024-06-10", "200.00")
    assert "$200.00" in gen.get(f"{GEN}/invoices/{invoice['number']}.html").text


def test_a_zip_holds_the_range_and_names_its_gaps(gen):
    def members(first, last):
        answer = gen.get(f"{GEN}/statements.zip", params={"from": first, "to": last})
        archive = zipfile.ZipFile(io.BytesIO(answer.content))
        return {name: archive.read(name) for name in archive.namelist()}

    assert members("2024-06-04", "2024-06-05") == {
        "days/statement-2024-06-04-GEN.csv": gen.get(f"{GEN}/statements/2024-06-04.csv").content,
        "days-without-a-statement.txt": b"2024-06-05\n",
    }
    assert members("2024-06", "2024-06").keys() >= {
        "days/statement-2024-06-03-GEN.csv",
        "months/statement-2024-06-GEN.csv",
        "invoices/invoice-000001-GEN.csv",
    }


def test_an_explanation_is_of_the_version_asked_for(gen):
    assert get(gen, f"{DAY}/explanation", **LINE)["exact_sum"] == "120"
    assert get(gen, f"{DAY}/explanation", **LINE, version=1)["exact_sum"] == "100"


def test_a_correction_shows_its_amounts_and_their_causes(gen):
    assert columns(get(gen, f"{DAY}/changes")["amounts"], "before", "after", "change") == [
        ("200.00", "220.00", "20.00")
    ]
    causes = get(gen, f"{DAY}/changes/causes")["items"]
    assert set(columns(causes, "table", "column", "before", "after", "file")) == {
        (table, "spin_mw", "10", "12", None) for table in ("da_schedules", "rt_schedules")
    }


def test_prices_cover_the_day_in_each_region(gen):
    for name, minutes in (("da", 60), ("rt", 15)):
        prices = get(gen, "/api/v1/prices/2024-06-03", market=name, limit=1000)["items"]
        city = [price for price in prices if price["region"] == "NYC"]
        assert len(city) == 24 * 60 // minutes
        starts = ["2024-06-03T00:00:00-04:00", *(price["end"] for price in city[:-1])]
        assert [price["start"] for price in city] == starts
        assert city[600 // minutes]["spin"] == ("10.0000" if name == "da" else "0.0000")


def test_an_id_with_a_slash_is_one_segment(portal):
    home = f"/api/v1/participants/{quote(ODD, safe='')}"
    client = portal.client(ODD)
    assert get(client, "/api/v1/me") == {"role": "participant", "participant": ODD}
    lines = get(client, f"{home}/statements/2024-06-03/lines", resource="", limit=1)
    assert lines["items"][0]["amount"] == "-246.17"
    assert get(client, lines["next"])["items"][0]["amount"] == "-25.00"


def test_a_correction_is_seen_at_once_but_shifts_no_page(own_portal, tmp_path):
    gen, month = own_portal.client("GEN"), f"{GEN}/statements/2024-06"
    page = get(gen, f"{month}/lines", limit=1)
    assert ",120.00" not in gen.get(f"{month}-04.csv").text
    market.settle(own_portal.engine, market.market_day("2024-06-04", corrected=True), tmp_path)

    amounts = [page["items"][0]["amount"]]
    while page["next"]:
        page = get(gen, page["next"])
        amounts += [line["amount"] for line in page["items"]]
    assert amounts == ["120.00", "100.00", "100.00", "100.00"]
    assert get(gen, page["previous"])["offset"] == 2
    assert get(gen, month)["total"]["net"] == "440.00"
    assert ",120.00" in gen.get(f"{month}-04.csv").text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        (f"{GEN}/statements/2024-06-05.csv", 404, "settled"),
        (f"{DAY}.csv?version=3", 404, "nothing here"),
        (f"{GEN}/statements/2024-06-04/changes", 404, "nothing here"),
        (f"{GEN}/statements.zip?from=2023-01&to=2023-01", 404, "nothing here"),
        (f"{DAY}.doc", 422, "form: "),
        (f"{GEN}/statements/2024-02-30.csv", 422, "period: must be a day"),
        (f"{DAY}?version=99999999999999999999", 422, "version: "),
        (f"{GEN}/disputes/99999999999", 422, "number: "),
        (f"{DAY}/lines?limit=1001", 422, "limit: "),
        (f"{DAY}/lines?cursor=1;DROP", 422, "cursor: "),
        (f"{DAY}/lines?charge=%00", 400, "NUL"),
        (f"{DAY}/explanation?charge=x&period_start=2024-06-03T10:00:00", 422, "timezone"),
        (f"{DAY}/explanation?charge=x&period_start=0001-01-01T00:00:00Z", 422, "period_start"),
        (f"{GEN}/statements.zip?from=2024-06-04&to=2024-06-03", 422, "forward"),
        (f"{GEN}/statements.zip?from=2020-01&to=2024-06", 422, "366 days"),
        ("/api/v1/prices/2024-06", 422, "must be a day"),
    ],
)
def test_a_bad_request_is_told_why(gen, path, status, words):
    answer = gen.get(path)
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_openapi_describes_every_route_and_no_amount_as_a_number(portal):
    schema = portal.stranger().get("/openapi.json").json()
    assert "/api/v1/participants/{participant}/statements/{period}.{form}" in schema["paths"]
    for path, methods in schema["paths"].items():
        for operation in methods.values():
            assert operation["description"]
            assert ("security" in operation) == (path != "/health")
    assert schema["components"]["schemas"]["Line"]["properties"]["amount"]["type"] == "string"
