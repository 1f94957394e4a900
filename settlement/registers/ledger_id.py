"""Which register in SETTLEMENT_HOME is a ledger's, as one home may serve several databases.

A ledger is taken for another only if nothing ties it to a register: not its first run, which a
restore keeps; nor its address, nor the folder for its documents, which a rebuilt one keeps.
"""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

from settlement.ledger import Connection
from settlement.ledger.runs import first_recorded_at
from settlement.registers.register import IN_HOME, load_register
from settlement.system.settings import Settings


@dataclass(frozen=True)
class Home:
    folder: Path
    """Where the ledger's register is: the home itself for the first ledger to use it."""
    marks: set[str]
    """What the register is to know the ledger by."""


def home_of(connection: Connection, folders: Collection[Path] = ()) -> Home:
    """`folders` are where its documents are about to go."""
    home, address, origin = Settings().home, _address(connection), _origin(connection)
    marks = {address, *filter(None, [origin]), *(str(folder.resolve()) for folder in folders)}
    known = {
        place: register.marks if (register := load_register(place / IN_HOME)) else []
        for place in (home, *sorted(home.glob("ledgers/*")))
    }
    usual = {str((home / name).resolve()) for name in ("outbox", "invoices")}
    if not known[home] or marks & usual:
        return Home(home, marks)
    tied = (place for place, theirs in known.items() if marks.intersection(theirs))
    # An empty ledger with no folder of its own may be a restore of a backup that had no run yet.
    return Home(next(tied, home / "ledgers" / address if origin or folders else home), marks)


def _address(connection: Connection) -> str:
    """A digest, as an address's options may hold a password."""
    url = connection.engine.url
    parts = url.host or url.query.get("host"), url.port or 5432, url.database
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _origin(connection: Connection) -> str | None:
    first = first_recorded_at(connection)
    return first.astimezone(UTC).isoformat() if first else None
