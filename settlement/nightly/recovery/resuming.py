"""The way on from a ledger that is behind what was sent: it takes note of what it has lost."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.invoicing.voiding import void_invoice
from settlement.ledger import Connection, Engine, Writer
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from settlement.ledger.failures import note_failure
from settlement.ledger.invoices import last_number
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.ledger.runs import list_runs
from settlement.nightly.recovery.cancellations import FOLDER, write_cancellations
from settlement.registers.comparison import Mismatch, Sent
from settlement.registers.ledger_id import home_of
from settlement.registers.register import IN_HOME, keeping, load_register
from settlement.system.settings import Settings


@dataclass(frozen=True)
class Resumed:
    lost: Mismatch
    to_settle: list[Period]
    """Each has an open failure now, so that nothing is invoiced on what the backup had of it."""
    to_void: list[int]
    next_number: int

    @property
    def report(self) -> list[str]:
        lines = list(self.lost.findings)
        for invoice in self.lost.invoices:
            total = "an unknown total" if invoice.total is None else f"a total of {invoice.total}"
            whose = invoice.participant or "an unknown participant"
            lines.append(f"Canceled: invoice {invoice.number}, to {whose}, with {total}.")
        if self.lost.reused:
            numbers = some(list(map(str, sorted(self.lost.reused))), 10)
            lines.append(f"Void, as their numbers were used before: this ledger's own {numbers}.")
        if self.lost.invoices:
            lines.append(
                f"Notices for the participants go to {Settings().home / FOLDER} and to the outbox."
                " Record again any payment that was made on those invoices."
            )
        if self.to_settle:
            periods = some(list(map(str, self.to_settle)), 10)
            lines.append(f"To be resettled before any invoice: {periods}.")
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
        known, home = losses.known_registers(connection), home_of(connection, folders).folder
    sent = Sent.read(home, known, folders, forget)
    if dry_run:
        return fetch(engine, _planned, sent)
    with writing(engine) as writer:
        resumed = _planned(writer, sent)
        losses.remove_registers(writer, [path for path in known if path.parent in forget])
        _accept(writer, resumed, reason.strip())
    _update_files(engine, home, resumed.lost, forget)
    return resumed


def _planned(connection: Connection, sent: Sent) -> Resumed:
    lost = sent.compare(connection)
    to_void = sorted(lost.reused & losses.standing_numbers(connection))
    used = max([last_number(connection), *(invoice.number for invoice in lost.invoices)])
    return Resumed(lost, _to_settle(connection, lost), to_void, used + len(to_void) + 1)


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
    record_lost_invoices(connection, invoices, reason)
    # A number that has stood for two invoices can stand for neither.
    for number in resumed.to_void:
        void_invoice(connection, number, "Its number had been used for another invoice.")
    for period, sent in lost.statements.items():
        losses.add_lost_version(connection, period, sent.version, sent.fingerprint, reason)
    for due in resumed.to_settle:
        note_failure(
            connection,
            due,
            f"{due} may have been corrected since the backup that the ledger was restored from."
            f" Run `settlement settle {due} --source SRC`, or wait for the nightly run.",
        )


def _update_files(engine: Engine, home: Path, lost: Mismatch, forget: Collection[Path]) -> None:
    for path, register in lost.rewritten.items():
        if path.parent in lost.places:
            with keeping(path):
                register.save(path)
    if forget:
        with keeping(path := home / IN_HOME):
            if own := load_register(path):
                own.outboxes = [outbox for outbox in own.outboxes if outbox not in forget]
                own.save(path)
    with reading(engine) as connection:
        write_cancellations(connection, Settings().home)
