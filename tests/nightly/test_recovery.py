"""After a restore: the stop, and the way on. LSE owes UNIT 10 × the price for each day."""

import json
import os
import shutil
from dataclasses import dataclass
from datetime import UTC, date
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

from settlement.core.errors import OutageError, SettlementError
from settlement.core.periods import Period
from settlement.invoicing.export import write_documents
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.backups.backup import back_up
from settlement.ledger.backups.restore import restore
from settlement.ledger.failures import failed_periods
from settlement.ledger.identity import ledger_id
from settlement.ledger.postgres.database import fetch, reading
from settlement.nightly.outbox import Outbox
from settlement.registers.comparison import LedgerBehindError, mismatch
from settlement.registers.invoice_register import guarding_numbers
from tests.delivery.mailbox import serving_mail, with_addresses
from tests.operating import engine_of, record_moved, regulating_day, result_of, rows
from tests.support import ROOT

INVOICES = "SELECT number, participant, total::text FROM invoices ORDER BY number"


def june(day):
    return Period.day(date(2024, 6, day))


@cache
def result_at(price):
    return result_of(with_addresses(regulating_day("2024-06-01", price)))


@dataclass
class Office:
    """A ledger with its outbox. Commands use the ledger that it has at the time."""

    folder: Path
    new_database: object
    monkeypatch: object

    def use(self, url):
        self.monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url)
        self.url, self.engine = url, engine_of(url)

    @property
    def outbox(self):
        return Outbox(self.folder / "outbox", ["csv", "html"])

    def settle(self, day, price=10):
        record_moved(self.engine, result_at(price), june(day))

    def night(self, prices, invoice=True):
        """Settles each day at its price, and gives what the sender then takes, by file name."""
        last = june(max(prices))
        self.outbox.prepare(self.engine, last.first_day)
        for day, price in prices.items():
            self.settle(day, price)
        if invoice:
            issue_invoices(self.engine, last)
        self.outbox.fill(self.engine)
        return self.send()

    def send(self):
        sent = {path.name: path.read_bytes() for path in self.outbox.folder.glob("*/*")}
        for folder in self.outbox.folder.glob("[!.]*"):
            shutil.rmtree(folder)
        return sent

    def by_hand(self, day, folder="by-hand"):
        with guarding_numbers(self.engine, self.folder / folder):
            return issue_invoices(self.engine, june(day)).numbers

    def back_up(self):
        back_up(self.engine, self.folder / "ledger.zip")

    def restore(self):
        self.use(self.new_database(empty=True))
        restore(self.engine, self.folder / "ledger.zip")

    def move_home(self, name="new home"):
        self.monkeypatch.setenv("SETTLEMENT_HOME", str(self.folder / name))

    def failed(self):
        with reading(self.engine) as connection:
            return failed_periods(connection)


@pytest.fixture
def office(new_database, monkeypatch, tmp_path):
    office = Office(tmp_path, new_database, monkeypatch)
    office.use(new_database())
    return office


@pytest.fixture
def behind(office):
    """The backup has June 3 with invoices 1 and 2. June 4 and invoices 3 and 4 went out later."""
    office.night({3: 10})
    office.back_up()
    office.night({4: 20})
    office.restore()
    return office


def names(sent, ending=".csv"):
    return sorted(name.removesuffix(ending) for name in sent if name.endswith(ending))


