"""Opening, following and closing disputes."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends

from settlement.ledger.disputes import Dispute, Status, Thread
from settlement.portal import disputing
from settlement.portal.context import CurrentRequest, operator_only, own_account_only
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.paging import Page, Paging
from settlement.portal.parameters import AnyNewDispute, Decision, NewMessage, NumberPath

router = APIRouter(
    prefix=f"{API}{PARTICIPANT}/disputes",
    tags=["Disputes"],
    dependencies=[Depends(own_account_only)],
)


@router.get("")
def list_disputes(window: Paging, participant: str, status: Status | None = None) -> Page[Dispute]:
    """Newest first."""
    return disputing.listed(window, window.context.account(participant).participant, status)


@router.post("", status_code=201)
def open_dispute(
    context: CurrentRequest, participant: str, new: Annotated[AnyNewDispute, Body()]
) -> Thread:
    """Disputes one line, or several. If any has an open dispute already, the answer is 409."""
    number = disputing.open_(context, participant, new.lines, new.reason, new.expected_amount)
    return disputing.thread(context, participant, number)


@router.get("/{number}")
def get_dispute(context: CurrentRequest, participant: str, number: NumberPath) -> Thread:
    """A dispute with its messages and its lines."""
    return disputing.thread(context, participant, number)


@router.post("/{number}/messages", status_code=201)
def add_message(
    context: CurrentRequest, participant: str, number: NumberPath, new: NewMessage
) -> Thread:
    """Either side may write until the dispute is closed."""
    disputing.write(context, participant, number, new.text)
    return disputing.thread(context, participant, number)


@router.post("/{number}/decision", dependencies=[Depends(operator_only)])
def close_dispute(
    context: CurrentRequest, participant: str, number: NumberPath, decision: Decision
) -> Thread:
    """For an operator. It closes the dispute for good, and by itself changes no amount."""
    disputing.close(context, participant, number, decision.outcome, decision.text)
    return disputing.thread(context, participant, number)
