"""One dispute over several lines. GEN has $120 and $100 on June 3, and $100 twice on June 4."""

import html
import re
from decimal import Decimal

import pytest
import sqlalchemy as sa

from settlement.books.adjusting import adjust_for_dispute
from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.ledger.postgres import database
from settlement.system.settings import Settings
from tests.books.office import Office
from tests.operating import as_before_revision_0009
from tests.portal import market
from tests.portal.conftest import serving
from tests.portal.market import BUYER

DISPUTES = "/api/v1/participants/GEN/disputes"
FORM = "/participants/GEN/statements/2024-06/dispute"


def line(day, hour, month="06"):
    period = f"2024-{month}-{day:02}"
    start = f"{period}T{hour}:00:00-04:00"
    return {"period": period, "charge": "spin_day_ahead", "resource": "UNIT", "period_start": start}


def dispute(portal, *lines, expected=None):
    body = {"lines": lines, "reason": "Too low", "expected_amount": expected}
    return portal.client("GEN").post(DISPUTES, json=body)


def accepted(portal, *lines, expected):
    number = dispute(portal, *lines, expected=expected).json()["dispute"]["number"]
    decision = {"outcome": "accepted", "text": "Agreed"}
    portal.client(None).post(f"{DISPUTES}/{number}/decision", json=decision).raise_for_status()
    return number


def adjusted(portal, number, **options):
    return Office(portal.engine).do(adjust_for_dispute, "GEN", number, "Agreed", **options).amount


@pytest.mark.parametrize(
    ("typed", "amount"),
    [
        ("$1,234.50", "1234.50"),
        (" 1234.5 ", "1234.50"),
        ("$ 1,234", "1234.00"),
        ("+$.50", "0.50"),
        ("-0", "0.00"),
        *((text, "-1234.50") for text in ("-$1,234.50", "$-1,234.50", "−1234.50", "($1,234.50)")),
    ],
)
def test_an_amount_is_read_as_people_type_it(typed, amount):
    assert str(parse_dollars(typed)) == amount


@pytest.mark.parametrize(
    "typed",
    ["1,50", "1.234", "1.234,50", "12,34.50", "0,123", "1 234", "(-5)", "-$-5", "(5", "5-", "€5",
     "1e3", "5k", "٥", "$", ""],  # noqa: RUF001
)  # fmt: skip
def test_an_ambiguous_amount_is_rejected(typed):
    with pytest.raises(SettlementError, match="not an amount"):
        parse_dollars(typed)


def test_several_lines_are_one_dispute_with_one_adjustment(own_portal, tmp_path, cli, monkeypatch):
    number = accepted(own_portal, line(4, 10), line(3, 11), expected="$1,234.50")
    gen, office = own_portal.client("GEN"), Office(own_portal.engine)
    thread = gen.get(f"{DISPUTES}/{number}").json()
    names = ("line_count", "amount", "expected_amount", "period", "version")
    assert [thread["dispute"][name] for name in names] == [2, "200.00", "1234.50", "2024-06-03", 2]
    assert [each["period"] for each in thread["lines"]] == ["2024-06-03", "2024-06-04"]
    assert "and 1 more line" in gen.get("/participants/GEN/disputes").text
    assert adjusted(own_portal, number) == Decimal("1034.50")

    # The line that is corrected after all is not the first, and it must not be paid twice.
    market.settle(office.engine, market.market_day("2024-06-04", corrected=True), tmp_path)
    with pytest.raises(SettlementError, match=r"lines have since gone from \$200.00 to \$220.00"):
        office.invoice("2024-06-04")
    assert adjusted(own_portal, number) == -20
    office.invoice("2024-06-04")
    # Four lines of $440, and $1,014.50 agreed.
    assert office.query("SELECT sum(total) FROM report_invoices WHERE participant = 'GEN'") == [
        (Decimal("1454.50"),)
    ]
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", own_portal.url)
    listed = cli("books", "disputes", "--participant", "GEN", "--format", "csv").rows
    assert [(row["status"], row["amount"], row["latest_amount"]) for row in listed] == [
        ("accepted", "100.00", "100.00"),
        ("accepted", "100.00", "120.00"),
    ]


def test_no_amount_is_calculated_where_it_could_overpay(own_portal):
    assert adjusted(own_portal, accepted(own_portal, line(4, 11), expected="110")) == 10
    again = accepted(own_portal, line(4, 10), line(4, 11), expected="215")
    with pytest.raises(SettlementError, match="shares a line with dispute 1"):
        adjusted(own_portal, again)
    assert adjusted(own_portal, again, amount=Decimal(5)) == 5

    withdrawn = accepted(own_portal, line(3, 10), line(3, 11), expected="230")
    Office(own_portal.engine).withdraw("2024-06-03")
    with pytest.raises(SettlementError, match="while it is withdrawn"):
        adjusted(own_portal, withdrawn)


