"""The folder that statements and invoices are put in, for something else to send.

It keeps its own register of what it has been given. So whatever empties it gets each document
once, a nightly run that was killed leaves its documents to the next, and a restored ledger is found
out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from settlement.core.bills import compare_bills
from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.documents.files import statement_file_name, write_file
from settlement.documents.stated_period import StatedPeriod
from settlement.documents.statements import render_statement
from settlement.holds.checks import under_review
from settlement.invoicing.export import write_documents
from settlement.ledger import Connection, Engine
from settlement.ledger.backups.losses import highest_lost_versions
from settlement.ledger.failures import failed_periods
from settlement.ledger.invoices import last_number
from settlement.ledger.notices import is_sample
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run, find_run, list_runs, load_totals, participants_in
from settlement.nightly.recovery.cancellations import write_cancellations
from settlement.registers import legacy_import
from settlement.registers.comparison import require_in_step
from settlement.registers.invoice_register import issued_invoices, register_issued, register_outbox
from settlement.registers.register import (
    IN_OUTBOX,
    Register,
    SentStatement,
    keeping,
    load_register,
)

_REPLACES = (
    "Our records were restored from a backup. This statement replaces every earlier one for the"
    " period, including any with the same or a higher version number."
)


@dataclass(frozen=True)
class Outbox:
    folder: Path
    file_formats: Sequence[str]

    def prepare(self, engine: Engine, day: date) -> None:
        """Call before settling `day`. A new outbox begins there, not with all of history.

        It rejects a ledger that lacks what has been sent.
        """
        with keeping(self._path):
            register_outbox(engine, self.folder)
            require_in_step(engine, [self.folder])
            with reading(engine) as connection:
                register = load_register(self._path) or _beginning_with(connection, day)
                if register.format == 1:
                    register, _ = legacy_import.in_full(connection, self._path, register, [])
                register.add_invoices(issued_invoices(connection))
            register.save(self._path)
            register_issued(engine, self.folder)

    def fill(self, engine: Engine) -> tuple[int, int]:
        """Writes what is new, and returns how many statements and invoices that was."""
        with keeping(self._path):
            register = load_register(self._path)
            if register is None or register.format == 1:
                raise SettlementError(f"{self._path} was removed or replaced during the run.")
            require_in_step(engine, [self.folder])
            register_issued(engine, self.folder)
            with reading(engine) as connection:
                # A number is registered before any document bears it.
                issued = issued_invoices(connection)
                register.add_invoices(issued)
                register.cancelled += write_cancellations(
                    connection, self.folder, register.cancelled
                )
                register.save(self._path)

                statements = self._write_new_statements(connection, register)
                # An invoice that took the number of a lost one is void, and is not sent.
                own = {sent.number for sent in issued} - {i.number for i in register.cancelled}
                numbers = sorted(number for number in own if number > register.invoice)
                write_documents(connection, numbers, self.folder / "invoices")
                register.invoice = max([register.invoice, *numbers])
                register.save(self._path)
        return statements, len(numbers)

    def _write_new_statements(self, connection: Connection, register: Register) -> int:
        count, failed, lost = 0, failed_periods(connection), highest_lost_versions(connection)
        held = under_review(connection)
        for run in sorted(list_runs(connection, latest=True), key=lambda run: run.id):
            sent = register.statements.get(str(run.period))
            # A backup's version is older than the one sent, and waits until it is resettled.
            is_in_doubt = sent and sent.recorded_at > run.recorded_at and run.period in failed
            if (sent and sent.is_of(run)) or is_in_doubt or run.period in held:
                continue
            is_reissued = run.version <= lost.get(str(run.period), 0)
            if is_reissued or not (sent and _moves_no_money(connection, sent, run)):
                count += self._write_statements(connection, run, [_REPLACES] if is_reissued else [])
            register.statements[str(run.period)] = SentStatement.of(run)
            register.run = run.id
            register.save(self._path)
        return count

    def _write_statements(self, connection: Connection, run: Run, warnings: list[str]) -> int:
        participants = participants_in(connection, run)
        stated = StatedPeriod(connection, run.period, run.version)
        stated.warnings += warnings
        for participant in participants:
            for file_format in self.file_formats:
                name = statement_file_name(run.period, participant, file_format, run.version)
                content = render_statement(connection, stated, participant, file_format)
                write_file(self.folder / str(run.period) / name, content)
        return len(participants)

    @property
    def _path(self) -> Path:
        return self.folder / IN_OUTBOX


def _moves_no_money(connection: Connection, sent: SentStatement, run: Run) -> bool:
    before = find_run(connection, run.period, sent.version)
    if before is None or not sent.is_of(before):
        return False
    was, now = (load_totals(connection, [each]) for each in (before, run))
    changes = compare_bills(was, now, by=("participant", "charge"))["change"]
    return not (changes != 0).any() and is_sample(connection, [before]) == is_sample(
        connection, [run]
    )


def _beginning_with(connection: Connection, day: date) -> Register:
    """All that was recorded before the day's run counts as dealt with."""
    settled = find_run(connection, Period.day(day))
    earlier = [run for run in list_runs(connection) if not settled or run.id < settled.id]
    return Register(
        format=2,
        run=max((run.id for run in earlier), default=0),
        invoice=last_number(connection),
        statements={str(run.period): SentStatement.of(run) for run in earlier},
    )
