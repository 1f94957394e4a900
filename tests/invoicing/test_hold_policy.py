"""The causes that stop an invoice, and a person's passing them. A plain day pays GEN $50."""

import json
import re
from datetime import UTC, date, datetime, timedelta

from settlement.core.periods import Period
from settlement.holds.state import LedgerState
from settlement.ledger.failures import note_failure
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.ledger.run_log import NightlyRun, record_nightly_run
from settlement.nightly.plan import plan_nightly_run
from settlement.nightly.status import status_of
from settlement.nightly.uninvoiced import begins_before_the_ledger, uninvoiced_months
from tests.invoicing.books import market_day

MONDAY, TUESDAY = "2023-02-06", "2023-02-07"


def missing(state, month):
    return sum(Period.day(day) not in state.in_effect for day in month.days)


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
        assert f"[{cause}] {TUESDAY} has an open failure. row 7 is wrong" in said
    assert "needs a reason" in cli(*invoice, "--pass", cause, ok=False).err
    assert "no hold stale" in cli(*invoice, "--pass", "stale", "--reason", "x", ok=False).err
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
    assert f"clerk waived {cause}: Sent twice" in cli(*invoice).err
    fail(books, TUESDAY, "row 8 is wrong")
    assert "row 8" in cli(*invoice, ok=False).err, "passing one failure does not pass the next"


def test_made_up_runs_among_real_ones_stop_an_invoice(books, cli, tmp_path):
    sample = market_day(MONDAY).write(tmp_path / "sample")
    (sample / "MADE_UP.txt").write_text("Made up.")
    cli("settle", MONDAY, "--source", sample)
    cli("invoice", "--through", MONDAY, "--dry-run")
    books.settle(TUESDAY)
    error = cli("invoice", "--through", TUESDAY, ok=False).err
    assert f"mixes sample data ({MONDAY}) with real data ({TUESDAY})" in error
    (sample / "MADE_UP.txt").unlink()  # the data was real, and the marker had been left behind
    cli("settle", MONDAY, "--source", sample)
    assert books.invoice(TUESDAY)["GEN"] == (1, "100.00")


def test_a_month_with_a_gap_is_overdue_until_a_person_closes_it(books, cli):
    def overdue(through, wait=3):
        with reading(books.engine) as connection:
            state = LedgerState(connection, None, date.fromisoformat(through), wait)
            return [
                (str(m), missing(state, m), begins_before_the_ledger(state, m))
                for m in uninvoiced_months(state)
            ]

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
        found = fetch(books.engine, status_of, ended + timedelta(hours=hours_later))
        return found.action_required, [(c.state, c.subject) for c in found.alerts]

    def night(first_day=date(2023, 2, 6), failure=None):
        facts = {"through": date(2023, 2, 7), "invoice_after": 3, "ended_at": ended}
        with writing(books.engine) as connection:
            record_nightly_run(
                connection, NightlyRun(first_day=first_day, failure=failure, **facts)
            )

    assert cli("status").err.endswith("all is well.\n")
    books.settle(MONDAY)
    night()
    assert states(1) == (True, [("late", TUESDAY), ("unbilled", "2023-02")])
    books.settle(TUESDAY)
    assert states(30) == (False, [("unbilled", "2023-02")])
    assert states(37)[1][:2] == [("late", "2023-02-08"), ("late", "nights")]
    assert ("overdue", "2023-02") in states(24 * 25)[1]
    night(None, "The lock is held.")
    assert states(1) == (True, [("failed", f"nightly run for {TUESDAY}"), ("unbilled", "2023-02")])
    assert cli("status", "--through", TUESDAY, ok=False).code == 1


def test_an_outage_is_a_cause_and_hides_no_error(books, cli):
    books.settle(MONDAY)
    fail(books, MONDAY, "The share is not mounted.", "unreachable")
    assert "could not be checked" in cli("invoice", "--through", MONDAY, ok=False).err
    fail(books, MONDAY)
    fail(books, MONDAY, "The share is not mounted.", "unreachable")
    assert "row 7 is wrong" in cli("invoice", "--through", MONDAY, ok=False).err
    books.settle(MONDAY)
    cli("invoice", "--through", MONDAY)


def due(books, through):
    with reading(books.engine) as connection:
        state = LedgerState(connection, None, date.fromisoformat(through), 0)
        return [(str(month), missing(state, month)) for month in uninvoiced_months(state)]


def settle_sample(day, cli, folder):
    (market_day(day).write(folder) / "MADE_UP.txt").write_text("Made up.")
    cli("settle", day, "--source", folder)


def test_a_withdrawn_sample_day_does_not_stand_in_for_the_real_one(february, cli, tmp_path):
    settle_sample(MONDAY, cli, tmp_path / "sample")
    cli("books", "withdraw", MONDAY, "--reason", "A trial")
    for closing in (["2023-02"], ["--through", TUESDAY]):
        error = cli("invoice", *closing, ok=False).err
        assert f"Run `settlement backfill {MONDAY} {MONDAY} --source SRC`" in error
    february.settle(MONDAY)
    february.settle_month("2023-02", ("2023-01-01", "0.05"))
    assert february.invoice("2023-02") == {"GEN": (1, "1400.00"), "LSE": (2, "-1400.00")}


def test_a_nightly_run_settles_the_real_first_day_in_place_of_a_withdrawn_sample(
    books, cli, tmp_path
):
    def planned():
        with reading(books.engine) as connection:
            plan = plan_nightly_run(connection, date(2023, 2, 7), 0, since=date(2023, 2, 6))
        return list(map(str, plan.days))

    settle_sample(MONDAY, cli, tmp_path / "sample")
    cli("books", "withdraw", MONDAY, "--reason", "A trial")
    assert planned() == [MONDAY, TUESDAY]
    books.settle(TUESDAY)
    assert planned() == [MONDAY, TUESDAY]


def test_a_month_is_due_again_when_a_day_that_was_given_up_comes(february, cli):
    give_up = ("--pass", "unsettled:2023-02", "--reason", "It will never come")
    cli("books", "withdraw", MONDAY, "--reason", "Wrong files")
    assert due(february, "2023-03-01") == [("2023-02", 1)]
    cli("invoice", "--through", "2023-02-28", *give_up)
    assert due(february, "2023-03-01") == []
    february.settle(MONDAY)
    assert due(february, "2023-03-01") == [("2023-02", 0)], "its monthly charges are owed"
    cli("invoice", "2023-02", *give_up)
    assert due(february, "2023-03-01") == []


def test_a_samples_invoice_is_not_the_real_months(february, cli, tmp_path):
    (sample := tmp_path / "sample").mkdir()
    (sample / "MADE_UP.txt").write_text("Made up.")
    cli("settle", "2023-02", "--source", sample)
    cli("invoice", "2023-02", "--pass", "made-up", "--reason", "A trial")
    assert due(february, "2023-03-01") == []
    cli("books", "withdraw", "2023-02", "--reason", "A trial")
    assert due(february, "2023-03-01") == [("2023-02", 0)]


def test_the_resolution_of_an_overdue_month_works_as_it_is_printed(books, cli):
    for day in ("2023-02-26", "2023-02-28"):
        books.settle(day)
    fail(books, "2023-02-27", "No files.", "late")
    said = cli("status", "--through", "2023-03-10", ok=False).out
    for waiver in re.findall(r"`settlement (holds waive .*?)`", said):
        cli(*waiver.split())
    assert "Issued invoices 1 to 2" in cli("invoice", "--through", "2023-02-28").err
    assert due(books, "2023-03-10") == []
