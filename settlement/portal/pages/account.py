"""A participant's pages, from its months down to one line's explanation."""

from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from settlement.charges.registry import CHARGES
from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.disputes import open_dispute_on
from settlement.ledger.postgres.database import reading
from settlement.portal import charts
from settlement.portal.context import CurrentRequest, own_account_only
from settlement.portal.links import PARTICIPANT
from settlement.portal.paging import Paging
from settlement.portal.parameters import BeforeQuery, LineName, PeriodPath, VersionQuery
from settlement.portal.rendering import render
from settlement.portal.views.prices import Market, Product
from settlement.portal.views.statements import statement_of

router = APIRouter(prefix=PARTICIPANT, dependencies=[Depends(own_account_only)])


@router.get("")
def overview(request: Request, context: CurrentRequest, participant: str) -> Response:
    account = context.account(participant)
    if not account.months:
        return render(request, "overview.html", account=account, statement=None)
    month = Period.parse(account.months[0].period)
    statement = statement_of(context.snapshot, participant, month, None)
    day = statement.days[-1] if statement.days else None
    run = context.snapshot.run(Period.parse(day.period)) if day else None
    return render(
        request,
        "overview.html",
        account=account,
        statement=statement,
        month=month,
        day=day,
        invoice=next(iter(account.invoices()), None),
        amounts_chart=charts.amounts_over_time(month, statement.over_time),
        prices_chart=run and charts.prices_by_region(context.snapshot.engine, run, "da", "spin"),
    )


@router.get("/statements/{period}")
def statement(
    request: Request,
    context: CurrentRequest,
    participant: str,
    period: PeriodPath,
    version: VersionQuery = None,
    market: Market = "da",
    product: Product = "spin",
) -> Response:
    snapshot = context.snapshot
    statement = statement_of(snapshot, participant, period, version)
    bus_chart = None
    if period.kind == "day":
        run = snapshot.run(period, version)
        bus_chart = charts.prices_by_bus(snapshot.engine, run, participant, market, product)
        second_chart = charts.prices_by_region(snapshot.engine, run, market, product)
    else:
        second_chart = charts.amounts_by_service(statement.services)
    return render(
        request,
        "statement.html",
        account=context.account(participant),
        statement=statement,
        version=version,
        market=market,
        product=product,
        amounts_chart=charts.amounts_over_time(period, statement.over_time),
        second_chart=second_chart,
        bus_chart=bus_chart,
    )


@router.get("/statements/{period}/explanation")
async def explanation(
    request: Request,
    context: CurrentRequest,
    participant: str,
    period: PeriodPath,
    line: Annotated[LineName, Query()],
) -> Response:
    explained = await context.explain(period, line.version, line.of(participant))

    def page() -> Response:
        with reading(context.snapshot.engine) as connection:
            dispute = open_dispute_on(connection, line.of(participant))
        is_informational = line.charge in CHARGES and CHARGES[line.charge].informational
        amount = Decimal(explained.amount)
        return render(
            request,
            "explanation.html",
            account=context.account(participant),
            line=explained,
            key=line,
            start=line.period_start.astimezone(NEW_YORK),
            amount=amount,
            latest_version=context.snapshot.run(period).version,
            dispute=dispute,
            is_informational=is_informational,
        )

    return await run_in_threadpool(page)


@router.get("/statements/{period}/changes")
async def changes(
    window: Paging,
    participant: str,
    period: PeriodPath,
    before: BeforeQuery = None,
    after: VersionQuery = None,
) -> Response:
    compared = await window.context.compare(participant, period, before, after)
    return render(
        window.request,
        "changes.html",
        account=await run_in_threadpool(window.context.account, participant),
        correction=compared.correction,
        page=window.page(compared.correction.cause_count, compared.causes),
    )


@router.get("/invoices")
def invoices(window: Paging, participant: str) -> Response:
    account = window.context.account(participant)
    page = window.of(account.invoices())
    return render(window.request, "invoices.html", account=account, page=page)
