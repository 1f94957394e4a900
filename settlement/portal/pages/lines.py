"""The page of a period's lines, and the form that disputes some of them."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, HTTPException, Query, Request, Response

from settlement.core.dollars import has_sign, parse_dollars
from settlement.core.errors import SettlementError
from settlement.documents.wording import dollars
from settlement.ledger.disputes import (
    MOST_LINES,
    DisputeStateError,
    RepeatedRequestError,
    open_dispute_on,
)
from settlement.ledger.line_search import LineChoice
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError
from settlement.ledger.threads import MessageError
from settlement.portal import disputing
from settlement.portal.context import RequestContext, own_account_only
from settlement.portal.errors import status_and_detail
from settlement.portal.line_query import LineQuery, query_of
from settlement.portal.links import PARTICIPANT
from settlement.portal.pages.disputes import to_dispute
from settlement.portal.paging import Cursor, Paging, cursor_at
from settlement.portal.parameters import PeriodPath
from settlement.portal.rendering import render
from settlement.portal.views.accounts import ZERO
from settlement.portal.views.lines import Line, LineListing

_LINES_ON_A_PAGE = 50
Selected = Annotated[list[str] | None, Query(alias="line")]

router = APIRouter(
    prefix=PARTICIPANT + "/statements/{period}", dependencies=[Depends(own_account_only)]
)


@router.get("/lines")
def lines(
    window: Paging,
    participant: str,
    period: PeriodPath,
    choice: LineQuery,
    selected: Selected = None,
) -> Response:
    """`selected` are the lines chosen on other pages so far."""
    if "limit" not in window.request.query_params:
        window = replace(window, limit=_LINES_ON_A_PAGE)
    chosen = LineListing(window.context.account(participant), period, choice)
    return render(
        window.request,
        "lines.html",
        account=chosen.account,
        lines=chosen,
        query=query_of(choice),
        selected=dict.fromkeys(selected or ()),
        limit=window.limit,
        earlier=cursor_at(window.context, max(window.offset - window.limit, 0)),
        later=cursor_at(window.context, window.offset + window.limit),
        # A download or a dispute is of the versions shown, whatever is settled meanwhile.
        cursor=cursor_at(window.context),
        page=window.page(chosen.total.lines, chosen.fetch),
    )


@dataclass(frozen=True)
class _DraftDispute:
    """The lines that a new dispute would cover."""

    request: Request
    context: RequestContext
    chosen: LineListing
    lines: list[Line]

    @property
    def amount(self) -> Decimal:
        return sum((line.amount for line in self.lines), ZERO)

    def form(
        self, status: int = 200, problem: str = "", field: str = "reason", /, **typed: str
    ) -> Response:
        account = self.chosen.account
        # What is sent must be what was shown, whatever is settled meanwhile.
        query = [pair for pair in self.request.query_params.multi_items() if pair[0] != "cursor"]
        query.append(("cursor", cursor_at(self.context)))
        with reading(account.snapshot.engine) as connection:
            keys = (line.of(account.participant) for line in self.lines)
            earlier = open_dispute_on(connection, *keys)
        return render(
            self.request,
            "new_dispute.html",
            status,
            account=account,
            draft=self,
            action=f"?{urlencode(query)}",
            earlier=earlier,
            problems={field: problem},
            typed=typed,
        )


def _draft(
    request: Request,
    cursor: Cursor,
    participant: str,
    period: PeriodPath,
    choice: LineQuery,
    selected: Selected = None,
    every: bool = False,
) -> _DraftDispute:
    """The lines that were selected or, with `every`, all that the filters leave."""
    context, _ = cursor
    if not selected and not every:
        raise HTTPException(422, "Go back, and select the lines to dispute.")
    if selected:
        choice = LineChoice(version=choice.version, selected=tuple(selected))
    chosen = LineListing(context.account(participant), period, replace(choice, sort="period_start"))
    found = chosen.fetch(limit=MOST_LINES + 1)
    if len(found) > MOST_LINES:
        raise HTTPException(422, f"A dispute has at most {MOST_LINES:,} lines. Choose fewer.")
    if not found or (selected and len(found) != len(set(selected))):
        raise NotFoundError("There is no such line.")
    return _DraftDispute(request, context, chosen, found)


Draft = Annotated[_DraftDispute, Depends(_draft)]


@router.get("/dispute")
def dispute_form(draft: Draft) -> Response:
    return draft.form()


@router.post("/dispute")
def submit_lines(
    draft: Draft,
    participant: str,
    reason: Annotated[str, Form()] = "",
    expected_amount: Annotated[str, Form()] = "",
) -> Response:
    """An error shows the form again, with what was typed."""
    typed = {"reason": reason, "expected_amount": expected_amount}
    if latest := draft.chosen.superseded_by:
        return draft.form(409, f"These lines are superseded by version {latest}.", **typed)
    try:
        expected = _expected(expected_amount, draft.amount)
    except SettlementError as error:
        return draft.form(422, str(error), "expected_amount", **typed)
    try:
        number = disputing.open_(draft.context, participant, draft.lines, reason, expected)
    except RepeatedRequestError as repeated:
        number = repeated.number
    except (MessageError, DisputeStateError) as error:
        return draft.form(*status_and_detail(error), **typed)
    return to_dispute(participant, number)


def _expected(text: str, disputed: Decimal) -> Decimal | None:
    if not text.strip():
        return None
    amount = parse_dollars(text)
    # The page says "Owed by you $246.17". Read as signed, "$200" would claim $446.17.
    if disputed < 0 and amount and not has_sign(text):
        raise SettlementError(
            f"Write -{dollars(amount)} if you expected to owe that much, or +{dollars(amount)} if"
            " you expected to be paid it."
        )
    return amount
