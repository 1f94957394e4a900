"""What every request passes first. Whatever is not listed as public needs a token or a session."""

from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from settlement.ledger.postgres.database import fetch
from settlement.ledger.tokens import session_principal, token_principal
from settlement.portal.context import LARGEST_BODY, SESSION_COOKIE, RequestContext, WorkerResources
from settlement.portal.errors import error_response
from settlement.portal.links import API, routed_path
from settlement.portal.slips import SlipError
from settlement.portal.views.snapshot import LedgerSnapshot

PUBLIC_PATHS = frozenset(
    {"/health", "/sign-in", "/openapi.json", "/static/portal.css", "/static/icon.svg"}
)


_READING = ("GET", "HEAD")
_HEADERS = {
    b"content-security-policy": b"default-src 'none'; style-src 'self'; img-src 'self';"
    b" form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    b"cache-control": b"no-store",
    b"cross-origin-resource-policy": b"same-origin",
    b"referrer-policy": b"same-origin",
    b"x-content-type-options": b"nosniff",
    b"x-frame-options": b"DENY",
}


class AccessControl:
    def __init__(self, app: ASGIApp) -> None:
        # `_admit` rejects a declared length. This stops a body that is sent in chunks.
        self._app = RequestBodyLimitMiddleware(app, LARGEST_BODY)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_hardened(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                added = [header for header in _HEADERS.items() if header[0] not in own]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        scope["path"] = routed_path(scope["raw_path"])
        request = Request(scope, receive)
        try:
            await _admit(request)
            while True:  # each slip takes a parameter out, so this ends
                with suppress(SlipError):
                    await self._app(scope, receive, send_hardened)
                    break
        except Exception as error:
            await (await error_response(request, error))(scope, receive, send_hardened)


async def _admit(request: Request) -> None:
    path = request.scope["path"]
    if request.method not in _READING and _is_cross_site(request):
        raise HTTPException(403, "A form of another site cannot be sent here.")
    if path not in PUBLIC_PATHS:
        request.state.context = await run_in_threadpool(_identify, request)
    if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        raise HTTPException(413, f"A request's body may have {LARGEST_BODY:,} bytes at most.")
    # Postgres cannot hold this character, even to look it up.
    if "\0" in path or b"%00" in request.scope["query_string"]:
        raise HTTPException(400, "The address holds a NUL character.")


def _is_cross_site(request: Request) -> bool:
    """Browsers send one of these headers with every post, and no page can forge them."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    try:
        return origin is not None and urlsplit(origin).netloc != request.headers.get("host")
    except ValueError:
        return True


def _identify(request: Request) -> RequestContext:
    """The ledger is asked each time, so a token ends the moment that it is revoked."""
    resources: WorkerResources = request.app.state.resources
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    is_bearer = scheme.lower() == "bearer"
    # A browser may download from the API, but changes things only through the guarded forms.
    takes_cookie = request.method in _READING or not request.scope["path"].startswith(API)
    session = request.cookies.get(SESSION_COOKIE) if takes_cookie and not is_bearer else None
    if is_bearer or session:
        principal_of, secret = (
            (session_principal, session) if session else (token_principal, token.strip())
        )
        if principal := fetch(resources.engine, principal_of, secret):
            snapshot = LedgerSnapshot(
                resources.engine, principal.newest_run, principal.book_changes
            )
            return RequestContext(resources, principal, snapshot, session)
    raise HTTPException(401, "Send an active token as `Authorization: Bearer TOKEN`.")
