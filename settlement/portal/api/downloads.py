"""Statements and invoices as files."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from starlette.concurrency import run_in_threadpool

from settlement.core.periods import Period
from settlement.documents.files import MEDIA_TYPES
from settlement.portal.context import CurrentRequest, own_account_only
from settlement.portal.line_query import LineQuery
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.paging import Cursor
from settlement.portal.parameters import (
    AnyPeriod,
    AsOfQuery,
    DayPath,
    FileFormat,
    NumberPath,
    PeriodPath,
    VersionQuery,
    day_of,
)
from settlement.portal.threads import run_on
from settlement.portal.views import downloads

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
common = APIRouter(prefix=API, tags=["Any token"], default_response_class=Response)


@router.get("/statements/{period}.{form}", responses=_DOCUMENT)
async def download_statement(
    context: CurrentRequest,
    participant: str,
    period: PeriodPath,
    form: FileFormat,
    version: VersionQuery = None,
) -> Response:
    """A day's or a month's statement. The CSV has the columns of `settlement lines`."""
    renderer, snapshot = context.resources.renderer, context.snapshot
    make = partial(downloads.statement_file, renderer, snapshot, participant, period, form, version)
    if downloads.is_slow(period, form):
        return _attached(await run_on(context.resources.downloading, make))
    return _attached(await run_in_threadpool(make))


@router.get("/statements/{period}/lines.csv", responses={200: {"content": {"text/csv": {}}}})
async def download_lines(
    cursor: Cursor, participant: str, period: PeriodPath, choice: LineQuery
) -> Response:
    """Every page of `lines`, in its order. With a `cursor`, of the versions that its page saw."""
    context, _ = cursor
    file = await run_on(
        context.resources.downloading,
        lambda: downloads.lines_file(
            context.resources.renderer, context.account(participant), period, choice
        ),
    )
    return _attached(file)


@router.get("/statements.zip", responses={200: {"content": {"application/zip": {}}}})
async def download_range(
    context: CurrentRequest,
    participant: str,
    first: Annotated[AnyPeriod, Query(alias="from", description="The first day or month.")],
    last: Annotated[AnyPeriod, Query(alias="to", description="The last day or month.")],
    file_format: Annotated[FileFormat | None, Query(alias="format")] = None,
    form: Annotated[FileFormat, Query(deprecated=True, description="Use `format`.")] = "csv",
) -> Response:
    """The statements of the days and whole months in a range, and the invoices that close in it."""
    span = Period(first.first_day, last.last_day)
    if not 0 <= (span.last_day - span.first_day).days < LONGEST_RANGE_DAYS:
        raise HTTPException(
            422, f"A range must run forward, for at most {LONGEST_RANGE_DAYS} days."
        )
    file = await run_on(
        context.resources.archiving,
        lambda: downloads.archive(
            context.resources.renderer, context.account(participant), span, file_format or form
        ),
    )
    return _attached(file)


@router.get("/invoices/{number}.{form}", responses=_DOCUMENT)
def download_invoice(
    context: CurrentRequest, participant: str, number: NumberPath, form: FileFormat
) -> Response:
    """An invoice, byte for byte as it was issued."""
    return _attached(downloads.invoice_file(context.snapshot, participant, number, form))


@router.get("/account.{form}", responses=_DOCUMENT)
async def download_account(
    context: CurrentRequest, participant: str, form: FileFormat, as_of: AsOfQuery = None
) -> Response:
    """The statement of account: every invoice and payment, and what is open."""
    file = await run_on(
        context.resources.downloading,
        lambda: downloads.account_file(
            context.resources.renderer, context.account(participant), form, day_of(as_of)
        ),
    )
    return _attached(file)


@common.get("/prices/{day}.csv", responses={200: {"content": {MEDIA_TYPES["csv"]: {}}}})
def download_prices(
    context: CurrentRequest, day: DayPath, version: VersionQuery = None
) -> Response:
    """A day's clearing prices by zone in both markets, with the columns of `settlement prices`."""
    return _attached(downloads.prices_file(context.snapshot, day, version))


def _attached(file: downloads.File) -> Response:
    headers = {
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "Content-Security-Policy": _DOCUMENT_POLICY,
    }
    return Response(file.content, headers=headers, media_type=file.media_type)
