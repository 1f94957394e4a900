"""Writes invoices' documents to a folder."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from settlement.documents.files import invoice_file_name, write_file
from settlement.invoicing.billing import NewInvoice
from settlement.invoicing.rendering import rendered
from settlement.ledger import Connection
from settlement.ledger.invoices import document_batches

_WRITERS = 8


def write_documents(connection: Connection, numbers: Collection[int], folder: Path) -> None:
    """The stored documents, byte for byte as they were issued."""
    # Each file waits for the disk, and those waits can overlap.
    with ThreadPoolExecutor(_WRITERS) as writers:
        for batch in document_batches(connection, numbers):
            paths = [folder / invoice_file_name(d.number, d.participant, d.form) for d in batch]
            list(writers.map(write_file, paths, [document.content for document in batch]))


def write_drafts(drafts: Sequence[NewInvoice], folder: Path) -> None:
    for draft, documents in rendered(drafts):
        for file_format, content in documents.items():
            write_file(folder / invoice_file_name(None, draft.participant, file_format), content)
