"""Works out what was sent where no register says so: from files that are still there, and from
the two numbers in a register of format 1."""

import hashlib
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from settlement.documents.files import FILE_FORMATS, safe_name
from settlement.ledger import Connection
from settlement.ledger.backups import losses
from settlement.ledger.runs import list_runs
from settlement.registers.register import Register, SentInvoice, SentStatement

_INVOICE = re.compile(
    rf"[a-z-]+-(?P<number>\d{{6,9}})-(?P<name>[\w-]+)\.({'|'.join(FILE_FORMATS)})"
)
_STATEMENT = re.compile(r"statement-(?P<period>\d{4}-\d\d(-\d\d)?)-v(?P<version>\d{1,9})-.+")


class InvoiceFile(NamedTuple):
    number: int
    safe_name: str
    sha256: str


def invoice_files(folder: Path, register: Register) -> list[InvoiceFile]:
    """One document of each invoice that is in `folder` and not in the register."""
    registered = {invoice.number for invoice in register.invoices}
    found: dict[tuple[int, str], InvoiceFile] = {}
    with suppress(PermissionError):
        for path in sorted(folder.glob("*")):
            name = _INVOICE.fullmatch(path.name)
            if not name or (key := (int(name["number"]), name["name"])) in found:
                continue
            if key[0] not in registered:
                with suppress(FileNotFoundError):  # the sender has just taken it
                    found[key] = InvoiceFile(*key, hashlib.sha256(path.read_bytes()).hexdigest())
    return list(found.values())


def as_sent(connection: Connection, files: list[InvoiceFile]) -> list[SentInvoice]:
    # A plain id is its own safe name, whether or not the ledger still knows it.
    ids = [*(file.safe_name for file in files), *(losses.participants(connection) if files else ())]
    known = {safe_name(participant): participant for participant in ids}
    return [
        SentInvoice(number=file.number, participant=known.get(file.safe_name), sha256=file.sha256)
        for file in files
    ]


def in_full(
    connection: Connection, path: Path, mark: Register, in_folder: list[SentInvoice]
) -> tuple[Register, bool]:
    """A register of format 1 as format 2, and whether it has dealt with runs that are lost.

    It says only that every run and invoice up to its two numbers was written.
    """
    register = Register(format=2, run=mark.run, invoice=mark.invoice)
    runs = list_runs(connection)
    dealt_with = [run for run in runs if run.id <= mark.run]
    register.statements = {str(run.period): SentStatement.of(run) for run in dealt_with}
    has_lost_runs = mark.run > max((run.id for run in runs), default=0)
    for file in path.parent.glob("*/statement-*") if has_lost_runs else ():
        if name := _STATEMENT.fullmatch(file.name):
            known, version = register.statements.get(name["period"]), int(name["version"])
            if known is None or known.version < version:
                lost = SentStatement(version=version, fingerprint="", recorded_at=datetime.now(UTC))
                register.statements[name["period"]] = lost

    register.add_invoices(in_folder)
    accounted_for = {invoice.number for invoice in register.invoices}
    accounted_for |= {row.number for row in losses.issued(connection)}
    register.add_invoices(
        [SentInvoice(number=n) for n in range(1, mark.invoice + 1) if n not in accounted_for]
    )
    return register, has_lost_runs
