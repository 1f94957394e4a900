"""What has gone out of the ledger, kept outside it so that a restore does not take it back.

Each outbox has a register, and SETTLEMENT_HOME has one. They list invoices and the entries in the
books, and an outbox's also lists its statements.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from settlement.core.errors import SettlementError
from settlement.ledger.books.lost import BookRecord
from settlement.ledger.runs import Run
from settlement.system.atomic import replacing
from settlement.system.locks import file_lock

IN_OUTBOX = ".written.json"
IN_HOME = ".issued.json"


class SentInvoice(BaseModel):
    """A field is None where its value is not known."""

    model_config = ConfigDict(frozen=True)

    number: int
    participant: str | None = None
    total: Decimal | None = None
    issued_on: date | None = None
    sha256: str | None = None
    """Of one of its documents."""

    def could_be(self, other: Any) -> bool:
        """Whether they agree in all that is known of both. `other` has the same fields."""
        return self.number == other.number and all(
            None in (mine := getattr(self, name), theirs := getattr(other, name)) or mine == theirs
            for name in ("participant", "total", "issued_on")
        )


class SentStatement(BaseModel):
    """The run that a period's statements were last made from."""

    model_config = ConfigDict(frozen=True)

    version: int
    fingerprint: str
    recorded_at: datetime

    @classmethod
    def of(cls, run: Run) -> "SentStatement":
        return cls(version=run.version, fingerprint=run.fingerprint, recorded_at=run.recorded_at)

    def is_of(self, run: Run) -> bool:
        return (self.version, self.fingerprint) == (run.version, run.fingerprint)


class Register(BaseModel):
    """This is a stored format. Format 1 has only `run` and `invoice`, and does not say so."""

    format: Literal[1, 2] = 1
    run: int
    """In format 1, the id of the last run whose statements were written."""
    invoice: int
    """The number of the last invoice whose documents are written."""
    invoices: list[SentInvoice] = []
    """All that were ever seen. One counts as sent once it is issued, as the portal shows it."""
    statements: dict[str, SentStatement] = {}
    cancelled: list[SentInvoice] = []
    """The lost invoices whose notices are written."""
    outboxes: list[Path] = []
    marks: list[str] = []
    """In a home: the id of its ledger, and the places that the ledger has used."""
    records: list[BookRecord] | None = None
    """Every entry in the books that was ever seen. Releases up to 0.2.0 kept none."""

    @classmethod
    def new(cls) -> "Register":
        return cls(format=2, run=0, invoice=0)

    def add_invoices(self, invoices: list[SentInvoice]) -> None:
        self.invoices = list(dict.fromkeys([*self.invoices, *invoices]))

    def add_records(self, records: list[BookRecord]) -> None:
        # Two payments in one bank file can be alike in every field.
        self.records = list((Counter(self.records) | Counter(records)).elements())

    def save(self, path: Path) -> None:
        with replacing(path, durable=True) as file:
            file.write(self.model_dump_json().encode())


def load_register(path: Path) -> Register | None:
    try:
        return Register.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValidationError:
        raise SettlementError(
            f"{path} is damaged, or is from a later version. It says which documents have gone"
            " out. Put back a copy of it. If the ledger has not been restored, you can remove it"
            " instead."
        ) from None


@contextmanager
def keeping(path: Path) -> Iterator[None]:
    """Makes the register's folder, and lets one process at a time work there."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with file_lock(path.with_name(".lock" if path.name == IN_OUTBOX else ".issued.lock")):
            yield
    except OSError as error:
        what = "The outbox" if path.name == IN_OUTBOX else "The folder"
        raise SettlementError(
            f"{what} {path.parent} cannot be written: {error.strerror}."
        ) from None
