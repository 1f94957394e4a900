"""Writes invoices' documents to a folder."""

from collections.abc import Collection, Sequence
from pathlib import Path

import sqlalchemy as sa

from settlement.documents.files import FORMS, invoice_file_name, write_file
from settlement.invoicing.billing import Invoice
from settlement.invoicing.rendering import rendered
from settlement.ledger.invoices import list_invoices, load_document


def write_documents(connection: sa.Connection, numbers: Collection[int], folder: Path) -> None:
    """The stored documents, byte for byte as they were issued."""
    listed = list_invoices(connection, numbers=numbers)
    for number, participant in listed.select("number", "participant").iter_rows():
        for form in FORMS:
            content = load_document(connection, number, form)
            write_file(folder / invoice_file_name(number, participant, form), content)


def write_drafts(drafts: Sequence[Invoice], folder: Path) -> None:
    for draft, documents in rendered(drafts):
        for form, content in documents.items():
            write_file(folder / invoice_file_name(None, draft.participant, form), content)
