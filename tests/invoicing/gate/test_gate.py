"""The causes that stop an invoice, and a person's passing them. A plain day pays GEN $50."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from settlement.core.periods import Period
from settlement.ledger.failures import note_failure
from settlement.ledger.oversight import Night, record_night
from settlement.ledger.postgres.database import reading, writing
from settlement.nightly.overdue import unbilled_months
from settlement.nightly.status import status_of
from tests.invoicing.books import market_day

MONDAY, TUESDAY = "2023-02-06", "2023-02-07"


def fail(books, period, message="row 7 is wrong", kind="refused"):
    with writing(books.engine) as connection:
        note_failure(connection, Period.parse(period), message, kind)


def test_an_open_failure_stops_an_invoice_until_a_person_passes_it(books, cli, monkeypatch):
    for day in (MONDAY, TUESDAY):
        books.settle(day)
    fail(books, TUESDAY)
    assert books.invoice(MONDAY)["GEN"] == (1, "50.00"), "it lies after that closing day"

    invoice, cause = ("invoice", "--through", TUESDAY), f"failed:{TUESDAY}"
    for said in (cli(*invoice, ok=False).err, cli("verify").out, cli("status", ok=False).out):
        assert f"[{cause}] {TUESDAY} has an open failure. row 7 is wrong Mend its files" in said
    assert "needs --reason" in cli(*invoice, "--pass", cause, ok=False).err
    assert "no cause stale" in cli(*invoice, "--pass", "stale", "--reason", "x", ok=False).err
    cli(*invoice, "--pass", cause, "--reason", "A trial", "--dry-run")
    cli(*invoice, ok=False)

    monkeypatch.setenv("SETTLEMENT_USER", "clerk")
    assert "Issued invoices 3 to 4" in cli(*invoice, "--pass", cause, "--reason", "Sent twice").err
    [passed] = json.loads(cli("status", "--passed", "--format", "json").out)
    assert [passed[key] for key in ("cause", "reason", "recorded_by")] == [
        cause,
        "Sent twice",
        "clerk",
    ]

    fail(books, TUESDAY)
    assert f"clerk passed {cause}: Sent twice" in cli(*invoice).err
    fail(books, TUESDAY, "row 8 is wrong")
    assert "row 8" in cli(*invoice, ok=False).err, "passing one failure does not pass the next"


def test_made_up_runs_among_real_ones_stop_an_invoice(books, cli, tmp_path):
    sample = market_day(MONDAY).write(tmp_path / "sample")
    (sample / "MADE_UP.txt").write_text("Made up.")
    cli("settle", MONDAY, "--source", sample)
    cli("invoice", "--through", MONDAY, "--dry-run")
    books.settle(TUESDAY)
    refusal = cli("invoice", "--through", TUESDAY, ok=False).err
    assert f"mixes made-up data ({MONDAY}) with real data ({TUESDAY})" in refusal


def test_a_month_with_a_gap_is_overdue_until_a_person_closes_it(books, cli):
    def overdue(through, wait=3):
        with reading(books.engine) as connection:
            due = unbilled_months(connection, date.fromisoformat(through), wait)
        return [(str(d.month), len(d.missing), d.begins_early) for d in due]

    for day in ("2023-01-31", "2023-02-01", "2023-02-28"):
        books.settle(day)
    assert overdue("2023-02-02") == []
    assert overdue("2023-03-03") == [("2023-01", 30, True), ("2023-02", 26, False)]
    cli("invoice", "--through", "2023-02-28", "--pass", "unsettled:2023-02", "--reason", "Gone")
    assert overdue("2023-03-03") == []
    assert overdue("2023-04-03") == [("2023-03", 31, False)], "though nothing of it was tried"


def test_status_tells_a_monitor_what_needs_a_person(books, cli):
    ended = datetime(2023, 2, 8, 11, 5, tzinfo=UTC)

    def states(hours_later):
        found = status_of(books.engine, ended + timedelta(hours=hours_later))
        return found.needs_a_person, [(c.state, c.subject) for c in found.concerns]

    def night(first_day=date(2023, 2, 6), failure=None):
        facts = {"through": date(2023, 2, 7), "invoice_after": 3, "ended_at": ended}
        with writing(books.engine) as connection:
            record_night(connection, Night(first_day=first_day, failure=failure, **facts))

    assert cli("status").err.endswith("all is well.\n")
    books.settle(MONDAY)
    night()
    assert states(1) == (True, [("late", TUESDAY), ("unbilled", "2023-02")])
    books.settle(TUESDAY)
    assert states(30) == (False, [("unbilled", "2023-02")])
    assert states(37)[1][:2] == [("late", "2023-02-08"), ("late", "nights")]
    assert ("overdue", "2023-02") in states(24 * 25)[1]
    night(None, "The lock is held.")
    assert states(1) == (True, [("failed", f"night of {TUESDAY}"), ("unbilled", "2023-02")])
    assert cli("status", "--through", TUESDAY, ok=False).code == 1


@pytest.mark.slow
def test_an_outage_is_a_cause_and_hides_no_refusal(books, cli):
    books.settle(MONDAY)
    fail(books, MONDAY, "The share is not mounted.", "unreachable")
    assert "could not be checked" in cli("invoice", "--through", MONDAY, ok=False).err
    fail(books, MONDAY)
    fail(books, MONDAY, "The share is not mounted.", "unreachable")
    assert "row 7 is wrong" in cli("invoice", "--through", MONDAY, ok=False).err
    books.settle(MONDAY)
    cli("invoice", "--through", MONDAY)
