"""Ordinary jobs from start to end, and what becomes of typed text when something goes wrong."""

import html
import re
from datetime import date
from io import BytesIO

import pytest
from pypdf import PdfReader

from settlement.core.periods import Period
from settlement.core.search_words import search_words
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.postgres.database import fetch
from settlement.ledger.reviews import list_waivers
from tests.analysis.test_supplier_performance import called
from tests.bills.conftest import own_day
from tests.bills.test_month import FIRST
from tests.operating import record_alike, rows
from tests.portal.browser import browsing
from tests.portal.conftest import serving
from tests.portal.market import BUYER, HOUR_10
from tests.reconcile.bills import bill

HOME, API = "/participants/GEN", "/api/v1/participants/GEN"
LINE = {
    "period": "2024-06-03",
    "period_start": HOUR_10,
    "charge": "spin_day_ahead",
    "resource": "UNIT",
}


@pytest.fixture
def trued_up(own_portal, documents, tmp_path):
    """Invoices 5 to 8 carry June 3's correction. GEN's is 5, and BUYER's 6."""
    closing, issued_on = Period.parse("2024-06-04"), date(2024, 6, 12)
    issue_invoices(own_portal.engine, closing, issued_on=issued_on, folder=tmp_path / "invoices")
    return own_portal


@pytest.fixture
def noticed(empty_portal, tmp_path, cli, monkeypatch):
    """UNIT delivered 30 of 40 MW on each day of September, and its black start test is late."""
    record_alike(empty_portal.engine, called("2024-09-01"), Period.parse("2024-09").days)
    (tmp_path / "black_start.csv").write_text("resource,month,annual_cost\nUNIT,2024-09,6000")
    (tmp_path / "black_start_tests.csv").write_text("resource,day,passed\nUNIT,2023-09-01,true")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", empty_portal.url)
    cli("settle", "2024-09", "--source", tmp_path)
    return empty_portal


@pytest.fixture
def billed(new_database, tmp_path, cli, monkeypatch):
    """One company's ledger. It is due $527.00, and its bill is $10.00 and $200.00 short."""
    with serving(new_database()) as served:
        monkeypatch.setenv("SETTLEMENT_DATABASE_URL", served.url)
        cli("settle", "2024-06-03", "--source", own_day().write(tmp_path / "own"))
        bill(FIRST).write_csv(tmp_path / "bill.csv")
        cli("bills", "add", "2024-06", tmp_path / "bill.csv", "--received", "2024-07-05")
        yield served


def hidden(page):
    found = re.findall(r'<input type="hidden" name="(\w+)" value="(.*?)">', page)
    return {name: html.unescape(value) for name, value in found}


def test_an_adjustment_names_its_cause_and_no_other_participant(trued_up):
    [own] = trued_up.client("GEN").get(f"{API}/invoices/5").json()["adjustments"]
    assert [own[key] for key in ("period", "before", "version", "amount")] == [
        "2024-06-03",
        1,
        2,
        "20.00",
    ]
    assert "your da schedules" in own["cause"]
    [theirs] = (
        trued_up.client(BUYER).get(f"/api/v1/participants/{BUYER}/invoices/6").json()["adjustments"]
    )
    assert theirs["cause"] == "It follows a correction to another participant's data."
    pdf = trued_up.client(BUYER).get(f"/api/v1/participants/{BUYER}/invoices/6.pdf").content
    assert theirs["cause"] in " ".join(PdfReader(BytesIO(pdf)).pages[0].extract_text().split())


def test_the_first_page_names_what_is_overdue(trued_up):
    # June 3 as first billed, and then its $20 correction with June 4.
    assert (
        "$420.00 on invoices 1, 5, due since June 12, 2024" in trued_up.client("GEN").get(HOME).text
    )
    assert "GEN is owed" in trued_up.client(None).get(HOME).text


def test_a_waiver_needs_a_named_token_and_the_evidence_that_was_seen(own_portal):
    named = own_portal.stranger(authorization=f"Bearer {own_portal.token(None, label='Ann')}")
    hold = named.get("/api/v1/market/holds").json()["items"][0]
    address, body = (
        "/api/v1/market/holds/waivers",
        {"id": hold["id"], "evidence": hold["evidence"], "reason": "Known"},
    )
    assert own_portal.client(None).post(address, json=body).status_code == 403
    assert named.post(address, json=body | {"evidence": {}}).status_code == 409
    assert named.post(address, json=body | {"reason": " "}).status_code == 422
    assert [named.post(address, json=body).status_code for _ in range(2)] == [204, 204]
    [waiver] = fetch(own_portal.engine, list_waivers)
    assert (waiver.cause, waiver.recorded_by[:10]) == (hold["id"], "Ann (token")


