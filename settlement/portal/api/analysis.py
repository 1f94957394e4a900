"""Why the money moved, and how suppliers perform."""

from functools import partial

from fastapi import APIRouter, Depends

from settlement.analysis.cells import Grouping
from settlement.ledger.performance_notices import NoticeKey
from settlement.portal.context import CurrentRequest, operator_only, own_account_only
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.parameters import AgainstQuery, NoticeAnswer, RangeQuery
from settlement.portal.threads import run_on
from settlement.portal.views.analysis import RangeAnalysis, analysis_of
from settlement.portal.views.performance import SupplierPerformance, performance_of, write_on_notice

own = APIRouter(
    prefix=API + PARTICIPANT, tags=["Analysis"], dependencies=[Depends(own_account_only)]
)
market = APIRouter(prefix=f"{API}/market", tags=["Operator"], dependencies=[Depends(operator_only)])


@own.get("/analysis")
async def get_analysis(
    context: CurrentRequest,
    participant: str,
    span: RangeQuery = None,
    against: AgainstQuery = None,
    by: Grouping = "service",
) -> RangeAnalysis:
    """What a range earned and cost. With `against`, each change is split into its causes."""
    work = partial(analysis_of, context.snapshot, participant, span, against, by)
    return RangeAnalysis.of(await run_on(context.resources.computing, work))


@market.get("/analysis")
async def get_market_analysis(
    context: CurrentRequest,
    span: RangeQuery = None,
    against: AgainstQuery = None,
    by: Grouping = "service",
) -> RangeAnalysis:
    """The same for the whole market."""
    work = partial(analysis_of, context.snapshot, None, span, against, by)
    return RangeAnalysis.of(await run_on(context.resources.computing, work))


@own.get("/performance")
async def get_performance(
    context: CurrentRequest, participant: str, span: RangeQuery = None
) -> SupplierPerformance:
    """The scores of the participant's units, its notices with their messages, and its tests due."""
    return await run_on(
        context.resources.computing,
        lambda: performance_of(context.snapshot, context.account(participant).participant, span),
    )


@market.get("/performance")
async def get_market_performance(
    context: CurrentRequest, span: RangeQuery = None
) -> SupplierPerformance:
    """The same for every supplier."""
    return await run_on(
        context.resources.computing, partial(performance_of, context.snapshot, None, span)
    )


@own.post("/performance/messages", status_code=204)
def answer_notice(context: CurrentRequest, participant: str, new: NoticeAnswer) -> None:
    """Acknowledges a notice of poor performance, or adds to its thread."""
    notice = NoticeKey(participant, new.month, new.resource, new.service)
    write_on_notice(context.snapshot, context.principal, notice, new.text, new.recovery_on)
