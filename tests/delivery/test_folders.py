"""No crash, full disk or new outbox loses a document, or writes it twice."""

import errno
import itertools
import os
from datetime import date
from pathlib import Path

import pytest

from settlement.core.periods import Period
from settlement.delivery import folders
from settlement.invoicing.issuing import issue_invoices
from settlement.nightly.outbox import Outbox
from tests.delivery.mailbox import with_addresses
from tests.operating import regulating_day

JUNE_3 = date(2024, 6, 3)
INVOICES = [
    f"invoice-{name}.{ending}"
    for name in ("000001-GEN", "000002-LSE")
    for ending in ("csv", "html", "pdf", "xlsx")
]


class Killed(BaseException):
    pass


def take(folder):
    """As a sender does."""
    files = [path for path in folder.rglob("[!.]*") if path.is_file()]
    for path in files:
        path.unlink()
    return sorted(path.name for path in files)


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_an_outbox_that_is_interrupted_at_every_step_gets_each_file_once(
    ledger, record, tmp_path, monkeypatch
):
    def dying(step):
        def run(*arguments, **options):
            if next(steps) == limit:
                raise Killed
            return step(*arguments, **options)

        return run

    outbox, taken = Outbox(tmp_path / "outbox", ["csv"]), []
    outbox.prepare(ledger, JUNE_3)
    record(3)
    issue_invoices(ledger, Period.day(JUNE_3))
    for owner, name in ((Path, "replace"), (Path, "touch"), (folders, "mark")):
        monkeypatch.setattr(owner, name, dying(getattr(owner, name)))
    for limit in itertools.count():  # noqa: B007
        steps = itertools.count()
        try:
            outbox.fill(ledger)
            break
        except Killed:
            taken += take(outbox.folder)
    assert limit > 4
    statements = [f"statement-2024-06-03-v1-{who}.csv" for who in ("GEN", "LSE")]
    assert sorted(taken + take(outbox.folder)) == INVOICES + statements
    assert list(outbox.folder.glob("*/.*")) == []


def test_invoices_that_were_issued_and_not_written_are_written_by_the_next_command(
    bill, cli, undelivered, home, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(folders, "write_to_folders", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            bill(3)
    assert list(undelivered()) == ["invoice 1 to 2"]
    assert "Wrote invoice 1 to 2" in cli("invoice", "--through", JUNE_3).err
    assert take(home / "invoices") == INVOICES
    cli("invoice", "--through", JUNE_3)
    assert (take(home / "invoices"), undelivered(ok=True)) == ([], {})


def test_invoices_that_met_a_full_disk_go_to_another_folder(
    bill, cli, undelivered, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(folders, "_stage", disk_is_full)
        assert "No space left" in bill(3, ok=False).err
        cli("deliver", ok=False)
    assert "No space left" in undelivered()["invoice 1 to 2"]
    cli("deliver", "--out", tmp_path / "roomy")
    assert take(tmp_path / "roomy") == INVOICES


def test_a_new_outbox_gets_what_the_failed_one_did_not(
    night, ledger, mailbox, undelivered, home, tmp_path
):
    with_addresses(regulating_day(JUNE_3)).write(tmp_path / "source")
    options = {"backups": str(tmp_path / "backups")}
    night(JUNE_3)
    issue_invoices(ledger, Period.day(JUNE_3))
    (home / "outbox" / "invoices").touch()
    assert "cannot be written" in night(JUNE_3, **options, ok=False).said
    assert len(list((tmp_path / "backups").glob("*.zip"))) == 1
    assert len(mailbox.take()) == 2
    assert "Not written to the outbox" in undelivered()["invoice 1 to 2"]

    night(JUNE_3, outbox=str(tmp_path / "new"))
    assert (take(tmp_path / "new"), mailbox.take()) == (INVOICES, [])
    assert undelivered(ok=True) == {}


def test_a_backup_that_fails_is_tried_again_and_fails_the_run(night, cli, tmp_path):
    regulating_day(JUNE_3).write(tmp_path / "source")
    share = {"backups": str(tmp_path / "unmounted" / "backups"), "retry_seconds": 0}
    ended = night(JUNE_3, **share, retries=1, ok=False)
    assert "Trying again" in ended.said
    assert ["No backup was taken" in alert for alert in ended.alerts] == [True]
    assert "No backup was taken" in cli("status", ok=False).out