@pytest.mark.usefixtures("documents")
def test_a_ledger_that_is_behind_stops_and_then_goes_on_with_new_numbers(behind, cli):
    with pytest.raises(LedgerBehindError) as stop:
        behind.night({4: 30})
    assert not isinstance(stop.value, OutageError)
    assert "not in the ledger: 3, 4." in str(stop.value)
    assert "2024-06-04 version 1" in str(stop.value)
    assert "settlement db resume" in mismatch(behind.engine)

    preview = cli("db", "resume", "--reason", "The disk failed.", "--dry-run").out
    assert mismatch(behind.engine)
    report = cli("db", "resume", "--reason", "The disk failed.").out
    assert report == preview
    assert "invoice 4, to LSE, with a total of -200.00" in report
    assert "next invoice is number 5" in report
    assert "holds everything" in cli("db", "resume", "--reason", "Again.").out

    sent = behind.night({4: 30})
    assert names(sent) == [
        "invoice-000005-GEN",
        "invoice-000006-LSE",
        "statement-2024-06-04-v1-GEN",
        "statement-2024-06-04-v1-LSE",
    ]
    assert rows(behind.engine, INVOICES)[2:] == [(5, "GEN", "300.00"), (6, "LSE", "-300.00")]
    assert b"-300.00" in sent["statement-2024-06-04-v1-LSE.csv"]
    assert b"replaces every earlier one" in sent["statement-2024-06-04-v1-LSE.html"]
    assert names(sent, ".txt") == ["cancelled-000003-GEN", "cancelled-000004-LSE"]
    assert b"$200.00 owed by you, is canceled" in sent["cancelled-000004-LSE.txt"]
    assert b"replaces what we sent you as invoice 4 " in sent["invoice-000006-LSE.html"]
    assert behind.night({4: 30}) == {}
    cli("verify")


def test_a_statement_that_comes_out_the_same_is_not_sent_again(behind, cli):
    cli("db", "resume", "--reason", "The disk failed.")
    assert names(behind.night({4: 20})) == ["invoice-000005-GEN", "invoice-000006-LSE"]


def test_restoring_the_same_backup_again_stops_again(behind, cli):
    cli("db", "resume", "--reason", "The disk failed.")
    behind.night({4: 30})
    behind.restore()
    assert "not in the ledger: 3, 4, 5, 6." in mismatch(behind.engine)
    cli("db", "resume", "--reason", "And again.")
    assert names(behind.night({4: 30}), ".txt") == ["cancelled-000005-GEN", "cancelled-000006-LSE"]
    assert [number for number, *_ in rows(behind.engine, INVOICES)] == [1, 2, 7, 8]


def test_a_backup_after_resuming_keeps_what_was_lost(behind, cli, tmp_path):
    cli("db", "resume", "--reason", "The disk failed.")
    (tmp_path / "ledger.zip").unlink()
    behind.back_up()
    behind.restore()
    assert mismatch(behind.engine) is None
    assert rows(behind.engine, "SELECT period, version, reason FROM lost_versions") == [
        ("2024-06-04", 1, "The disk failed.")
    ]


def test_a_lost_correction_is_resettled_before_anything_is_sent(office, cli):
    office.night({3: 10}, invoice=False)
    office.back_up()
    office.night({3: 11}, invoice=False)
    office.restore()
    cli("db", "resume", "--reason", "The disk failed.")
    assert office.failed() == {june(3)}
    assert not any("06-03" in name for name in office.night({4: 10}, invoice=False))

    # The correction has been taken back meanwhile, so version 1 is right after all.
    sent = office.night({3: 10}, invoice=False)
    assert b"replaces every earlier one" in sent["statement-2024-06-03-v1-LSE.html"]
    assert office.failed() == set()


def test_a_ledger_that_has_caught_up_with_other_statements_stops(office, cli):
    office.back_up()
    office.night({3: 10}, invoice=False)
    office.restore()
    office.settle(3, price=12)
    with pytest.raises(LedgerBehindError, match="2024-06-03 version 1") as stop:
        office.night({3: 12}, invoice=False)
    # The backup had no run, so only the outbox ties this ledger to what was sent.
    assert f"--reason TEXT --outbox {office.outbox.folder}`" in str(stop.value)
    cli("db", "resume", "--reason", "The disk failed.", "--outbox", office.outbox.folder)
    assert office.failed() == set()
    assert b"-120.00" in office.night({3: 12}, invoice=False)["statement-2024-06-03-v1-LSE.csv"]


