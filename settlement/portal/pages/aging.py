"""The operator's page of what is open on every account."""

from fastapi import APIRouter, Depends, Response

from settlement.portal.context import operator_only
from settlement.portal.paging import Paging
from settlement.portal.parameters import AsOfQuery, day_of
from settlement.portal.rendering import render
from settlement.portal.views import books

router = APIRouter(prefix="/market", dependencies=[Depends(operator_only)])


@router.get("/aging")
@router.get("/ageing")  # its first address
def aging(window: Paging, as_of: AsOfQuery = None) -> Response:
    engine, day = window.context.snapshot.engine, day_of(as_of)
    # Those who owe most come first.
    balances = sorted(books.balances(engine, day), key=lambda balance: balance.open)
    return render(
        window.request,
        "aging.html",
        day=day,
        balances=balances,
        page=window.of(balances),
        lost=books.lost_invoices(engine),
    )
