"""A day's clearing prices, which any token may read."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from settlement.portal import charts
from settlement.portal.context import CurrentRequest
from settlement.portal.parameters import Day
from settlement.portal.rendering import render
from settlement.portal.slips import FieldError
from settlement.portal.views.prices import Market, Product, prices_of

router = APIRouter()


@router.get("/prices")
def prices(
    request: Request,
    context: CurrentRequest,
    day: Annotated[Day | None, Query()] = None,
    market: Market = "da",
    product: Product = "spin",
) -> Response:
    snapshot = context.snapshot
    days = [period for period in snapshot.versions if period.kind == "day"]
    if day and day not in days:
        raise FieldError("day", "That day is not settled.")
    run = snapshot.run(day or days[-1]) if days else None
    by_time: dict[object, dict[str, object]] = {}
    for price in prices_of(snapshot.engine, run, market) if run else ():
        # The two 1 a.m. hours in the fall are equal in New York's time.
        row = by_time.setdefault(price.start.timestamp(), {"start": price.start})
        row[price.region] = getattr(price, product)
    return render(
        request,
        "prices.html",
        run=run,
        market=market,
        product=product,
        rows=list(by_time.values()),
        drawn=run and charts.prices_by_region(snapshot.engine, run, market, product),
    )
