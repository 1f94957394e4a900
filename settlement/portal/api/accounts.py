"""A participant's periods, lines, explanations, corrections and invoices."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query

from settlement.explain.model import Explanation
from settlement.portal.context import CurrentRequest, own_account_only
from settlement.portal.line_query import LineQuery
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.paging import Page, Paging
from settlement.portal.parameters import (
    BeforeQuery,
    DayPath,
    LineName,
    NumberPath,
    PeriodPath,
    VersionQuery,
)
from settlement.portal.threads import run_on
from settlement.portal.views.accounts import Invoice, PeriodTotal
from settlement.portal.views.causes import Cause, Correction
from settlement.portal.views.invoices import InvoiceDetail, invoice_detail
from settlement.portal.views.lines import Line, LineListing
from settlement.portal.views.prices import BusPrice, Market, bus_prices_of
from settlement.portal.views.statements import Statement, statement_of

router = APIRouter(
    prefix=API + PARTICIPANT, tags=["Accounts"], dependencies=[Depends(own_account_only)]
)


@router.get("/statements")
def list_statements(
    window: Paging, participant: str, kind: Literal["day", "month"] | None = None
) -> Page[PeriodTotal]:
    """The participant's months and days, newest first, each with its net amount."""
    periods = window.context.account(participant).periods()
    return window.of([period for period in periods if kind in (None, period.kind)])


@router.get("/statements/{period}")
def get_statement(
    context: CurrentRequest, participant: str, period: PeriodPath, version: VersionQuery = None
) -> Statement:
    """A period's totals by service and charge, with its versions and notices."""
    return statement_of(context.snapshot, participant, period, version)


@router.get("/statements/{period}/lines")
def list_lines(
    window: Paging, participant: str, period: PeriodPath, choice: LineQuery
) -> Page[Line]:
    """The lines that pass every filter. `lines.csv` has all their pages in one file."""
    lines = LineListing(window.context.account(participant), period, choice)
    return window.page(lines.total.lines, lines.fetch)


@router.get("/statements/{period}/explanation")
async def explain_line(
    context: CurrentRequest,
    participant: str,
    period: PeriodPath,
    line: Annotated[LineName, Query()],
) -> Explanation:
    """How one line was calculated, down to its billing determinants. `period` is the line's
    own, as the list of lines gives it."""
    return await context.explain(period, line.version, line.of(participant))


@router.get("/statements/{period}/changes")
async def get_changes(
    context: CurrentRequest,
    participant: str,
    period: PeriodPath,
    before: BeforeQuery = None,
    after: VersionQuery = None,
) -> Correction:
    """The participant's totals that differ between two versions."""
    return (await context.compare(participant, period, before, after)).correction


@router.get("/statements/{period}/changes/causes")
async def list_causes(
    window: Paging,
    participant: str,
    period: PeriodPath,
    before: BeforeQuery = None,
    after: VersionQuery = None,
) -> Page[Cause]:
    """The participant's own inputs, and the public prices and rules, that differ."""
    compared = await window.context.compare(participant, period, before, after)
    return window.page(compared.correction.cause_count, compared.causes)


@router.get("/bus-prices/{day}")
def list_bus_prices(
    window: Paging,
    participant: str,
    day: DayPath,
    market: Market = "da",
    version: VersionQuery = None,
) -> Page[BusPrice]:
    """The reserve prices at the participant's own buses, where the day has any."""
    window.context.account(participant)  # rejects one that the ledger does not know
    snapshot = window.context.snapshot
    run = snapshot.run(day, version)
    return window.of(bus_prices_of(snapshot.engine, run, participant, market))


@router.get("/invoices")
def list_invoices(window: Paging, participant: str) -> Page[Invoice]:
    """Newest first. A positive total is paid to the participant."""
    return window.of(window.context.account(participant).invoices())


@router.get("/invoices/{number}")
async def get_invoice(
    context: CurrentRequest, participant: str, number: NumberPath
) -> InvoiceDetail:
    """An invoice's amounts by period, with the versions billed and the cause of each adjustment."""
    return await run_on(
        context.resources.computing, lambda: invoice_detail(context.account(participant), number)
    )
