"""Turns any error into an answer. Only words that were written for the visitor get out."""

import logging
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException

from settlement.ledger.disputes import DisputeLinesError, DisputeStateError
from settlement.ledger.postgres.outages import outage_behind
from settlement.ledger.runs import NotFoundError
from settlement.ledger.threads import MessageError
from settlement.portal.context import ExpiredFormError
from settlement.portal.links import API
from settlement.portal.rendering import render, see_other
from settlement.portal.slips import SlipError, set_slips_aside
from settlement.portal.unsent import address_of, unsent_form

NOT_FOUND = (
    "There is nothing here that this token can see. A period appears once it is settled, and goes"
    " if it is withdrawn."
)

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class ErrorBody:
    """Why a request was not answered."""

    detail: str


_TITLES = {
    404: "Not found",
    409: "That has changed meanwhile",
    422: "Check the address, or what you entered",
}


async def route_error(request: Request, error: Exception) -> Response:
    if set_slips_aside(request, error):
        raise SlipError
    return await error_response(request, error)


async def error_response(request: Request, error: Exception) -> Response:
    status, detail = status_and_detail(error)
    headers = dict(getattr(error, "headers", None) or {})
    if status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    path = request.scope["path"]
    if status == HTTPStatus.METHOD_NOT_ALLOWED:
        headers["Allow"] = _methods_at(request)
    # A browser that follows a link to a download is better served by a page.
    if path.startswith((API, "/health", "/metrics")) and "text/html" not in request.headers.get(
        "accept", ""
    ):
        return JSONResponse(vars(ErrorBody(detail)), status, headers)
    if isinstance(error, ExpiredFormError) and (unsent := await unsent_form(request)):
        page = render(request, "unsent.html", status, unsent=unsent)
    elif status != HTTPStatus.UNAUTHORIZED:
        title = _TITLES.get(status, HTTPStatus(status).phrase.capitalize())
        page = render(request, "error.html", status, title=title, detail=detail)
    elif path == "/":
        return see_other("/sign-in")
    else:
        page = render(
            request,
            "sign_in.html",
            status,
            problem="",
            then=_asked_for(request),
            unsent=await unsent_form(request),
        )
    page.headers.update(headers)
    return page


def status_and_detail(error: Exception) -> tuple[int, str]:
    match error:
        case NotFoundError() | HTTPException(status_code=404):
            return 404, NOT_FOUND
        case HTTPException():
            return error.status_code, error.detail
        case RequestValidationError():
            faults = (f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()[:5])
            return 422, "; ".join(faults).replace("Value error, ", "")
        case MessageError() | DisputeLinesError():
            return 422, str(error)
        case DisputeStateError():
            return 409, str(error)
        case BrokenExecutor():
            _LOG.error("A renderer of documents was stopped, perhaps because memory ran out.")
            return 503, "The document could not be made. Try again shortly."
    if outage := outage_behind(error):
        _LOG.error("%s", outage)
        return 503, "The ledger is not available. Try again shortly."
    _LOG.error("A request failed.", exc_info=error)
    return 500, "The portal could not answer. The cause is in its log."


def _methods_at(request: Request) -> str:
    """Starlette names only those of the first route that has the address."""
    routes, path = iter_route_contexts(request.app.routes), request.scope["path"]
    at_path = (route for route in routes if route.path_regex.match(path))
    return ", ".join(sorted({method for route in at_path for method in route.methods or ()}))


def _asked_for(request: Request) -> str:
    """Where to go on to after signing in."""
    return address_of(request) if request.method == "GET" else "/"
