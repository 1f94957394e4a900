"""What a nightly run must do, and its outbox, with no Prefect server."""

import shutil
from datetime import date, datetime

import pytest

from settlement.core.errors import SettlementError
from settlement.core.periods import Period, last_closed_day
from settlement.delivery import contents
from settlement.ledger.failures import note_failure
from settlement.ledger.postgres.database import reading, writing
from settlement.nightly.outbox import Outbox
from settlement.nightly.plan import plan_nightly_run
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.operating import regulating_day, rows


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("2024-06-04T03:59:59Z", "2024-06-02"),
        ("2024-06-04T04:00:00Z", "2024-06-03"),
        # March 10 runs from 05:00 to 04:00 UTC: 23 hours.
        ("2024-03-10T04:59:59Z", "2024-03-08"),
        ("2024-03-11T03:59:59Z", "2024-03-09"),
        ("2024-03-11T04:00:00Z", "2024-03-10"),
        # November 3 runs from 04:00 to 05:00 UTC: 25 hours.
        ("2024-11-03T04:00:00Z", "2024-11-02"),
        ("2024-11-04T04:59:59Z", "2024-11-02"),
        ("2024-11-04T05:00:00Z", "2024-11-03"),
    ],
)
def test_a_day_closes_at_midnight_in_new_york(now, expected):
    assert str(last_closed_day(datetime.fromisoformat(now))) == expected


def test_a_day_that_is_not_over_is_rejected(cli):
    arguments = ("schedule", "--source", ".", "--through", "2999-01-01")
    assert "is not over yet" in cli(*arguments, "--once", ok=False).err
    assert "needs --once" in cli(*arguments, ok=False).err
    backwards = ("--once", "--since", "2024-08-01", "--through", "2024-07-01")
    assert "is before the first" in cli(*arguments[:3], *backwards, ok=False).err


@pytest.fixture
def settle(ledger, tmp_path):
    def settle(market):
        source = Folder(market.write(tmp_path / "source"))
        runner.settle(ledger, Period.parse(market.day), source)

    return settle


def test_a_nightly_run_takes_every_gap_and_looks_back_over_recent_days(ledger, settle):
    def planned(look_back=2, since=None):
        with reading(ledger) as connection:
            days = plan_nightly_run(connection, date(2024, 6, 10), look_back, since).days
        return [day.day for day in days]

    assert planned() == [10]
    settle(regulating_day("2019-05-29"))
    assert planned() == [10], "old history is not a gap"
    for _ in range(2):
        with writing(ledger) as connection:
            note_failure(connection, Period.parse("2024-06-09"), "late")
    assert rows(ledger, "SELECT count(*) FROM failures") == [(1,)]
    assert planned() == [9, 10]

    for day in ("2024-06-05", "2024-06-07", "2024-06-08"):
        settle(regulating_day(day))
    assert planned() == [6, 8, 9, 10]
    assert planned(look_back=0) == [6, 9, 10]
    assert planned(since=date(2024, 6, 3)) == [3, 4, 6, 8, 9, 10]
    assert planned(look_back=7, since=date(2024, 6, 8)) == [8, 9, 10]
    with writing(ledger) as connection:
        note_failure(connection, Period.parse("2024-06-05"), "a bad correction")
    assert planned(look_back=0) == [5, 6, 9, 10]


def test_the_outbox_gets_each_version_once_even_after_a_crash(
    ledger, settle, tmp_path, monkeypatch
):
    outbox = Outbox(tmp_path / "outbox", ["csv"])

    def drained():
        names = sorted(path.name for path in outbox.folder.glob("*/*"))
        for folder in outbox.folder.glob("2024-*"):
            shutil.rmtree(folder)
        return names

    settle(regulating_day("2024-06-02"))
    outbox.prepare(ledger, date(2024, 6, 3))
    settle(regulating_day("2024-06-03"))
    with monkeypatch.context() as patch:
        patch.setattr(contents, "render_statement", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            outbox.fill(ledger)

    outbox.prepare(ledger, date(2024, 6, 4))
    assert outbox.fill(ledger) == (2, 0)
    assert drained() == [f"statement-2024-06-03-v1-{who}.csv" for who in ("GEN", "LSE")]
    assert outbox.fill(ledger) == (0, 0)

    corrected = regulating_day("2024-06-02", price=11)
    corrected.add("participants", participant="../../UP", name="Up")
    settle(corrected)
    assert outbox.fill(ledger) == (3, 0)
    assert "-110.00" in (outbox.folder / "2024-06-02/statement-2024-06-02-v2-LSE.csv").read_text()
    assert len(drained()) == 3


def test_an_outbox_that_cannot_be_written_is_rejected(ledger, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SettlementError, match="cannot be written"):
        Outbox(tmp_path / "file", ["csv"]).prepare(ledger, date(2024, 6, 3))
