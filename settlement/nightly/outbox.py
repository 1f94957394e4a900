"""The folder that statements and invoices are put in, for something else to send.

The ledger records what is due there and what has been written. The outbox's own register is a
second copy of what has gone, which a restore of the ledger cannot take back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.delivery.cancellations import CANCELLATIONS, queue_cancellations
from settlement.delivery.folders import write_files
from settlement.delivery.statements import not_held, queue_new_statements, skip_statements
from settlement.holds.checks import under_review
from settlement.ledger import Engine, Writer
from settlement.ledger.backups.losses import issued
from settlement.ledger.books.lost import lost_invoices
from settlement.ledger.deliveries import (
    DUE,
    Delivery,
    last_statements,
    list_deliveries,
    mark,
    open_channel,
    queue,
)
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.ledger.runs import find_run, list_runs
from settlement.registers import legacy_import
from settlement.registers.comparison import require_in_step
from settlement.registers.invoice_register import add_ledger, register_issued, register_outbox
from settlement.registers.register import (
    IN_OUTBOX,
    Register,
    SentInvoice,
    SentStatement,
    keeping,
    load_register,
)

_IN_REGISTER = "The outbox's register shows that it was written."


@dataclass(frozen=True)
class Outbox:
    folder: Path
    file_formats: Sequence[str]

    def prepare(self, engine: Engine, day: date) -> None:
        """Call before settling `day`. A ledger's first outbox begins there, with no history.

        It rejects a ledger that lacks what has been sent.
        """
        with keeping(self._path):
            register_outbox(engine, self.folder)
            require_in_step(engine, [self.folder])
            register = load_register(self._path)
            if register and register.format == 1:
                with reading(engine) as connection:
                    register, _ = legacy_import.in_full(connection, self._path, register, [])
            with writing(engine) as connection:
                if open_channel(connection, "outbox"):
                    _begin(connection, register, day)
            self._save(engine, register or Register.new())

    def fill(self, engine: Engine) -> tuple[int, int]:
        """Writes what is due, and returns how many statements and invoices that was."""
        with keeping(self._path):
            register = load_register(self._path)
            if register is None or register.format == 1:
                raise SettlementError(f"{self._path} was removed or replaced during the run.")
            require_in_step(engine, [self.folder])
            with writing(engine) as connection:
                _skip_what_is_registered(connection, register)
                queue_new_statements(connection, "outbox", held := under_review(connection))
                due = not_held(list_deliveries(connection, channel="outbox", states=DUE), held)
            # What is about to go out is registered first, so that a restore is found out even
            # if this process is killed.
            runs = {run.id: run for run in fetch(engine, list_runs)}
            for run_id in sorted({each.number for each in due if each.kind == "statement"}):
                register.statements[str(runs[run_id].period)] = SentStatement.of(runs[run_id])
            self._save(engine, register)

            folders = {each: self._folder_of(each) for each in due}
            kinds = [each.kind for each in write_files(engine, folders, self.file_formats)]
            register.invoice = max(
                [register.invoice, *(each.number for each in due if each.kind == "invoice")]
            )
            register.cancelled = [
                SentInvoice.model_validate(invoice, from_attributes=True)
                for invoice in fetch(engine, lost_invoices)
            ]
            register.save(self._path)
        return kinds.count("statement"), kinds.count("invoice")

    def _save(self, engine: Engine, register: Register) -> None:
        fetch(engine, add_ledger, register)
        register.save(self._path)
        register_issued(engine, self.folder)

    def _folder_of(self, delivery: Delivery) -> Path:
        names = {"invoice": "invoices", "cancellation": CANCELLATIONS}
        return self.folder / names.get(delivery.kind, str(delivery.period))

    @property
    def _path(self) -> Path:
        return self.folder / IN_OUTBOX


def _begin(connection: Writer, register: Register | None, day: date) -> None:
    """Starts the ledger's record of the outbox: where its register left off, or else at `day`."""
    if register is None:
        first = find_run(connection, Period.day(day))
        earlier = {r.period: r for r in list_runs(connection) if not first or r.id < first.id}
        why = "It was settled before the first nightly run."
        skip_statements(connection, "outbox", earlier.values(), why)
        return
    # An invoice that took the number of a lost one is void, and is not sent.
    lost = {invoice.number for invoice in lost_invoices(connection)}
    unwritten = [
        {"number": row.number, "participant": row.participant}
        for row in issued(connection)
        if row.number > register.invoice and row.number not in lost
    ]
    queue(connection, "outbox", "invoice", unwritten)


def _skip_what_is_registered(connection: Writer, register: Register) -> None:
    """After an upgrade or a restore, the register knows of documents that the ledger does not."""
    last = last_statements(connection, "outbox")
    written = [
        run
        for run in list_runs(connection)
        if (sent := register.statements.get(period := str(run.period))) and sent.is_of(run)
        if period not in last or last[period].run_id < run.id
    ]
    skip_statements(connection, "outbox", written, _IN_REGISTER)
    invoices = list_deliveries(connection, channel="outbox", kinds=["invoice"], states=DUE)
    mark(connection, [d for d in invoices if d.number <= register.invoice], "skipped", _IN_REGISTER)
    untold = [
        invoice
        for invoice in lost_invoices(connection)
        if SentInvoice.model_validate(invoice, from_attributes=True) not in register.cancelled
    ]
    queue_cancellations(connection, "outbox", untold)
