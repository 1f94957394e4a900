"""The operator's pages of the documents that went out, and of the bills that came in."""

from fastapi import APIRouter, Depends, Response

from settlement.portal.context import operator_only
from settlement.portal.paging import Paging
from settlement.portal.parameters import ParticipantQuery
from settlement.portal.rendering import render
from settlement.portal.views.bills import bill_findings, received_bills
from settlement.portal.views.deliveries import NEWEST, deliveries_of

router = APIRouter(prefix="/market", dependencies=[Depends(operator_only)])


@router.get("/deliveries")
def deliveries(window: Paging, participant: ParticipantQuery = "") -> Response:
    page = window.of(deliveries_of(window.context.snapshot.engine, participant or None))
    return render(window.request, "deliveries.html", page=page, whose=participant, newest=NEWEST)


@router.get("/bills")
def bills(window: Paging) -> Response:
    engine = window.context.snapshot.engine
    page = window.of(bill_findings(engine))
    return render(window.request, "bills.html", bills=received_bills(engine), page=page)
