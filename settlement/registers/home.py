"""The registers in SETTLEMENT_HOME. One home may serve several ledgers, each under its own id."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from settlement.ledger import Connection
from settlement.ledger.identity import ledger_id
from settlement.registers.register import IN_HOME, load_register
from settlement.system.settings import Settings


@dataclass(frozen=True)
class HomeRegisters:
    ledger: str | None
    """The ledger's id."""
    own: Path
    """The first ledger to use a home has its register there, and others have theirs below it."""
    places: set[str]
    """The ledger's database address, and the folders that its documents are about to go to."""
    predecessors: list[Path]
    """The registers of other ledgers that have used one of those places. A ledger that was rebuilt
    without a backup has a new id, and must still not reuse their invoice numbers."""


def home_registers(connection: Connection, folders: Collection[Path] = ()) -> HomeRegisters:
    home, ledger = Settings().home, ledger_id(connection)
    first = home / IN_HOME
    marks = {
        path: set(register.marks)
        for path in (first, *sorted(home.glob(f"ledgers/*/{IN_HOME}")))
        if (register := load_register(path)) and register.marks
    }
    unused = home / "ledgers" / _digest(ledger) / IN_HOME if first in marks else first
    own = next((path for path in marks if ledger in marks[path]), unused)
    places = {_address(connection), *(str(folder.resolve()) for folder in folders)}
    if first in marks:
        marks[first] |= {str((home / name).resolve()) for name in ("outbox", "invoices")}
        if ledger is None and not folders:  # it may be that ledger, from before its first run
            marks[first] |= places
    predecessors = [path for path in marks if path != own and marks[path] & places]
    return HomeRegisters(ledger, own, places, predecessors)


def _address(connection: Connection) -> str:
    url = connection.engine.url
    return _digest((url.host or url.query.get("host"), url.port or 5432, url.database))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
