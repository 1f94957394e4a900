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
from settlement.ledger.postgres.database import fetch, reading
from settlement.ledger.runs import NotFoundError, load_prices
from settlement.portal.renderer import Renderer
from settlement.portal.views.accounts import Account, account_of
from settlement.portal.views.lines import LineListing
from settlement.portal.views.snapshot import LedgerSnapshot, remembered, stated_period


class File(NamedTuple):
    name: str
    media_type: str
    content: bytes


def is_slow(period: Period, file_format: str) -> bool:
    return file_format in ("pdf", "xlsx") or period.kind == "month"


@remembered(64 * 2**20, size=lambda file: len(file.content))
def statement_file(
    renderer: Renderer,
    snapshot: LedgerSnapshot,
    participant: str,
    period: Period,
    file_format: str,
    version: int | None,
) -> File:
    account_of(snapshot, participant).covering(period, version)
    if is_slow(period, file_format):
        content = renderer.make(_statement, snapshot, participant, period, file_format, version)
    else:
        content = _statement(snapshot, participant, period, file_format, version)
    return File(
        statement_file_name(period, participant, file_format, version),
        MEDIA_TYPES[file_format],
        content,
    )


def _statement(
    snapshot: LedgerSnapshot,
    participant: str,
    period: Period,
    file_format: str,
    version: int | None,
) -> bytes:
    stated = stated_period(snapshot, period, version)
    with reading(snapshot.engine) as connection:
        return render_statement(connection, stated, participant, file_format)


def lines_file(renderer: Renderer, account: Account, period: Period, choice: LineChoice) -> File:
    content = renderer.make(_lines, account.snapshot, account.participant, period, choice)
    version = f"-v{choice.version}" if choice.version else ""
    name = f"lines-{period}{version}-{safe_name(account.participant)}.csv"
    return File(name, MEDIA_TYPES["csv"], content)


def _lines(snapshot: LedgerSnapshot, participant: str, period: Period, choice: LineChoice) -> bytes:
    return to_csv(LineListing(account_of(snapshot, participant), period, choice).frame()).encode()


def prices_file(snapshot: LedgerSnapshot, day: Period, version: int | None) -> File:
    prices = fetch(snapshot.engine, load_prices, snapshot.run(day, version))
    return File(f"prices-{day}.csv", MEDIA_TYPES["csv"], to_csv(prices).encode())


def invoice_file(snapshot: LedgerSnapshot, participant: str, number: int, file_format: str) -> File:
    with reading(snapshot.engine) as connection:
        content = load_document(connection, number, file_format, participant)
    return File(
        invoice_file_name(number, participant, file_format), MEDIA_TYPES[file_format], content
    )


def account_file(renderer: Renderer, account: Account, file_format: str, day: date) -> File:
    content = renderer.make(_account, account.snapshot, account.participant, file_format, day)
    return File(
        f"account-{day}-{safe_name(account.participant)}.{file_format}",
        MEDIA_TYPES[file_format],
        content,
    )


def _account(snapshot: LedgerSnapshot, participant: str, file_format: str, day: date) -> bytes:
    with reading(snapshot.engine) as connection:
        return render_account(connection, participant, file_format, day)


def archive(renderer: Renderer, account: Account, span: Period, file_format: str) -> File:
    """The statements of the days and whole months in `span`, and the invoices that close in it."""
    days = list(map(Period.day, span.days))
    absent = [day for day in days if not account.took_part(account.snapshot.covering(day))]
    if absent == days:
        raise NotFoundError("No day of this range has a statement.")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        for folder, file in _members(renderer, account, span, file_format):
            zipped.writestr(f"{folder}/{file.name}", file.content)
        if absent:
            zipped.writestr("days-without-a-statement.txt", "".join(f"{day}\n" for day in absent))
    name = f"statements-{span.first_day}-to-{span.last_day}-{safe_name(account.participant)}.zip"
    return File(name, "application/zip", content.getvalue())


def _members(
    renderer: Renderer, account: Account, span: Period, file_format: str
) -> Iterator[tuple[str, File]]:
    """One at a time, so that others' documents take their turns in between."""
    snapshot, participant = account.snapshot, account.participant
    for total in reversed(account.periods()):
        period = Period.parse(total.period)
        if span.holds(period):
            file = statement_file(renderer, snapshot, participant, period, file_format, None)
            yield f"{period.kind}s", file
    for invoice in reversed(account.invoices()):
        if span.overlaps(invoice.closing_day, invoice.closing_day):
            yield "invoices", invoice_file(snapshot, participant, invoice.number, file_format)
