"""Keeps the register in SETTLEMENT_HOME up to date with the ledger's invoices and books."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from settlement.ledger import Connection, Engine
from settlement.ledger.backups import losses
from settlement.ledger.books.lost import book_records
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.registers.comparison import require_in_step
from settlement.registers.home import HomeRegisters, home_registers
from settlement.registers.register import (
    IN_HOME,
    IN_OUTBOX,
    Register,
    SentInvoice,
    keeping,
    load_register,
)


@contextmanager
def guarding_numbers(engine: Engine, folder: Path) -> Iterator[None]:
    """Wraps the issuing of invoices whose documents are then written to `folder`."""
    require_in_step(engine, [folder])
    # A register that cannot be written must stop the invoices before they are final.
    register_issued(engine, folder)
    yield
    register_issued(engine, folder)


def register_outbox(engine: Engine, folder: Path) -> None:
    """From then on, commands in this home compare the ledger with it, whatever is restored."""
    home = fetch(engine, home_registers, [folder])
    if home.ledger or not home.predecessors:
        with _own_register(home, folder) as (_, register):
            register.outboxes = sorted({*register.outboxes, folder.resolve()})


def register_issued(engine: Engine, *folders: Path) -> None:
    """Notes the ledger's invoices and books in this home, and the registers' paths in the ledger.

    Either of the two can then be lost. `folders` are where documents are about to go. Call it only
    once the ledger is known to be in step with the registers.
    """
    home = fetch(engine, home_registers, folders)
    if home.ledger is None:
        return
    with _own_register(home, *folders) as (path, register), reading(engine) as connection:
        register.marks = sorted({*register.marks, home.ledger, *home.places})
        add_ledger(connection, register)
        known = losses.known_registers(connection)
    paths = [path, *(folder.resolve() / IN_OUTBOX for folder in folders)]
    if unknown := {path for path in paths if path.exists()}.difference(known):
        with writing(engine) as connection:
            losses.add_registers(connection, unknown)


def register_books(engine: Engine) -> None:
    """Notes payments, voids and closings, so that `db resume` can name those that are lost."""
    home = fetch(engine, home_registers)
    if home.ledger:
        with _own_register(home) as (_, register):
            register.marks = sorted({*register.marks, home.ledger})
            register.add_records(fetch(engine, book_records))


def add_ledger(connection: Connection, register: Register) -> None:
    register.add_records(book_records(connection))
    register.add_invoices(
        [
            SentInvoice(
                number=row.number,
                participant=row.participant,
                total=row.total,
                issued_on=row.issued_on,
                sha256=row.hashes[0] if row.hashes else None,
            )
            for row in losses.issued(connection)
        ]
    )


@contextmanager
def _own_register(home: HomeRegisters, *folders: Path) -> Iterator[tuple[Path, Register]]:
    # With a database server and a folder for documents, a command needs no writable home.
    is_elsewhere = folders and not _can_be_written(home.own.parent)
    path = folders[0].resolve() / IN_HOME if is_elsewhere else home.own
    with keeping(path):
        stored = load_register(path)
        register = stored.model_copy() if stored else Register.new()
        yield path, register
        if register != stored:
            register.save(path)


def _can_be_written(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)
