"""The pages of analysis and of supplier performance."""

from datetime import date
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response

from settlement.analysis.cells import GROUPINGS, Grouping
from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.performance_notices import NoticeKey
from settlement.ledger.threads import MessageError
from settlement.portal import charts
from settlement.portal.context import (
    CurrentRequest,
    RequestContext,
    operator_only,
    own_account_only,
)
from settlement.portal.errors import status_and_detail
from settlement.portal.links import PARTICIPANT, home_of, link
from settlement.portal.parameters import AgainstQuery, RangeQuery
from settlement.portal.rendering import render, see_other
from settlement.portal.threads import run_on
from settlement.portal.views.analysis import RangeAnalysis, analysis_of
from settlement.portal.views.performance import performance_of, write_on_notice
from settlement.portal.views.statements import TimedAmount

own = APIRouter(prefix=PARTICIPANT, dependencies=[Depends(own_account_only)])
market = APIRouter(prefix="/market", dependencies=[Depends(operator_only)])
_LONGEST_CHART = 62


@own.get("/analysis")
@market.get("/analysis")
async def analysis(
    request: Request,
    context: CurrentRequest,
    span: RangeQuery = None,
    against: AgainstQuery = None,
    by: Grouping = "service",
) -> Response:
    participant = request.path_params.get("participant")

    def page() -> Response:
        account = None if participant is None else context.account(participant)
        found = analysis_of(context.snapshot, participant, span, against, by)
        drawn = None
        if 1 < len(found.span.days) <= _LONGEST_CHART:
            rows = found.trend.filter(side=found.side)["day", "service", "amount"].rows()
            amounts = [
                TimedAmount(Period.parse(day).start.astimezone(NEW_YORK), *rest)
                for day, *rest in rows
            ]
            drawn = charts.amounts_over_time(found.span, amounts)
        return render(
            request,
            "analysis.html",
            account=account,
            found=RangeAnalysis.of(found),
            groupings=GROUPINGS,
            drawn=drawn,
        )

    return await run_on(context.resources.computing, page)


@own.get("/performance")
@market.get("/performance")
async def performance(
    request: Request, context: CurrentRequest, span: RangeQuery = None
) -> Response:
    return await run_on(context.resources.computing, partial(_performance, request, span))


@own.post("/performance/messages")
def submit_answer(
    request: Request,
    context: CurrentRequest,
    participant: str,
    month: Annotated[str, Form()] = "",
    resource: Annotated[str, Form()] = "",
    service: Annotated[str, Form()] = "",
    text: Annotated[str, Form()] = "",
    recovery_on: Annotated[str, Form()] = "",
) -> Response:
    """If it cannot be sent, the page says why and still has the text."""
    notice = NoticeKey(participant, month, resource, service)
    try:
        write_on_notice(context.snapshot, context.principal, notice, text, _day(recovery_on))
    except (HTTPException, MessageError) as error:
        status, problem = status_and_detail(error)
        typed = {"notice": notice, "text": text, "recovery_on": recovery_on, "problem": problem}
        return _performance(request, None, status, typed)
    return see_other(link(home_of(participant), "performance"))


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise MessageError("Give the date of recovery as 2019-05-29.") from None


def _performance(
    request: Request, span: Period | None, status: int = 200, typed: dict[str, object] | None = None
) -> Response:
    context: RequestContext = request.state.context
    participant = request.path_params.get("participant")
    account = None if participant is None else context.account(participant)
    found = performance_of(context.snapshot, participant, span)
    return render(
        request, "performance.html", status, account=account, found=found, typed=typed or {}
    )
