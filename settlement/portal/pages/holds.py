"""The operator's first page: the holds and alerts that `settlement status` lists."""

import json
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Response

from settlement.ledger.postgres.database import reading
from settlement.ledger.reviews import list_waivers
from settlement.ledger.run_log import last_nightly_run
from settlement.portal import disputing
from settlement.portal.context import operator_only
from settlement.portal.paging import Paging, Window
from settlement.portal.rendering import render, see_other
from settlement.portal.views.status import current_status
from settlement.portal.waiving import waive_hold

router = APIRouter(prefix="/market/holds", dependencies=[Depends(operator_only)])


@router.get("")
def holds(window: Paging) -> Response:
    return _page(window)


@router.post("")
def submit_waiver(
    window: Paging,
    hold: Annotated[str, Form()] = "",
    evidence: Annotated[str, Form()] = "",
    reason: Annotated[str, Form()] = "",
) -> Response:
    seen = None
    with suppress(ValueError):
        seen = json.loads(evidence)
    try:
        waive_hold(window.context, hold, seen, reason)
    except HTTPException as error:
        return _page(
            window, error.status_code, {"hold": hold, "reason": reason, "problem": error.detail}
        )
    return see_other("/market/holds")


def _page(window: Window, status: int = 200, typed: dict[str, str] | None = None) -> Response:
    engine = window.context.snapshot.engine
    with reading(engine) as connection:
        last_run, waivers = last_nightly_run(connection), list_waivers(connection)[::-1][:10]
    return render(
        window.request,
        "holds.html",
        status,
        ledger=current_status(engine),
        last_run=last_run,
        waivers=waivers,
        disputes=disputing.listed(window, None, "open", by_turn=True),
        typed=typed or {},
    )
