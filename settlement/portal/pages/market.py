"""The operator's pages."""

from collections import Counter

from fastapi import APIRouter, Depends, Response
from markupsafe import Markup

from settlement.core.periods import ONE_DAY, Period
from settlement.ledger.disputes import Status
from settlement.portal import disputing
from settlement.portal.context import operator_only
from settlement.portal.paging import Paging
from settlement.portal.parameters import BeforeQuery, Month, PeriodPath, VersionQuery
from settlement.portal.rendering import fragment, render
from settlement.portal.views import market
from settlement.portal.views.calendar import Calendar
from settlement.portal.views.notices import Notices, notice_groups
from settlement.portal.views.outdated import outdated_warnings
from settlement.portal.views.snapshot import LedgerSnapshot, periods_under_review, remembered
from settlement.portal.views.status import current_status

router = APIRouter(prefix="/market", dependencies=[Depends(operator_only)])


@router.get("")
def calendar(window: Paging, month: Month | None = None) -> Response:
    snapshot = window.context.snapshot
    calendar = Calendar(snapshot)
    month = month or calendar.latest_month
    notices = notice_groups(snapshot, month)
    return render(
        window.request,
        "calendar.html",
        shown=calendar.month(month),
        ledger=current_status(snapshot.engine),
        held=set(map(str, periods_under_review(snapshot))),
        # Weeks start on Sunday.
        blank_days=month.first_day.isoweekday() % 7,
        earlier=Period.month_of(month.first_day - ONE_DAY),
        later=Period.month_of(month.last_day + ONE_DAY),
        balance=market.balance_of(snapshot, month),
        notices=notices,
        kinds_to_check=Counter(day for g in notices if g.needs_a_person for day in g.by_period),
        disputes=disputing.listed(window, None, "open", by_turn=True),
    )


@router.get("/periods/{period}")
def market_period(window: Paging, period: PeriodPath) -> Response:
    snapshot = window.context.snapshot
    return render(
        window.request,
        "market_period.html",
        standing=Calendar(snapshot).standing(period),
        holds=[
            h
            for h in current_status(snapshot.engine).holds
            if h.period == str(period) and h.code != "failed"
        ],
        outdated=outdated_warnings(snapshot, period, None),
        balance=market.balance_of(snapshot, period),
        versions=market.versions_of(snapshot, period),
        participants=_participants_card(snapshot, period),
        notices=notice_groups(snapshot, period),
    )


@router.get("/periods/{period}/notices")
def all_notices(window: Paging, period: PeriodPath, code: str | None = None) -> Response:
    chosen = Notices(window.context.snapshot, period, code)
    page = window.page(chosen.count(), chosen.fetch)
    return render(window.request, "notices.html", period=str(period), page=page)


@remembered(64)
def _participants_card(snapshot: LedgerSnapshot, period: Period) -> Markup:
    """Hundreds of rows, which take longer to draw than all the rest of their page."""
    return fragment("nets.html", period=period, nets=market.participant_nets(snapshot, period))


@router.get("/periods/{period}/changes")
async def market_changes(
    window: Paging, period: PeriodPath, before: BeforeQuery = None, after: VersionQuery = None
) -> Response:
    compared = await window.context.compare(None, period, before, after)
    page = window.page(compared.correction.cause_count, compared.causes)
    return render(window.request, "changes.html", correction=compared.correction, page=page)


@router.get("/participants")
def participants(window: Paging) -> Response:
    page = window.of(market.participants_of(window.context.snapshot))
    return render(window.request, "participants.html", page=page)


@router.get("/disputes")
def all_disputes(window: Paging, status: Status | None = None) -> Response:
    page = disputing.listed(window, None, status, by_turn=True)
    return render(window.request, "disputes.html", page=page, status_shown=status)