@pytest.mark.parametrize("were_in_the_outbox", [True, False])
def test_numbers_that_were_used_twice_all_the_same_stand_for_neither(
    were_in_the_outbox, office, cli
):
    office.night({3: 10}, invoice=False)
    office.back_up()
    office.night({3: 10}) if were_in_the_outbox else office.by_hand(3)
    office.restore()
    office.settle(3, price=12)
    with mock.patch("settlement.holds.periods.mismatch", return_value=None):
        issue_invoices(office.engine, june(3))  # as from a machine that sees no register
    with pytest.raises(LedgerBehindError, match="with other content: 1, 2"):
        office.night({3: 12})
    assert "next invoice is number 5" in cli("db", "resume", "--reason", "The disk failed.").out

    sent = office.night({3: 12})
    assert [name[:14] for name in names(sent)][:4] == [f"invoice-00000{n}" for n in (3, 4, 5, 6)]
    assert rows(office.engine, "SELECT number, total::text FROM standing_invoices ORDER BY 1") == [
        (5, "120.00"),
        (6, "-120.00"),
    ]
    assert b"$100.00 owed by you, is canceled" in sent["cancelled-000002-LSE.txt"]
    assert b"under the same number" in sent["cancelled-000002-LSE.txt"]
    cli("verify")


def test_an_empty_ledger_is_behind_too(office, new_database):
    office.night({3: 10})
    office.use(new_database())
    office.move_home()
    with pytest.raises(LedgerBehindError, match="not in the ledger: 1, 2"):
        office.night({3: 10})


def test_commands_stop_for_the_outbox_even_from_a_new_home(behind, cli):
    behind.settle(4, price=30)
    for home in ("home", "new home"):
        behind.move_home(home)
        assert "ledger: 3, 4." in cli("invoice", "--through", "2024-06-04", ok=False).err
    assert "ledger: 3, 4." in cli("status", "--format", "csv", ok=False).out
    assert len(rows(behind.engine, INVOICES)) == 2


def test_the_home_knows_an_outbox_that_the_backup_does_not(office):
    office.back_up()
    office.night({3: 10}, invoice=False)
    office.restore()
    assert "2024-06-03 version 1" in mismatch(office.engine)


def test_numbers_that_were_issued_by_hand_are_never_used_again(office, cli, home):
    office.settle(3)
    office.back_up()
    assert office.by_hand(3) == [1, 2]
    office.restore()
    with pytest.raises(LedgerBehindError, match="1, 2"):
        office.by_hand(3, folder="elsewhere")
    with pytest.raises(LedgerBehindError, match="1, 2"):
        office.night({3: 10})
    cli("db", "resume", "--reason", "The disk failed.")
    assert (home / "cancellations" / "cancelled-000002-LSE.txt").exists()
    assert office.by_hand(3) == [3, 4]


def test_invoice_files_speak_where_there_is_no_register(office, cli, home):
    office.settle(3)
    office.back_up()
    issue_invoices(office.engine, june(3))
    with reading(office.engine) as connection:
        write_documents(connection, [1, 2], home / "invoices")
    assert mismatch(office.engine) is None
    office.restore()
    assert "invoice 2, to LSE, with an unknown" in cli("db", "resume", "--reason", "Lost.").out
    assert office.by_hand(3) == [3, 4]


def test_the_resolution_names_a_folder_that_is_on_no_record(office, tmp_path):
    (tmp_path / "sent out").mkdir()
    (tmp_path / "sent out" / "invoice-000001-GEN.pdf").touch()
    office.settle(3)
    with pytest.raises(LedgerBehindError, match=f"--outbox '{tmp_path}/sent out'`"):
        office.by_hand(3, folder="sent out")


def first_release_mark(office, **mark):
    """What a ledger that is just as far on has in an outbox of format 1."""
    office.outbox.folder.mkdir(exist_ok=True)
    (office.outbox.folder / ".written.json").write_text(json.dumps(mark))


