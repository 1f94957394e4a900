"""A participant's disputes, and the forms that open, answer and close one."""

from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from settlement.ledger.disputes import Status
from settlement.portal import disputing
from settlement.portal.context import CurrentRequest, operator_only, own_account_only
from settlement.portal.links import PARTICIPANT, home_of, link
from settlement.portal.pages.login import see_other
from settlement.portal.paging import Paging
from settlement.portal.parameters import Decision, NewDispute, NewMessage, NumberPath
from settlement.portal.rendering import render

router = APIRouter(prefix=f"{PARTICIPANT}/disputes", dependencies=[Depends(own_account_only)])


@router.get("")
def disputes(window: Paging, participant: str, status: Status | None = None) -> Response:
    account = window.context.account(participant)
    page = disputing.listed(window, participant, status)
    return render(window.request, "disputes.html", account=account, page=page, status_shown=status)


@router.post("")
def submit_dispute(
    context: CurrentRequest, participant: str, new: Annotated[NewDispute, Form()]
) -> Response:
    """Takes the fields of one line, as the API does. The pages' own form is in `lines`."""
    number = disputing.open_(context, participant, new.lines, new.reason, new.expected_amount)
    return to_dispute(participant, number)


@router.get("/{number}")
def dispute(
    request: Request, context: CurrentRequest, participant: str, number: NumberPath
) -> Response:
    thread = disputing.thread(context, participant, number)
    return render(request, "dispute.html", account=context.account(participant), thread=thread)


@router.post("/{number}/messages")
def submit_message(
    context: CurrentRequest,
    participant: str,
    number: NumberPath,
    new: Annotated[NewMessage, Form()],
) -> Response:
    disputing.write(context, participant, number, new.text)
    return to_dispute(participant, number)


@router.post("/{number}/decision", dependencies=[Depends(operator_only)])
def submit_decision(
    context: CurrentRequest,
    participant: str,
    number: NumberPath,
    decision: Annotated[Decision, Form()],
) -> Response:
    disputing.close(context, participant, number, decision)
    return to_dispute(participant, number)


def to_dispute(participant: str, number: int) -> Response:
    return see_other(link(home_of(participant), "disputes", number))
