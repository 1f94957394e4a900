from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from tests.portal import market
from tests.portal.market import HOUR_10, RIVAL

DISPUTES = "/api/v1/participants/GEN/disputes"
NEW = {
    "period": "2024-06-04",
    "charge": "spin_day_ahead",
    "resource": "UNIT",
    "period_start": HOUR_10.replace("06-03", "06-04"),
    "reason": "The award was 12 MW.",
    "expected_amount": "120",
}


def test_a_dispute_is_followed_from_its_reason_to_its_correction(own_portal, tmp_path):
    gen, operator = own_portal.client("GEN"), own_portal.client(None)
    theirs = own_portal.client(RIVAL).post(
        DISPUTES.replace("GEN", RIVAL), json=NEW | {"resource": "ZEBRA-1"}
    )
    opened = gen.post(DISPUTES, json=NEW).json()["dispute"]
    assert theirs.json()["dispute"]["number"] == opened["number"] == 1
    assert (opened["amount"], opened["expected_amount"]) == ("100.00", "120.00")
    assert "GEN</bdi>, dispute 1" in operator.get("/market").text

    operator.post(f"{DISPUTES}/1/messages", json={"text": "Which hour?"})
    gen.post(f"{DISPUTES}/1/messages", json={"text": "<b>Ten</b>'); --"})
    decision = {"outcome": "accepted", "text": "Agreed."}
    assert gen.post(f"{DISPUTES}/1/decision", json=decision).status_code == 404
    assert operator.post(f"{DISPUTES}/1/decision", json=decision).status_code == 200
    page = gen.get("/participants/GEN/disputes/1").text
    assert "&lt;b&gt;Ten&lt;/b&gt;" in page
    assert "has not changed yet" in page

    market.settle(own_portal.engine, market.market_day("2024-06-04", corrected=True), tmp_path)
    thread = gen.get(f"{DISPUTES}/1").json()
    closed = thread["dispute"]
    assert (closed["status"], closed["amount"], closed["latest_amount"]) == (
        "accepted",
        "100.00",
        "120.00",
    )
    assert [(message["author"], message["text"]) for message in thread["messages"]] == [
        ("participant", "The award was 12 MW."),
        ("operator", "Which hour?"),
        ("participant", "<b>Ten</b>'); --"),
        ("operator", "Agreed."),
    ]
    still_open = operator.get("/api/v1/market/disputes?status=open").json()["items"]
    assert [dispute["participant"] for dispute in still_open] == [RIVAL]

    assert gen.post(f"{DISPUTES}/1/messages", json={"text": "And?"}).status_code == 409
    assert operator.post(f"{DISPUTES}/1/decision", json=decision).status_code == 409
    assert gen.post(DISPUTES, json=NEW).json()["dispute"]["number"] == 2
    for change in (
        "DELETE FROM dispute_messages",
        "UPDATE disputes SET amount = 1",
        "UPDATE disputes SET status = 'rejected' WHERE status = 'accepted'",
    ):
        with (
            pytest.raises(sa.exc.IntegrityError, match="append-only"),
            own_portal.engine.begin() as connection,
        ):
            connection.execute(sa.text(change))


def test_a_body_of_undeclared_length_is_bounded_too(portal):
    chunks, headers = iter([b" " * 40_000] * 2), {"content-type": "application/json"}
    assert portal.client("GEN").post(DISPUTES, content=chunks, headers=headers).status_code == 413


def test_a_line_disputed_many_times_at_once_gets_one_dispute(own_portal):
    gen = own_portal.client("GEN")
    with ThreadPoolExecutor(4) as threads:
        answers = threads.map(lambda _: gen.post(DISPUTES, json=NEW).status_code, range(4))
    assert sorted(answers) == [201, 409, 409, 409]


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"reason": " \n"}, 422),
        ({"reason": "a\0b"}, 422),
        ({"reason": "x" * 4001}, 422),
        ({"reason": "x" * 70_000}, 413),
        ({"resource": "\0"}, 422),
        ({"expected_amount": 120.1}, 422),
        ({"expected_amount": "1.005"}, 422),
        ({"expected_amount": "NaN"}, 422),
        ({"expected_amount": "1e30"}, 422),
        ({"period_start": "2024-06-04T03:00:00-04:00"}, 404),
        ({"version": 2}, 404),
    ],
)
def test_a_rejected_dispute_leaves_nothing(portal, change, status):
    gen = portal.client("GEN")
    assert gen.post(DISPUTES, json=NEW | change).status_code == status
    assert gen.get(DISPUTES).json()["total"] == 0
