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
from settlement.portal.api.downloads import LONGEST_RANGE_DAYS
from settlement.portal.context import CurrentRequest, own_account_only
from settlement.portal.links import API, PARTICIPANT, home_of, link
from settlement.portal.paging import Paging
from settlement.portal.parameters import (
    BeforeQuery,
    Day,
    FileFormat,
    LineName,
    NumberPath,
    PeriodPath,
    VersionQuery,
)
from settlement.portal.rendering import render, see_other
from settlement.portal.slips import FieldError
from settlement.portal.threads import run_on
from settlement.portal.views.invoices import invoice_detail
from settlement.portal.views.prices import Market, Product
from settlement.portal.views.statements import statement_of

router = APIRouter(prefix=PARTICIPANT, dependencies=[Depends(own_account_only)])


@router.get("")
def overview(
    request: Request,
    context: CurrentRequest,
    participant: str,
    first: Annotated[Day | None, Query()] = None,
    last: Annotated[Day | None, Query()] = None,
    file_format: Annotated[FileFormat, Query(alias="format")] = "pdf",
) -> Response:
    """With a range, it is the form that asks for a zip, which is checked here."""
    account = context.account(participant)
    if first and last:
        span = Period(first.first_day, last.last_day)
        if not 0 < len(span.days) <= LONGEST_RANGE_DAYS:
            raise FieldError(
                "last", f"must be on or after the first day, within {LONGEST_RANGE_DAYS} days"
            )
        if not any(
            account.took_part(context.snapshot.covering(Period.day(day))) for day in span.days
        ):
            raise FieldError("last", "No day of this range has a statement.")
        ends: dict[str, object] = {"from": first, "to": last, "format": file_format}
        return see_other(link(API + home_of(participant), "statements.zip", **ends))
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
        first=first,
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


@router.get("/invoices/{number}")
async def invoice(
    request: Request, context: CurrentRequest, participant: str, number: NumberPath
) -> Response:
    def page() -> Response:
        account = context.account(participant)
        return render(
            request, "invoice.html", account=account, detail=invoice_detail(account, number)
        )

    return await run_on(context.resources.computing, page)
