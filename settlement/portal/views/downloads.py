"""Statements, lines and invoices as files, one at a time or in a zip."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from settlement.books.account_statement import render_account
from settlement.core.listing import to_csv
from settlement.core.periods import Period
from settlement.documents.files import (
    MEDIA_TYPES,
    invoice_file_name,
    safe_name,
    statement_file_name,
)
from settlement.documents.statements import render_statement
from settlement.ledger.invoices import load_document
from settlement.ledger.line_search import LineChoice
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError
from settlement.portal.renderer import Renderer
from settlement.portal.views.accounts import Account, account_of
from settlement.portal.views.lines import Lines
from settlement.portal.views.snapshot import Snapshot, remembered, stated_period


class File(NamedTuple):
    name: str
    media_type: str
    content: bytes


def is_slow(period: Period, form: str) -> bool:
    return form in ("pdf", "xlsx") or period.kind == "month"


@remembered(64 * 2**20, size=lambda file: len(file.content))
def statement_file(
    renderer: Renderer,
    snapshot: Snapshot,
    participant: str,
    period: Period,
    form: str,
    version: int | None,
) -> File:
    account_of(snapshot, participant).covering(period, version)
    if is_slow(period, form):
        content = renderer.make(_statement, snapshot, participant, period, form, version)
    else:
        content = _statement(snapshot, participant, period, form, version)
    return File(statement_file_name(period, participant, form, version), MEDIA_TYPES[form], content)


def _statement(
    snapshot: Snapshot, participant: str, period: Period, form: str, version: int | None
) -> bytes:
    stated = stated_period(snapshot, period, version)
    with reading(snapshot.engine) as connection:
        return render_statement(connection, stated, participant, form)


def lines_file(renderer: Renderer, account: Account, period: Period, choice: LineChoice) -> File:
    content = renderer.make(_lines, account.snapshot, account.participant, period, choice)
    version = f"-v{choice.version}" if choice.version else ""
    name = f"lines-{period}{version}-{safe_name(account.participant)}.csv"
    return File(name, MEDIA_TYPES["csv"], content)


def _lines(snapshot: Snapshot, participant: str, period: Period, choice: LineChoice) -> bytes:
    return to_csv(Lines(account_of(snapshot, participant), period, choice).frame()).encode()


def invoice_file(snapshot: Snapshot, participant: str, number: int, form: str) -> File:
    with reading(snapshot.engine) as connection:
        content = load_document(connection, number, form, participant)
    return File(invoice_file_name(number, participant, form), MEDIA_TYPES[form], content)


def account_file(renderer: Renderer, account: Account, form: str, day: date) -> File:
    content = renderer.make(_account, account.snapshot, account.participant, form, day)
    return File(
        f"account-{day}-{safe_name(account.participant)}.{form}", MEDIA_TYPES[form], content
    )


def _account(snapshot: Snapshot, participant: str, form: str, day: date) -> bytes:
    with reading(snapshot.engine) as connection:
        return render_account(connection, participant, form, day)


def archive(renderer: Renderer, account: Account, span: Period, form: str) -> File:
    """The statements of the days and whole months in `span`, and the invoices that close in it."""
    days = list(map(Period.day, span.days))
    absent = [day for day in days if not account.took_part(account.snapshot.covering(day))]
    if absent == days:
        raise NotFoundError("No day of this range has a statement.")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        for folder, file in _members(renderer, account, span, form):
            zipped.writestr(f"{folder}/{file.name}", file.content)
        if absent:
            zipped.writestr("days-without-a-statement.txt", "".join(f"{day}\n" for day in absent))
    name = f"statements-{span.first_day}-to-{span.last_day}-{safe_name(account.participant)}.zip"
    return File(name, "application/zip", content.getvalue())


def _members(
    renderer: Renderer, account: Account, span: Period, form: str
) -> Iterator[tuple[str, File]]:
    """One at a time, so that others' documents take their turns in between."""
    snapshot, participant = account.snapshot, account.participant
    for total in reversed(account.periods()):
        period = Period.parse(total.period)
        if span.first_day <= period.first_day and period.last_day <= span.last_day:
            file = statement_file(renderer, snapshot, participant, period, form, None)
            yield f"{period.kind}s", file
    for invoice in reversed(account.invoices()):
        if span.overlaps(invoice.closing_day, invoice.closing_day):
            yield "invoices", invoice_file(snapshot, participant, invoice.number, form)