def test_lines_that_cannot_be_one_dispute_leave_nothing(own_portal, tmp_path):
    market.settle(own_portal.engine, market.market_day("2024-07-01"), tmp_path)
    assert dispute(own_portal, line(3, 10), line(4, 11)).status_code == 201
    in_utc = line(4, 10) | {"period_start": "2024-06-04T14:00:00Z"}
    for lines, status, words in (
        ([], 422, "lines: "),
        ([line(4, 10), in_utc], 422, "named twice"),
        ([line(3, 11), line(3, 11) | {"version": 1}], 422, "named twice"),
        ([line(4, 10), line(1, 10, "07")], 422, "of one month"),
        ([line(4, 10), line(4, 15)], 404, "nothing here"),
        ([line(4, 10), line(4, 11)], 409, "Dispute 1 on one of these lines"),
    ):
        answer = dispute(own_portal, *lines)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), lines
    gen = own_portal.client("GEN")
    assert gen.post(DISPUTES, json=line(4, 11) | {"reason": "Again"}).status_code == 409
    both_shapes = line(3, 11) | {"lines": [line(4, 10)], "reason": "Which?"}
    assert gen.post(DISPUTES, json=both_shapes).status_code == 422
    assert gen.get(DISPUTES).json()["total"] == 1

    late = "INSERT INTO dispute_lines SELECT participant, {}, run_id, resource, {}, period_start, 1"
    for change, error in (
        ("UPDATE dispute_lines SET amount = 1", "append-only"),
        ("DELETE FROM dispute_lines", "append-only"),
        (late.format(1, "'other'") + " FROM disputes", "only in the transaction"),
        (
            "INSERT INTO disputes SELECT participant, 2, run_id, resource, 'other', period_start, 1"
            f" FROM disputes; {late.format(2, 'charge')} FROM dispute_lines",
            "only one open dispute",
        ),
    ):
        with pytest.raises(sa.exc.IntegrityError, match=error), own_portal.engine.begin() as c:
            c.exec_driver_sql(change)


def test_the_form_disputes_what_it_showed_and_keeps_what_was_typed(own_portal, tmp_path):
    gen = own_portal.client("GEN")
    assert "select the lines" in gen.get(FORM).text
    page = gen.get(FORM, params={"every": "true", "search": "10:00"}).text
    assert 'id="net">$220.00' in page
    action = FORM + html.unescape(re.search(r'method="post" action="(\?[^"]*)"', page)[1])
    market.settle(own_portal.engine, market.market_day("2024-06-04", corrected=True), tmp_path)

    rejected = gen.post(action, data={"reason": "<b>Mine</b>", "expected_amount": "1.234,50"})
    assert rejected.status_code == 422
    assert "&lt;b&gt;Mine&lt;/b&gt;</textarea>" in rejected.text
    assert gen.post(action, data={"reason": "Low", "expected_amount": "$1,234.50"}).is_redirect
    [opened] = gen.get(DISPUTES).json()["items"]
    names = ("amount", "latest_amount", "expected_amount")
    assert [opened[name] for name in names] == ["220.00", "240.00", "1234.50"]
    assert gen.post(action, data={"reason": "Again"}).status_code == 409


def test_one_who_owes_must_say_which_way_its_amount_runs(own_portal):
    buyer, form = own_portal.client(BUYER), FORM.replace("GEN", BUYER) + "?every=true"
    unsigned = buyer.post(form, data={"reason": "High", "expected_amount": "$1,200"})
    assert unsigned.status_code == 422
    assert "Write -$1,200.00 if you expected to owe" in unsigned.text
    assert buyer.post(form, data={"reason": "High", "expected_amount": "($1,200)"}).is_redirect
    [opened] = buyer.get(DISPUTES.replace("GEN", BUYER)).json()["items"]
    # 813.53 on June 3, and 698.93 on June 4.
    assert (opened["amount"], opened["expected_amount"]) == ("-1512.46", "-1200.00")


def test_a_dispute_stored_before_they_had_lines_carries_on(new_database, tmp_path):
    url = new_database(empty=True)
    with database.open_database(Settings(database_url=url)) as engine:
        with engine.begin() as connection:
            database.upgrade(connection, "0007")
        with as_before_revision_0009():
            market.settle(engine, market.market_day("2024-06-04"), tmp_path)
        with engine.begin() as connection:
            connection.exec_driver_sql(
                "INSERT INTO disputes SELECT participant, 1, run_id, resource, charge,"
                " period_start, amount, 120 FROM lines WHERE resource = 'UNIT'"
                " ORDER BY period_start LIMIT 1"
            )
    with serving(url) as portal:
        thread = portal.client("GEN").get(f"{DISPUTES}/1").json()
        assert [each["amount"] for each in (thread["dispute"], *thread["lines"])] == ["100.00"] * 2
        assert dispute(portal, line(4, 10), line(4, 11)).status_code == 409
        decision = {"outcome": "accepted", "text": "Agreed"}
        portal.client(None).post(f"{DISPUTES}/1/decision", json=decision).raise_for_status()
        assert adjusted(portal, 1) == 20
