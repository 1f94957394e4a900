"""Prices, which any token may read, and the whole market, which is the operator's."""

from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Depends

from settlement.ledger.disputes import Dispute, Status
from settlement.portal import disputing
from settlement.portal.context import CurrentRequest, operator_only
from settlement.portal.links import API
from settlement.portal.paging import Page, Paging
from settlement.portal.parameters import (
    BeforeQuery,
    DayPath,
    MonthPath,
    ParticipantQuery,
    PeriodPath,
    VersionQuery,
)
from settlement.portal.views import market
from settlement.portal.views.bills import BillFinding, ReceivedBill, bill_findings, received_bills
from settlement.portal.views.calendar import Calendar, MonthCalendar, Standing
from settlement.portal.views.causes import Cause, Correction
from settlement.portal.views.deliveries import DeliveryRecord, deliveries_of
from settlement.portal.views.notices import MarketNotice, Notices
from settlement.portal.views.outdated import outdated_warnings
from settlement.portal.views.prices import Market, RegionPrice, prices_of

common = APIRouter(prefix=API, tags=["Any token"])
router = APIRouter(prefix=f"{API}/market", tags=["Operator"], dependencies=[Depends(operator_only)])


@dataclass(frozen=True)
class Identity:
    role: Literal["participant", "operator"]
    participant: str | None


@dataclass(frozen=True)
class MarketPeriod:
    """A month's balance and warnings include its days'."""

    standing: Standing
    balance: list[market.PoolBalance]
    versions: list[market.RunVersion]
    warnings: list[str]


@common.get("/me")
async def get_identity(context: CurrentRequest) -> Identity:
    """Whose token this is."""
    principal = context.principal
    return Identity("operator" if principal.is_operator else "participant", principal.participant)


@common.get("/prices/{day}")
def list_prices(
    window: Paging, day: DayPath, market: Market = "da", version: VersionQuery = None
) -> Page[RegionPrice]:
    """The clearing prices paid in each region, day-ahead or in real time."""
    snapshot = window.context.snapshot
    return window.of(prices_of(snapshot.engine, snapshot.run(day, version), market))


@router.get("/participants")
def list_participants(window: Paging) -> Page[market.Participant]:
    """Everyone that any run has listed."""
    return window.of(market.participants_of(window.context.snapshot))


@router.get("/calendar/{month}")
def get_calendar(context: CurrentRequest, month: MonthPath) -> MonthCalendar:
    """Whether the month and each of its days is settled, failed, stale, missing or not due."""
    return Calendar(context.snapshot).month(month)


@router.get("/periods/{period}")
def get_period(context: CurrentRequest, period: PeriodPath) -> MarketPeriod:
    """A period's status, the balance of each pool, and its versions."""
    snapshot = context.snapshot
    return MarketPeriod(
        Calendar(snapshot).standing(period),
        market.balance_of(snapshot, period),
        market.versions_of(snapshot, period),
        outdated_warnings(snapshot, period, None),
    )


@router.get("/periods/{period}/participants")
def list_nets(window: Paging, period: PeriodPath) -> Page[market.ParticipantNet]:
    """Each participant's net amount."""
    return window.of(market.participant_nets(window.context.snapshot, period))


@router.get("/periods/{period}/notices")
def list_notices(window: Paging, period: PeriodPath, code: str | None = None) -> Page[MarketNotice]:
    """The notices of the versions in effect. A month's include its days'."""
    notices = Notices(window.context.snapshot, period, code)
    return window.page(notices.count(), notices.fetch)


@router.get("/periods/{period}/changes")
async def get_market_changes(
    context: CurrentRequest,
    period: PeriodPath,
    before: BeforeQuery = None,
    after: VersionQuery = None,
) -> Correction:
    """Everyone's totals that differ between two versions."""
    return (await context.compare(None, period, before, after)).correction


@router.get("/periods/{period}/changes/causes")
async def list_market_causes(
    window: Paging, period: PeriodPath, before: BeforeQuery = None, after: VersionQuery = None
) -> Page[Cause]:
    """Every input and rule that differs between two versions, with its file and row."""
    compared = await window.context.compare(None, period, before, after)
    return window.page(compared.correction.cause_count, compared.causes)


@router.get("/disputes")
def list_all_disputes(window: Paging, status: Status | None = None) -> Page[Dispute]:
    """Everyone's disputes, newest first."""
    return disputing.listed(window, None, status)


@router.get("/deliveries")
def list_deliveries(window: Paging, participant: ParticipantQuery = "") -> Page[DeliveryRecord]:
    """Each document that has failed or is pending, and then the newest 1,000 of the rest."""
    return window.of(deliveries_of(window.context.snapshot.engine, participant or None))


@router.get("/bills")
def list_bills(window: Paging) -> Page[ReceivedBill]:
    """In one company's ledger, each version of each bill that it received, newest first."""
    return window.of(received_bills(window.context.snapshot.engine))


@router.get("/bills/findings")
def list_findings(window: Paging) -> Page[BillFinding]:
    """What was found in those bills: open findings first, and then disputed ones."""
    return window.of(bill_findings(window.context.snapshot.engine))