def test_a_first_release_mark_goes_on_where_it_was(office):
    office.settle(3)
    issue_invoices(office.engine, june(3))
    office.settle(4)
    first_release_mark(office, run=1, invoice=2)
    assert names(office.night({4: 10})) == [
        "invoice-000003-GEN",
        "invoice-000004-LSE",
        "statement-2024-06-04-v1-GEN",
        "statement-2024-06-04-v1-LSE",
    ]


def test_a_first_release_mark_that_is_ahead_stops(office, cli):
    office.settle(3)
    first_release_mark(office, run=2, invoice=2)
    its_outbox = ("--outbox", office.outbox.folder)
    assert "1, 2" in cli("db", "resume", "--reason", "?", "--dry-run", *its_outbox).out
    with pytest.raises(LedgerBehindError, match="not in the ledger: 1, 2"):
        office.night({3: 10})
    with pytest.raises(LedgerBehindError):  # the nightly run has made its outbox known
        office.by_hand(3)
    cli("db", "resume", "--reason", "The disk failed.")
    assert office.failed() == {june(3)}  # the lost run may have been its correction

    sent = office.night({3: 10, 4: 10})
    assert [name for name in names(sent) if "LSE" in name] == [
        "invoice-000004-LSE",
        "statement-2024-06-04-v1-LSE",
    ]
    assert len(names(sent, ".txt")) == 4  # nobody knows who had which number
    assert b"Invoice 1, if you received it, is canceled" in sent["cancelled-000001-LSE.txt"]


def test_the_time_of_a_register_means_nothing(office):
    office.settle(3)
    first_release_mark(office, run=1, invoice=0)
    os.utime(office.outbox.folder / ".written.json", (0, 0))  # as some copies leave it
    assert office.night({3: 10}, invoice=False) == {}


def test_an_outbox_of_the_second_release_goes_on_where_it_was(office, home):
    """Its ledger had no id and no record of deliveries, and its home knew it by its first run."""
    office.use(office.new_database(empty=True))
    restore(office.engine, ROOT / "tests" / "stored" / "ledger-0008.zip")
    runs = rows(office.engine, "SELECT period, version, fingerprint, recorded_at FROM latest_runs")
    [(began, last)] = rows(
        office.engine, "SELECT min(recorded_at), max(number) FROM runs, invoices"
    )
    sent = {p: {"version": v, "fingerprint": f, "recorded_at": str(at)} for p, v, f, at in runs}
    del sent["2024-06-04"]
    first_release_mark(office, format=2, run=0, invoice=last - 1, statements=sent)
    home.mkdir()
    marks = {"format": 2, "run": 0, "invoice": 0, "marks": [began.astimezone(UTC).isoformat()]}
    (home / ".issued.json").write_text(json.dumps(marks))

    office.outbox.prepare(office.engine, date(2024, 7, 31))
    office.outbox.fill(office.engine)
    written = {name.rpartition("-")[0] for name in names(office.send())}
    assert written == {f"invoice-{last:06}", "statement-2024-06-04-v2"}
    assert not (home / "ledgers").exists()


def test_a_ledger_keeps_its_id_through_a_restore_and_no_other_has_it(office, new_database):
    office.settle(3)
    own = fetch(office.engine, ledger_id)
    office.back_up()
    office.restore()
    office.settle(4)
    assert fetch(office.engine, ledger_id) == own
    office.use(new_database())
    office.settle(3)
    assert fetch(office.engine, ledger_id) not in (own, None)


