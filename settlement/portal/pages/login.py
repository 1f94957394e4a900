"""Signing in and out."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from settlement.ledger import tokens
from settlement.ledger.postgres.database import writing_unlocked
from settlement.portal.context import SESSION_COOKIE, CurrentRequest, RequestContext
from settlement.portal.links import home_of
from settlement.portal.rendering import render, see_other
from settlement.portal.unsent import OWN_ADDRESS, unpacked
from settlement.portal.views.snapshot import LedgerSnapshot

public = APIRouter()
router = APIRouter()


@public.get("/sign-in")
async def sign_in_form(request: Request) -> Response:
    return render(request, "sign_in.html", problem="", then="/", unsent=None)


@public.post("/sign-in")
def sign_in(
    request: Request,
    token: Annotated[str, Form()] = "",
    then: Annotated[str, Form()] = "/",
    unsent: Annotated[str, Form()] = "",
) -> Response:
    resources, kept = request.app.state.resources, unpacked(unsent)
    with writing_unlocked(resources.engine) as connection:
        principal = tokens.token_principal(connection, token.strip())
        if principal is None:
            problem = "That token is unknown, expired or revoked."
            return render(request, "sign_in.html", 401, problem=problem, then=then, unsent=kept)
        tokens.close_session(connection, request.cookies.get(SESSION_COOKIE, ""))
        session = tokens.open_session(connection, principal)
    response = see_other(then if OWN_ADDRESS.fullmatch(then) else "/")
    if kept:
        snapshot = LedgerSnapshot(resources.engine, principal.newest_run, principal.book_changes)
        request.state.context = RequestContext(resources, principal, snapshot, session)
        response = render(request, "unsent.html", unsent=kept)
    response.set_cookie(
        SESSION_COOKIE,
        session,
        max_age=int(tokens.SESSION_LENGTH.total_seconds()),
        httponly=True,
        samesite="strict",
        secure=_is_over_tls(request),
    )
    return response


@router.post("/sign-out")
def sign_out(context: CurrentRequest) -> Response:
    with writing_unlocked(context.snapshot.engine) as connection:
        tokens.close_session(connection, context.session or "")
    response = see_other("/sign-in")
    response.delete_cookie(SESSION_COOKIE, httponly=True, samesite="strict")
    return response


@router.get("/")
async def first_page(context: CurrentRequest) -> Response:
    participant = context.principal.participant
    return see_other("/market/holds" if participant is None else home_of(participant))


def _is_over_tls(request: Request) -> bool:
    """Any proxy is believed, as a false claim only makes the claimant's own cookie stricter."""
    claims = (request.headers.get(name, "") for name in ("x-forwarded-proto", "origin"))
    return any(claim.startswith("https") for claim in (request.scope["scheme"], *claims))
