"""A participant's disputes, and the forms that open, answer and close one."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from settlement.ledger.disputes import DisputeStateError, Outcome, RepeatedRequestError, Status
from settlement.ledger.threads import MessageError
from settlement.portal import disputing
from settlement.portal.context import CurrentRequest, operator_only, own_account_only
from settlement.portal.errors import status_and_detail
from settlement.portal.links import PARTICIPANT, home_of, link
from settlement.portal.paging import Paging
from settlement.portal.parameters import NewDispute, NumberPath
from settlement.portal.rendering import render, see_other

router = APIRouter(prefix=f"{PARTICIPANT}/disputes", dependencies=[Depends(own_account_only)])


@router.get("")
def disputes(window: Paging, participant: str, status: Status | None = None) -> Response:
    account = window.context.account(participant)
    page = disputing.listed(window, participant, status, by_turn=True)
    return render(window.request, "disputes.html", account=account, page=page, status_shown=status)


@router.post("")
def submit_dispute(
    context: CurrentRequest, participant: str, new: Annotated[NewDispute, Form()]
) -> Response:
    """Takes the fields of one line, as the API does. The pages' own form is in `lines`."""
    number = disputing.open_(context, participant, new.lines, new.reason, new.expected_amount)
    return to_dispute(participant, number)


@router.get("/{number}")
def dispute(request: Request, participant: str, number: NumberPath) -> Response:
    return _page(request, participant, number)


@router.post("/{number}/messages")
def submit_message(
    request: Request,
    context: CurrentRequest,
    participant: str,
    number: NumberPath,
    text: Annotated[str, Form()] = "",
) -> Response:
    return _keeping(
        request,
        participant,
        number,
        text,
        partial(disputing.write, context, participant, number, text),
    )


@router.post("/{number}/decision", dependencies=[Depends(operator_only)])
def submit_decision(
    request: Request,
    context: CurrentRequest,
    participant: str,
    number: NumberPath,
    outcome: Annotated[Outcome, Form()],
    text: Annotated[str, Form()] = "",
) -> Response:
    return _keeping(
        request,
        participant,
        number,
        text,
        partial(disputing.close, context, participant, number, outcome, text),
    )


def _keeping(
    request: Request, participant: str, number: int, text: str, send: Callable[[], None]
) -> Response:
    """If it cannot be sent, the page says why and still has the text."""
    try:
        with suppress(RepeatedRequestError):
            send()
    except (MessageError, DisputeStateError) as error:
        return _page(request, participant, number, *status_and_detail(error), text)
    return to_dispute(participant, number)


def _page(
    request: Request,
    participant: str,
    number: int,
    status: int = 200,
    problem: str = "",
    typed: str = "",
) -> Response:
    context = request.state.context
    thread = disputing.thread(context, participant, number)
    return render(
        request,
        "dispute.html",
        status,
        account=context.account(participant),
        thread=thread,
        problem=problem,
        typed=typed,
    )


def to_dispute(participant: str, number: int) -> Response:
    return see_other(link(home_of(participant), "disputes", number))
