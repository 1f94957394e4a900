"""Lets a restored ledger continue, by recording what it has lost."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.delivery.cancellations import CANCELLATIONS, queue_cancellations
from settlement.delivery.folders import write_to_folders
from settlement.invoicing.voiding import void_invoice
from settlement.ledger import Connection, Engine, Writer
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import (
    BookRecord,
    LostInvoice,
    lost_records,
    record_lost_invoices,
    store_lost_records,
)
from settlement.ledger.deliveries import DUE, list_deliveries, mark, open_channels
from settlement.ledger.failures import note_failure
from settlement.ledger.invoices import last_number
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.ledger.runs import list_runs
from settlement.nightly.lost_records import described, still_missing
from settlement.registers.comparison import Mismatch, Sent
from settlement.registers.home import home_registers
from settlement.registers.register import keeping, load_register
from settlement.system.settings import Settings, settle_command

_REUSED = "Its number had been used for another invoice."
_NOT_KNOWN = (
    "This command cannot know whether payments, voids or closings were lost, because no register"
    " here lists them. Compare `settlement books log` with your own records and the bank's."
)
_KNOWN_IN_PART = (
    "This command cannot know of payments, voids or closings that were recorded from another home"
    " since the last nightly run, or of any dispute, waiver or revoked token. Compare `settlement"
    " books log` with your own records and the bank's."
)


@dataclass(frozen=True)
class Resumed:
    lost: Mismatch
    to_settle: list[Period]
    """Each has an open failure now, so that nothing is invoiced on what the backup had of it."""
    to_void: list[int]
    next_number: int
    to_record: list[BookRecord]
    """The lost entries in the books, found now or before, that have not been made again."""
    knows_the_books: bool

    @property
    def report(self) -> list[str]:
        lines = self.lost.findings or ["The ledger holds everything that its registers list."]
        for invoice in self.lost.invoices:
            total = "an unknown total" if invoice.total is None else f"a total of {invoice.total}"
            whose = invoice.participant or "an unknown participant"
            lines.append(f"Canceled: invoice {invoice.number}, to {whose}, with {total}.")
        if self.lost.reused:
            numbers = some(list(map(str, sorted(self.lost.reused))), 10)
            lines.append(f"Void, as their numbers were used before: this ledger's own {numbers}.")
        if self.lost.invoices:
            lines.append(
                f"Notices for the participants go to {Settings().home / CANCELLATIONS}, to the"
                " outbox,"
                " and by email if mail is on."
            )
        if self.to_settle:
            periods = some(list(map(str, self.to_settle)), 10)
            lines.append(f"To be resettled before any invoice: {periods}.")
        lines += [f"Lost, and to be recorded again: {described(each)}." for each in self.to_record]
        lines.append(_KNOWN_IN_PART if self.knows_the_books else _NOT_KNOWN)
        return [*lines, f"The next invoice is number {self.next_number}."]


def resume(
    engine: Engine,
    reason: str,
    *,
    folders: Collection[Path] = (),
    forget: Collection[Path] = (),
    dry_run: bool = False,
) -> Resumed:
    """Doing it twice is harmless, and finishes the work of one that was killed.

    `folders` are outboxes or folders of invoices that are on no record. `forget` are outboxes or
    homes on record that belong to another ledger.
    """
    if not reason.strip() or not reason.isprintable():
        raise SettlementError("--reason must be one line that says what happened.")
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise SettlementError(f"{missing[0]} is not a folder.")
    forget = [folder.resolve() for folder in forget]
    with reading(engine) as connection:
        known, home = losses.known_registers(connection), home_registers(connection, folders)
    sent = Sent.read(home, known, folders, forget)
    if dry_run:
        return fetch(engine, _planned, sent)
    with writing(engine) as writer:
        resumed = _planned(writer, sent)
        losses.remove_registers(writer, [path for path in known if path.parent in forget])
        _accept(writer, resumed, reason.strip())
    _update_files(engine, home.own, resumed.lost, forget)
    return resumed


def _planned(connection: Connection, sent: Sent) -> Resumed:
    lost = sent.compare(connection)
    to_void = sorted(lost.reused & losses.standing_numbers(connection))
    used = max([last_number(connection), *(invoice.number for invoice in lost.invoices)])
    records = [*lost_records(connection, since_last_invoice=True), *lost.records]
    return Resumed(
        lost,
        _to_settle(connection, lost),
        to_void,
        used + len(to_void) + 1,
        still_missing(connection, records),
        sent.has_books,
    )


def _to_settle(connection: Connection, lost: Mismatch) -> list[Period]:
    """The periods of which the ledger has an older version than was sent, or may have."""
    latest = {str(run.period): run for run in list_runs(connection, latest=True)}
    periods = {
        Period.parse(period)
        for period, sent in lost.statements.items()
        if period not in latest or latest[period].recorded_at < sent.recorded_at
    }
    if lost.has_unnamed_runs:
        billed = losses.billed_run_ids(connection)
        periods |= {run.period for run in latest.values() if run.id not in billed}
    return sorted(periods)


def _accept(connection: Writer, resumed: Resumed, reason: str) -> None:
    lost = resumed.lost
    invoices = [LostInvoice(i.number, i.participant, i.total, i.issued_on) for i in lost.invoices]
    canceled = record_lost_invoices(connection, invoices, reason)
    queue_cancellations(connection, "folder", canceled, str(Settings().home / CANCELLATIONS))
    if "email" in open_channels(connection) or Settings().is_mail_on:
        queue_cancellations(connection, "email", canceled)
    store_lost_records(connection, lost.records, reason)
    # A number that was given to two invoices is valid for neither.
    unsent = list_deliveries(connection, kinds=["invoice"], numbers=lost.reused, states=DUE)
    mark(connection, unsent, "skipped", _REUSED)
    for number in resumed.to_void:
        void_invoice(connection, number, _REUSED)
    for period, sent in lost.statements.items():
        losses.add_lost_version(connection, period, sent.version, sent.fingerprint, reason)
    for due in resumed.to_settle:
        note_failure(
            connection,
            due,
            f"{due} may have been corrected since the backup that the ledger was restored from."
            f" Run {settle_command(due)}, or wait for the nightly run.",
        )


def _update_files(
    engine: Engine, own_register: Path, lost: Mismatch, forget: Collection[Path]
) -> None:
    for path, register in lost.rewritten.items():
        if path.parent in lost.places:
            with keeping(path):
                register.save(path)
    if forget:
        with keeping(path := own_register):
            if own := load_register(path):
                own.outboxes = [outbox for outbox in own.outboxes if outbox not in forget]
                own.save(path)
    write_to_folders(engine, ["cancellation"])
