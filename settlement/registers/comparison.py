"""Compares the ledger with every register of what has gone out of it."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.ledger import Connection, Engine
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import BookRecord, book_records, lost_invoices, lost_records
from settlement.ledger.postgres.database import fetch, reading
from settlement.registers import legacy_import
from settlement.registers.home import HomeRegisters, home_registers
from settlement.registers.register import (
    IN_HOME,
    IN_OUTBOX,
    Register,
    SentInvoice,
    SentStatement,
    load_register,
)


class LedgerBehindError(SettlementError):
    """Documents have gone out that the ledger does not hold. Waiting will not fix it."""


@dataclass
class Mismatch:
    """What has gone out and is not in the ledger, as far as no `db resume` has accepted that."""

    invoices: list[SentInvoice] = field(default_factory=list)
    reused: set[int] = field(default_factory=set)
    """Those of their numbers that the ledger has given to other invoices."""
    statements: dict[str, SentStatement] = field(default_factory=dict)
    records: list[BookRecord] = field(default_factory=list)
    """Payments, voids, closings and other entries in the books."""
    has_unnamed_runs: bool = False
    """A register of format 1 has dealt with lost runs, and cannot say which."""
    places: set[Path] = field(default_factory=set)
    rewritten: dict[Path, Register] = field(default_factory=dict)
    """Each register of format 1 that is ahead, as it is to be kept from now on."""

    def __bool__(self) -> bool:
        return bool(self.places)

    @property
    def findings(self) -> list[str]:
        lacking = sorted({invoice.number for invoice in self.invoices} - self.reused)
        versions = [f"{p} version {sent.version}" for p, sent in sorted(self.statements.items())]
        found = {
            "Invoices that were sent, and are not in the ledger": list(map(str, lacking)),
            "Invoices that were sent, and that the ledger has with other content": list(
                map(str, sorted(self.reused))
            ),
            "Entries that were made in the books, and are not in the ledger": [
                f"{count} {kind}(s)"
                for kind, count in Counter(each.kind for each in self.records).items()
            ],
            "Statements that were sent, and are not in the ledger as they were": versions,
        }
        findings = [f"{what}: {some(which, 10)}." for what, which in found.items() if which]
        if self.has_unnamed_runs:
            findings.append("The outbox has had statements of runs that are not in the ledger.")
        return findings

    def explained(self, unrecorded: Collection[Path]) -> str:
        """`unrecorded` are folders that `db resume` would not look in unless they are named."""
        options = "".join(f" --outbox {shlex.quote(str(folder))}" for folder in sorted(unrecorded))
        return "\n".join(
            [
                "The ledger is behind its outbox or differs from it, as after a restore. It was"
                f" compared with {some(sorted(map(str, self.places)))}.",
                *(f"  - {finding}" for finding in self.findings),
                "Check that this is the right database and the right outbox, and restore a newer"
                " backup if there is one; see docs/operator/recovery.md. If those documents are"
                " another ledger's, give this one a SETTLEMENT_HOME and folders of its own."
                f" To continue with this one, run `settlement db resume --reason TEXT{options}`.",
            ]
        )


def mismatch(engine: Engine, folders: Collection[Path] = ()) -> str | None:
    """How the ledger differs from what has gone out, and the resolution; None if it does not.

    It changes nothing. `folders` are outboxes or folders of invoices, beyond those on record.
    """
    with reading(engine) as connection:
        known = losses.known_registers(connection)
        home = home_registers(connection, folders)
    # They are read before the ledger, so that a run in progress cannot make them seem ahead of it.
    sent = Sent.read(home, known, folders)
    with reading(engine) as connection:
        found = sent.compare(connection)
    if not found:
        return None
    usual_home = fetch(engine, home_registers)
    on_record = Sent.read(usual_home, known, ())
    looked_in = {*on_record.invoice_files, *(path.parent for path in on_record.registers)}
    given = {folder.resolve() for folder in folders}
    is_found_by_folder = home.predecessors != usual_home.predecessors
    return found.explained(given if is_found_by_folder else (given & found.places) - looked_in)


def require_in_step(engine: Engine, folders: Collection[Path] = ()) -> None:
    if found := mismatch(engine, folders):
        raise LedgerBehindError(found)


@dataclass(frozen=True)
class Sent:
    registers: dict[Path, Register]
    invoice_files: dict[Path, list[legacy_import.InvoiceFile]]

    @classmethod
    def read(
        cls,
        home: HomeRegisters,
        known: Iterable[Path],
        folders: Collection[Path],
        forgotten: Collection[Path] = (),
    ) -> "Sent":
        """`known` are the ledger's registers. An old backup may not know of this home's."""
        folders = [folder.resolve() for folder in folders]
        registers = {
            path: load_register(path) or Register.new() for path in (home.own, *home.predecessors)
        }
        own = registers[home.own]
        outboxes = [*(path.parent / "outbox" for path in registers), *folders]
        outboxes += [outbox for register in registers.values() for outbox in register.outboxes]
        paths = {*known, *(outbox / IN_OUTBOX for outbox in outboxes)}
        paths |= {folder / IN_HOME for folder in folders}
        for path in sorted(paths - registers.keys()):
            # Another user's or another machine's is compared when a command runs there.
            with suppress(PermissionError):
                if path.parent not in forgotten and (register := load_register(path)):
                    registers[path] = register

        # Documents that were written with no register, or before there was one
        beside = {path.parent / "invoices": register for path, register in registers.items()}
        others = {outbox / "invoices" for outbox in outboxes if outbox not in forgotten}
        beside = dict.fromkeys([*folders, *others], own) | beside
        files = {
            folder: legacy_import.invoice_files(folder, known) for folder, known in beside.items()
        }
        return cls(registers, files)

    def compare(self, connection: Connection) -> Mismatch:
        found, invoices = Mismatch(), {}
        for folder, files in self.invoice_files.items():
            invoices[folder] = legacy_import.as_sent(connection, files)
        versions = losses.versions_accounted_for(connection)
        for path, register in self.registers.items():
            if register.format == 1:
                in_folder = invoices.pop(path.parent / "invoices")
                register, has_lost_runs = legacy_import.in_full(
                    connection, path, register, in_folder
                )
                found.rewritten[path] = register
                if has_lost_runs:
                    found.has_unnamed_runs = True
                    found.places.add(path.parent)
            invoices[path.parent] = [*invoices.get(path.parent, []), *register.invoices]
            for period, sent in register.statements.items():
                if (period, sent.version, sent.fingerprint) not in versions:
                    latest = max(sent, found.statements.get(period, sent), key=lambda s: s.version)
                    found.statements[period] = latest
                    found.places.add(path.parent)
        _find_lost_invoices(connection, invoices, found)
        self._find_lost_records(connection, found)
        return found

    @property
    def has_books(self) -> bool:
        """Whether any register has kept track of the entries in the books."""
        return any(register.records is not None for register in self.registers.values())

    def _find_lost_records(self, connection: Connection, found: Mismatch) -> None:
        if not any(register.records for register in self.registers.values()):
            return
        known = Counter([*book_records(connection), *lost_records(connection)])
        lost = Counter[BookRecord]()
        for path, register in self.registers.items():
            if missing := Counter(register.records) - known:
                lost |= missing
                found.places.add(path.parent)
        found.records = sorted(lost.elements(), key=lambda record: record.recorded_at)


def _find_lost_invoices(
    connection: Connection, sent: dict[Path, list[SentInvoice]], found: Mismatch
) -> None:
    issued = {row.number: row for row in losses.issued(connection)}
    accepted = lost_invoices(connection)
    lost: list[SentInvoice] = []
    for place, invoices in sent.items():
        for invoice in invoices:
            own = issued.get(invoice.number)
            is_kept = own and invoice.sha256 in own.hashes and invoice.could_be(own)
            if not is_kept and not any(map(invoice.could_be, accepted)):
                lost.append(invoice)
                found.places.add(place)
    # Several places may know of one invoice. The entry with the most details is kept.
    for invoice in sorted(lost, key=lambda i: (i.number, i.total is None, i.participant is None)):
        if not any(map(invoice.could_be, found.invoices)):
            found.invoices.append(invoice)
    found.reused = {invoice.number for invoice in found.invoices} & issued.keys()
