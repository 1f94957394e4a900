"""Statements and invoices as files."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from starlette.concurrency import run_in_threadpool

from settlement.core.periods import Period
from settlement.documents.files import MEDIA_TYPES
from settlement.portal.line_query import LineQuery
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.paging import Cursor
from settlement.portal.parameters import (
    AnyPeriod,
    AsOfQuery,
    Form,
    NumberPath,
    PeriodPath,
    VersionQuery,
    day_of,
)
from settlement.portal.threads import run_on
from settlement.portal.views import downloads
from settlement.portal.visits import Visitor, own_account_only

LONGEST_RANGE_DAYS = 366

_DOCUMENT: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}
}
# An HTML document carries its own styles.
_DOCUMENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"

router = APIRouter(
    prefix=API + PARTICIPANT,
    tags=["Downloads"],
    dependencies=[Depends(own_account_only)],
    default_response_class=Response,
)


@router.get("/statements/{period}.{form}", responses=_DOCUMENT)
async def download_statement(
    visit: Visitor, participant: str, period: PeriodPath, form: Form, version: VersionQuery = None
) -> Response:
    """A day's or a month's statement. The CSV has the columns of `settlement lines`."""
    renderer, snapshot = visit.resources.renderer, visit.snapshot
    make = partial(downloads.statement_file, renderer, snapshot, participant, period, form, version)
    if downloads.is_slow(period, form):
        return _attached(await run_on(visit.resources.downloading, make))
    return _attached(await run_in_threadpool(make))


@router.get("/statements/{period}/lines.csv", responses={200: {"content": {"text/csv": {}}}})
async def download_lines(
    cursor: Cursor, participant: str, period: PeriodPath, choice: LineQuery
) -> Response:
    """Every page of `lines`, in its order. With a `cursor`, of the versions that its page saw."""
    visit, _ = cursor
    file = await run_on(
        visit.resources.downloading,
        lambda: downloads.lines_file(
            visit.resources.renderer, visit.account(participant), period, choice
        ),
    )
    return _attached(file)


@router.get("/statements.zip", responses={200: {"content": {"application/zip": {}}}})
async def download_range(
    visit: Visitor,
    participant: str,
    first: Annotated[AnyPeriod, Query(alias="from", description="The first day or month.")],
    last: Annotated[AnyPeriod, Query(alias="to", description="The last day or month.")],
    form: Form = "csv",
) -> Response:
    """The statements of the days and whole months in a range, and the invoices that close in it."""
    span = Period(first.first_day, last.last_day)
    if not 0 <= (span.last_day - span.first_day).days < LONGEST_RANGE_DAYS:
        raise HTTPException(422, f"A range runs forwards, for at most {LONGEST_RANGE_DAYS} days.")
    file = await run_on(
        visit.resources.archiving,
        lambda: downloads.archive(visit.resources.renderer, visit.account(participant), span, form),
    )
    return _attached(file)


@router.get("/invoices/{number}.{form}", responses=_DOCUMENT)
def download_invoice(visit: Visitor, participant: str, number: NumberPath, form: Form) -> Response:
    """An invoice, byte for byte as it was issued."""
    return _attached(downloads.invoice_file(visit.snapshot, participant, number, form))


@router.get("/account.{form}", responses=_DOCUMENT)
async def download_account(
    visit: Visitor, participant: str, form: Form, as_of: AsOfQuery = None
) -> Response:
    """The statement of account: every invoice and payment, and what is open."""
    file = await run_on(
        visit.resources.downloading,
        lambda: downloads.account_file(
            visit.resources.renderer, visit.account(participant), form, day_of(as_of)
        ),
    )
    return _attached(file)


def _attached(file: downloads.File) -> Response:
    headers = {
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "Content-Security-Policy": _DOCUMENT_POLICY,
    }
    return Response(file.content, headers=headers, media_type=file.media_type)