def test_lost_payments_voids_and_closings_are_named(office, cli):
    def pay():
        paid = ("--amount", 100, "--date", "2024-07-01", "--reference", "WIRE-1")
        cli("books", "pay", "--from", "LSE", *paid)

    office.night({3: 10})
    office.back_up()
    pay()
    cli("books", "void", 1, "--reason", "Wrong address")
    cli("books", "close", "2024-06", "--leave-unbilled")
    office.restore()
    office.settle(4)
    stop = cli("invoice", "--through", "2024-06-04", ok=False).err
    assert "1 payment(s), 1 void(s), 1 closing(s)" in stop

    report = cli("db", "resume", "--reason", "The disk failed.").out
    for lost in ("payment of $100.00 received from LSE", "void of invoice 1", "closing of 2024-06"):
        assert f"recorded again: the {lost}" in report
    assert mismatch(office.engine) is None
    assert "lost payment" in cli("status", ok=False).out
    pay()
    assert "lost payment" not in cli("status", ok=False).out


def test_with_no_register_resume_says_that_it_cannot_know(office, cli):
    office.settle(3)
    report = cli("db", "resume", "--reason", "The disk failed.").out
    assert "cannot know whether payments, voids or closings were lost" in report


def test_a_ledger_that_is_behind_emails_nothing_and_then_cancels_by_email(office, cli, monkeypatch):
    with serving_mail() as mailbox:
        for name, value in mailbox.settings.items():
            monkeypatch.setenv(name, value)
        office.settle(3)
        office.back_up()
        office.by_hand(3)
        office.restore()
        assert "db resume" in cli("deliver", ok=False).err
        cli("db", "resume", "--reason", "The disk failed.")
        cli("deliver")
    assert mailbox.subjects() == ["Invoice 1 for GEN is canceled", "Invoice 2 for LSE is canceled"]


def test_a_copy_for_trials_can_forget_the_originals_outbox(behind, cli, home):
    behind.move_home()
    assert mismatch(behind.engine)
    forget = ("--forget", behind.outbox.folder, "--forget", home)
    cli("db", "resume", "--reason", "A copy for trials.", *forget)
    assert mismatch(behind.engine) is None
    assert rows(behind.engine, "SELECT * FROM lost_invoices") == []


def test_a_restore_says_at_once_that_it_is_behind(behind, cli, new_database, tmp_path):
    behind.use(new_database(empty=True))
    assert "settlement db resume" in cli("db", "restore", tmp_path / "ledger.zip").err
    assert "--reason must" in cli("db", "resume", "--reason", " ", ok=False).err


def test_a_damaged_register_stops_the_nightly_run(office):
    office.night({3: 10}, invoice=False)
    (office.outbox.folder / ".written.json").write_text("{")
    with pytest.raises(SettlementError, match="is damaged"):
        office.night({4: 10})


def test_one_home_serves_two_databases_that_have_their_own_folders(office, new_database, cli):
    first = office.url
    office.night({3: 10})
    office.use(second := new_database())
    office.settle(4)
    assert "Fit to invoice: yes" in cli("verify").out
    office.back_up()
    assert office.by_hand(4, folder="second") == [1, 2]

    office.use(first)
    office.settle(4)
    assert office.by_hand(4) == [3, 4]
    office.use(second)
    assert mismatch(office.engine) is None
    office.restore()
    with pytest.raises(LedgerBehindError, match=r"ledger: 1, 2\."):
        office.by_hand(4, folder="elsewhere")


@pytest.mark.parametrize("folder", ["by-hand", "home/invoices"])
def test_a_ledger_rebuilt_at_a_new_address_is_known_by_its_folder(
    folder, office, new_database, cli, tmp_path
):
    office.settle(3)
    assert office.by_hand(3) == [1, 2]
    office.use(new_database())
    office.settle(3)
    (tmp_path / folder).mkdir(exist_ok=True)
    with pytest.raises(LedgerBehindError, match=f"--outbox {tmp_path / folder}`"):
        office.by_hand(3, folder)
    cli("db", "resume", "--reason", "There was no backup.", "--outbox", tmp_path / folder)
    assert office.by_hand(3, folder) == [3, 4]
