"""The folder that statements and invoices are put in, for something else to send.

It keeps its own note of how far it has got. So whatever empties it gets each document once, and
a night that was killed leaves its documents to the next.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.documents.files import statement_file_name, write_file
from settlement.documents.stated_period import StatedPeriod
from settlement.documents.statements import render_statement
from settlement.invoicing.export import write_documents
from settlement.ledger import tables
from settlement.ledger.invoices import last_number
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run, find_run, list_runs


class Mark(BaseModel):
    """The last run and the last invoice dealt with. Both are numbered in the order recorded."""

    run: int
    invoice: int


@dataclass(frozen=True)
class Outbox:
    folder: Path
    forms: Sequence[str]

    def prepare(self, engine: sa.Engine, day: date) -> None:
        """Call before settling `day`. A new outbox begins there, not with all of history."""
        with self._locked(), reading(engine) as connection:
            newest = connection.scalar(sa.select(sa.func.max(tables.runs.c.id))) or 0
            invoice = last_number(connection)
            if mark := self._mark():
                # A restored ledger may have gone back in time.
                self._move(Mark(run=min(mark.run, newest), invoice=min(mark.invoice, invoice)))
            else:
                settled = find_run(connection, Period.day(day))
                self._move(Mark(run=settled.id - 1 if settled else newest, invoice=invoice))

    def fill(self, engine: sa.Engine) -> tuple[int, int]:
        """Writes what is new, and returns how many statements and invoices that was."""
        with self._locked(), reading(engine) as connection:
            mark, statements = self._mark(), 0
            if mark is None:
                raise SettlementError(f"{self._mark_file} was removed during the run.")
            for run in sorted(list_runs(connection, latest=True), key=lambda run: run.id):
                if run.id > mark.run:
                    statements += self._write_statements(connection, run)
                    self._move(Mark(run=run.id, invoice=mark.invoice))
                    mark.run = run.id
            numbers = range(mark.invoice + 1, last_number(connection) + 1)
            write_documents(connection, numbers, self.folder / "invoices")
            self._move(Mark(run=mark.run, invoice=mark.invoice + len(numbers)))
        return statements, len(numbers)

    def _write_statements(self, connection: sa.Connection, run: Run) -> int:
        known = tables.run_participants
        query = sa.select(known.c.participant).where(known.c.run_id == run.id)
        participants = connection.scalars(query).all()
        stated = StatedPeriod(connection, run.period, run.version)
        for participant in participants:
            for form in self.forms:
                name = statement_file_name(run.period, participant, form, run.version)
                content = render_statement(connection, stated, participant, form)
                write_file(self.folder / str(run.period) / name, content)
        return len(participants)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / ".lock"):
                yield
        except OSError as error:
            message = f"The outbox {self.folder} cannot be written: {error.strerror}."
            raise SettlementError(message) from None

    @property
    def _mark_file(self) -> Path:
        return self.folder / ".written.json"

    def _mark(self) -> Mark | None:
        try:
            return Mark.model_validate_json(self._mark_file.read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError:
            raise SettlementError(f"{self._mark_file} is damaged. Remove it.") from None

    def _move(self, mark: Mark) -> None:
        write_file(self._mark_file, mark.model_dump_json().encode())