def test_every_form_is_safe_to_send_twice(own_portal):
    gen, operator = own_portal.browser("GEN"), own_portal.browser(None)
    form = f"{HOME}/statements/2024-06-03/dispute?every=true&search=10:00"
    for client, address, fields in (
        (gen, form, {"reason": "Too low"}),
        (gen, f"{HOME}/disputes/1/messages", {"text": "Any news?"}),
        (operator, f"{HOME}/disputes/1/decision", {"text": "No", "outcome": "rejected"}),
    ):
        sent = [client.post(address, data=fields | {"form_key": client.form_key}) for _ in range(2)]
        assert [answer.headers.get("location") for answer in sent] == [f"{HOME}/disputes/1"] * 2
    assert rows(own_portal.engine, "SELECT text FROM dispute_messages ORDER BY position") == [
        ("Too low",),
        ("Any news?",),
        ("No",),
    ]

    late = gen.post(
        f"{HOME}/disputes/1/messages", data={"text": "But <why>?", "form_key": gen.form_key}
    )
    assert late.status_code == 409
    assert "closed while you were writing" in late.text
    assert "But &lt;why&gt;?</textarea>" in late.text


def test_text_outlasts_the_end_of_a_session(own_portal):
    own_portal.client("GEN").post(f"{API}/disputes", json=LINE | {"reason": "Too low"})
    visitor, address = own_portal.stranger(), f"{HOME}/disputes/1/messages"
    asked = visitor.post(address, data={"text": 'A "long" reply', "form_key": "old"})
    assert asked.status_code == 401
    again = visitor.post(
        "/sign-in", data=hidden(asked.text) | {"token": own_portal.token("GEN")}
    ).text
    assert f'action="{address}"' in again
    assert "A &#34;long&#34; reply</textarea>" in again
    assert (
        "still here</textarea>"
        in visitor.post(address, data={"text": "still here", "form_key": "old"}).text
    )
    assert visitor.post(address, data=hidden(again) | {"text": "Sent"}).is_redirect


def test_those_that_await_a_reply_come_first(own_portal):
    gen, operator = own_portal.client("GEN"), own_portal.client(None)
    for hour in ("T10", "T11"):
        gen.post(
            f"{API}/disputes",
            json=LINE | {"period_start": HOUR_10.replace("T10", hour), "reason": "Low"},
        )
    operator.post(f"{API}/disputes/2/messages", json={"text": "Why?"})

    def order(client, address):
        return re.findall(r"[Dd]ispute (\d)</a>", client.get(address).text)

    assert order(operator, "/market/disputes") == ["1", "2"]
    assert order(gen, f"{HOME}/disputes") == ["2", "1"]
    assert "In dispute 1" in gen.get(f"{HOME}/statements/2024-06-03/lines").text


@pytest.mark.parametrize(
    ("address", "field", "typed"),
    [
        (f"{HOME}/statements/2024-06/lines?at_least=ten&charge=spin_day_ahead", "at_least", "ten"),
        (f"{HOME}/statements/2024-06/lines?from=2024-06-04&to=2024-06-03", "to", "2024-06-03"),
        (f"{HOME}/analysis?range=last+week", "range", "last week"),
        (f"{HOME}/analysis?range=2024-06-04&against=2024-06-05", "against", "2024-06-05"),
        (f"{HOME}?first=2024-06-04&last=2024-06-01", "last", "2024-06-01"),
        ("/prices?day=2024-06-05", "day", "2024-06-05"),
    ],
)
def test_a_slip_is_shown_beside_its_field(portal, address, field, typed):
    page = portal.client("GEN").get(address)
    assert page.status_code == 422
    assert re.search(rf'name="{field}" value="{typed}"[^>]*>\s*<span class="problem"', page.text)


def test_a_superseded_version_says_so_and_cannot_be_disputed(own_portal):
    gen, day = own_portal.client("GEN"), f"{HOME}/statements/2024-06-03"
    page = gen.get(f"{day}/lines?version=1").text
    assert ("superseded" in page, "checkbox" in page) == (True, False)
    assert (
        gen.post(f"{day}/dispute?every=true&version=1", data={"reason": "Low"}).status_code == 409
    )


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("July 16", ["-07-16"]),
        ("spin jul 4th, 2024", ["spin", "2024-07-04"]),
        ("7/16/2024 2:00 PM", ["2024-07-16", "14:00"]),
        ("7/6/24", ["2024-07-06"]),
        ("2024-07-16 14:00 EDT", ["2024-07-16", "14:00"]),
        ("2024-07-16T09:00:00-04:00", ["2024-07-16", "09:00"]),
        ("MAYFIELD 2 $1,250.00", ["MAYFIELD", "2", "$1,250.00"]),
    ],
)
def test_days_and_times_are_found_as_people_write_them(typed, words):
    assert search_words(typed) == words


