import logging
import time

import pytest

from settlement.system import progress
from tests.bills.conftest import own_day
from tests.operating import wait_until
from tests.reconcile.bills import RIGHT, bill
from tests.support import without_progress


@pytest.fixture
def said(monkeypatch):
    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    monkeypatch.setattr(progress, "LOGGER", logging.Logger("progress"))
    progress.LOGGER.addHandler(handler)
    return lines


def test_long_work_says_how_far_it_has_come_while_it_is_stuck_on_one_item(said, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_SECONDS", 0.001)
    for item in progress.counted("Checking", "abcd"):
        if item == "d":
            wait_until(lambda: any(s.startswith("Checking ... 75%, ") for s in said), pause=0.01)
    count = len(said)
    time.sleep(0.05)
    assert len(said) == count
    assert without_progress("\n".join([*said, "Done.\n"])) == "Done.\n"


def test_short_work_says_nothing(said, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_SECONDS", 3600)
    assert list(progress.counted("Checking", [1, 2])) == [1, 2]
    assert said == []


@pytest.mark.parametrize(
    ("total", "done", "line"),
    [
        (0, 0, "Copying ... 1,200 s"),
        (8, 1, "Copying ... 12%, 1,200 s"),
        (8, 8, "Copying ... 99%, 1,200 s"),
    ],
)
def test_the_share_is_rounded_down_and_is_never_all_while_work_goes_on(total, done, line):
    assert progress.Progress("Copying", total, done).line(1200.2) == line


@pytest.fixture
def shown(monkeypatch):
    begun, begin = {}, progress.Progress
    monkeypatch.setattr(progress, "Progress", lambda *of: begun.setdefault(of[0], begin(*of)))
    return begun


def test_checking_a_bill_shows_its_steps(ledger, cli, shown, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    given = "2024-06-03", "bill.csv", "--source", own_day().write(tmp_path / "source")
    bill(RIGHT).write_csv("bill.csv")
    cli("bills", "add", *given)
    assert (shown["Settling"].done, shown.pop("Settling").total) == (1, 1)
    cli("reconcile", *given, "--out", "dispute.xlsx")
    assert set(shown) == {"Settling", "Checking the bill", "Writing dispute.xlsx"}


def test_the_long_commands_count_their_work(
    settle, day, cli, shown, new_database, monkeypatch, tmp_path
):
    settle(day)
    cli("invoice", "--through", day.day)
    cli("verify")
    cli("db", "backup", tmp_path / "ledger.zip")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(empty=True))
    cli("db", "restore", tmp_path / "ledger.zip")

    # UNIT's payment and LSE's charge, each on an invoice of its own
    for doing, count in [
        ("Making the invoices", 2),
        ("Checking the runs' lines", 1),
        ("Backing up lines", 2),
    ]:
        assert (shown[doing].done, shown[doing].total) == (count, count)
    assert 0.8 * shown["Restoring"].total < shown["Restoring"].done < shown["Restoring"].total
    assert {"Checking the backup", "Checking the invoices", "Checking the accounts"} < set(shown)
