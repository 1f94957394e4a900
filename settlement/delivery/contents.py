"""The files that make up each delivery."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from settlement.core.periods import Period
from settlement.delivery.cancellations import cancellation_notice
from settlement.documents.files import (
    FILE_FORMATS,
    invoice_file_name,
    safe_name,
    statement_file_name,
)
from settlement.documents.stated_period import StatedPeriod
from settlement.documents.statements import render_statement
from settlement.ledger import Connection
from settlement.ledger.backups.losses import last_lost_versions
from settlement.ledger.deliveries import Delivery
from settlement.ledger.invoices import load_document

_REPLACES = (
    "Our records were restored from a backup. This statement replaces every earlier one for the"
    " period, including any with the same or a higher version number."
)


@dataclass
class Contents:
    """Reads from one snapshot of the ledger."""

    connection: Connection
    statement_formats: Sequence[str] = ()
    invoice_formats: Sequence[str] = FILE_FORMATS

    def __post_init__(self) -> None:
        # A run's statements are queued together, and share what is read for them.
        self.stated = lru_cache(1)(self._stated)

    def files(self, delivery: Delivery) -> dict[str, bytes]:
        """By file name. An invoice's are byte for byte as they were issued."""
        connection, number, participant = self.connection, delivery.number, delivery.participant
        if delivery.kind == "cancellation":
            notice = cancellation_notice(connection, number, participant)
            return {f"cancelled-{number:06}-{safe_name(participant)}.txt": notice.encode()}
        if delivery.kind == "statement":
            stated = self.stated(delivery.period, delivery.version)
            return {
                statement_file_name(stated.period, participant, ending, delivery.version): (
                    render_statement(connection, stated, participant, ending)
                )
                for ending in self.statement_formats
            }
        return {
            invoice_file_name(number, participant, ending): (
                load_document(connection, number, ending, participant)
            )
            for ending in self.invoice_formats
        }

    def _stated(self, period: str, version: int) -> StatedPeriod:
        stated = StatedPeriod(self.connection, Period.parse(period), version)
        if (lost := last_lost_versions(self.connection).get(period)) and version <= lost.version:
            stated.warnings.append(_REPLACES)
        return stated
