"""Keeps SETTLEMENT_HOME's register, which is what guards invoices that are issued by hand."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from settlement.ledger import Connection, Engine
from settlement.ledger.backups import losses
from settlement.ledger.postgres.database import reading, writing
from settlement.registers.comparison import require_in_step
from settlement.registers.ledger_id import Home, home_of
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
    """Put around the issuing of invoices whose documents are then written to `folder`."""
    require_in_step(engine, [folder])
    # A register that cannot be written must stop the invoices before they are final.
    register_issued(engine, folder)
    yield
    register_issued(engine, folder)


def register_outbox(engine: Engine, folder: Path) -> None:
    """From then on, commands in this home compare the ledger with it, whatever is restored."""
    with reading(engine) as connection:
        home = home_of(connection, [folder])
    with _own_register(home, folder) as (_, register):
        register.outboxes = sorted({*register.outboxes, folder.resolve()})


def register_issued(engine: Engine, folder: Path) -> None:
    """Notes the ledger's invoices in this home, and in the ledger where the registers are.

    So either can be lost. `folder` is the outbox, or wherever else the documents go. Call it only
    once the ledger is known to be in step, as it ties the register to the ledger.
    """
    with reading(engine) as connection:
        home = home_of(connection, [folder])
    with _own_register(home, folder) as (path, register), reading(engine) as connection:
        register.marks = sorted({*register.marks, *home.marks})
        register.add_invoices(issued_invoices(connection))
        known = losses.known_registers(connection)
    paths = [path for path in (path, folder.resolve() / IN_OUTBOX) if path.exists()]
    if unknown := set(paths).difference(known):
        with writing(engine) as connection:
            losses.add_registers(connection, unknown)


@contextmanager
def _own_register(home: Home, folder: Path) -> Iterator[tuple[Path, Register]]:
    # With a server's database and a folder for documents, a command needs no home to write in.
    path = (home.folder if _can_be_written(home.folder) else folder.resolve()) / IN_HOME
    with keeping(path):
        stored = load_register(path)
        register = stored.model_copy() if stored else Register.new()
        yield path, register
        if register != stored:
            register.save(path)


def issued_invoices(connection: Connection) -> list[SentInvoice]:
    return [
        SentInvoice(
            number=row.number,
            participant=row.participant,
            total=row.total,
            issued_on=row.issued_on,
            sha256=row.hashes[0] if row.hashes else None,
        )
        for row in losses.issued(connection)
    ]


def _can_be_written(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)