def test_monthly_lines_belong_to_no_day(noticed):
    def charges(**query):
        found = noticed.client("GEN").get(f"{API}/statements/2024-09/lines", params=query).json()
        return {line["charge"] for line in found["items"]}

    assert charges(**{"from": "2024-09-01", "to": "2024-09-01"}) == {"spin_day_ahead"}
    assert charges(search="Sept 1") == {"spin_day_ahead"}
    assert "black_start_payment" in charges(**{"from": "2024-09-01", "to": "2024-09-30"})


def test_a_supplier_acknowledges_a_notice(noticed):
    gen, operator = noticed.client("GEN"), noticed.client(None)
    address, body = (
        f"{API}/performance/messages",
        {"month": "2024-09", "resource": "UNIT", "service": "reserves", "text": "A fuel valve"},
    )

    def state():
        found = operator.get("/api/v1/market/performance").json()
        [thread], [score] = found["notices"], found["scores"]
        return (
            thread["notice"]["recovery_on"],
            score["unanswered"],
            [m["author"] for m in thread["messages"]],
        )

    assert state() == (None, 1, [])
    assert gen.post(address, json=body).status_code == 422, "it needs the date of recovery"
    for _ in range(2):
        gen.post(address, json=body | {"recovery_on": "2024-10-15"}).raise_for_status()
    operator.post(address, json=body | {"text": "Noted"}).raise_for_status()
    assert state() == ("2024-10-15", 0, ["participant", "operator"])
    assert noticed.client("LSE").get("/api/v1/participants/LSE/performance").json()["notices"] == []


def test_the_operator_sees_what_was_not_delivered(trued_up):
    found = trued_up.client(None).get("/api/v1/market/deliveries?participant=GEN").json()["items"]
    assert [(each["document"], each["state"]) for each in found] == [("invoice 5", "pending")]


def test_a_company_sees_its_bills_and_findings(billed):
    operator = billed.client(None)
    [own] = operator.get("/api/v1/market/bills").json()["items"]
    assert (own["estimated"], own["billed"], own["difference"]) == ("527.00", "317.00", "-210.00")
    found = operator.get("/api/v1/market/bills/findings").json()["items"]
    assert [(each["cause"], each["difference"], each["status"]) for each in found] == [
        ("missing", "-200.00", "open"),
        ("price", "-10.00", "open"),
    ]


def sign_in(page, portal, participant, **options):
    page.goto(f"{portal.address}/sign-in")
    page.get_by_label("Access token").fill(portal.token(participant, **options))
    page.get_by_role("button", name="Sign in").click()


@pytest.mark.browser
@pytest.mark.parametrize("width", [1280, 320])
def test_the_paths_in_a_browser(trued_up, noticed, billed, width):
    with browsing(viewport={"width": width, "height": 800}) as page:

        def follow(*names):
            for name in names:
                page.get_by_role("link", name=name).first.click()

        def shows(*texts):
            for text in texts:
                page.get_by_text(text).locator("visible=true").first.wait_for(timeout=30_000)

        sign_in(page, trued_up, "GEN")
        follow("Invoices")
        shows("2024-06-14", "$220.00")  # the due date, and what is open
        follow("No. 5")
        shows("a correction to your da schedules")
        follow("What changed")
        shows("spin_mw")
        follow("$200.00")
        shows("which is superseded")

        page.goto(f"{trued_up.address}{HOME}/statements/2024-06/lines?limit=2")
        page.get_by_label("Dispute line 1").check()
        page.get_by_role("button", name="Next").click()
        page.get_by_label("Dispute line 4").check()
        page.get_by_role("button", name="Dispute selected lines").click()
        page.get_by_label("What is wrong with them?").fill("Both are low")
        page.get_by_role("button", name="Open a dispute").dblclick()
        shows("On 2 lines")
        follow("Prices")
        shows("Prices on June 4, 2024")
        follow("Analysis")
        shows("GEN earned $420.00")

        sign_in(page, trued_up, None, label="Ann")
        shows("ZEBRA-1 has no schedule", "Awaits your reply")
        page.get_by_text("Waive this hold").first.click()
        page.get_by_label("Why it is right").first.fill("It will never come")
        page.get_by_role("button", name="Waive").first.click()
        shows("Latest waivers", "It will never come")
        follow("Aging")
        shows("$420.00")
        follow("Deliveries")
        shows("invoice 5", "Pending")

        sign_in(page, billed, None)
        follow("Bills")
        shows("$317.00", "Missing from the bill")

        sign_in(page, noticed, "GEN")
        follow("Performance")
        page.get_by_text("Acknowledge this notice").click()
        page.get_by_label("The cause").fill("A fuel valve")
        page.get_by_label("Date of recovery").fill("2024-10-15")
        page.get_by_role("button", name="Send").click()
        shows("recover by October 15, 2024", "$6,000.00")
