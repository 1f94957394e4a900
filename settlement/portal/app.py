"""Puts the portal together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any

import anyio.to_thread
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException

from settlement.core.version import __version__
from settlement.ledger.postgres.database import fetch, open_ledger, server_time
from settlement.portal.access import AccessControl
from settlement.portal.api import accounts, analysis, books, disputes, downloads, market, status
from settlement.portal.context import WorkerResources, own_forms_only
from settlement.portal.errors import ErrorBody, route_error
from settlement.portal.pages import (
    account,
    aging,
    correspondence,
    holds,
    lines,
    login,
    prices,
    static,
)
from settlement.portal.pages import analysis as analysis_pages
from settlement.portal.pages import disputes as dispute_pages
from settlement.portal.pages import market as market_pages
from settlement.portal.renderer import Renderer
from settlement.portal.threads import ORDINARY_THREADS, SLOW_THREADS
from settlement.system.settings import Settings

_DESCRIPTION = """Statements, invoices and disputes for ancillary services.

Amounts are US dollars, written as strings so that they stay exact. A positive amount is paid to
the participant. Times carry New York's offset. What a token may not see is 404, like what does
not exist. While the database is away, the answer is 503.

Percent-encode a participant's id, including any `/`. Follow a list's `next` until it is null. Those
links keep to the runs that the first page saw, so a correction meanwhile neither repeats nor drops
a line. Invoices, payments, balances and disputes are read afresh for each page."""
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "description": "The request is rejected. 401: no active token. 403: a post from another"
        " site. 404: it does not exist, or the token may not see it. 409: a line has an open"
        " dispute, or the dispute is closed. 400, 413, 422: a NUL in the address, over 64 KiB of"
        " headers or of body, or a value that does not fit.",
        "content": {"application/json": {"schema": TypeAdapter(ErrorBody).json_schema()}},
    },
}


def create_app(settings: Settings | None = None, *, warm: bool = False) -> FastAPI:
    """If `warm`, the renderer starts with the portal, and not at the first download."""
    settings = settings or Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # More threads would only queue for the interpreter, and each would hold a connection.
        anyio.to_thread.current_default_thread_limiter().total_tokens = ORDINARY_THREADS
        connections = 1 + ORDINARY_THREADS + 2 * SLOW_THREADS
        with open_ledger(settings, pool_size=connections) as engine:
            renderer = Renderer(engine.url, settings)
            app.state.resources = resources = WorkerResources(
                engine, settings.issuer_name, renderer
            )
            if warm:
                renderer.start("settlement.portal.views.downloads")
            with (
                closing(renderer),
                resources.downloading,
                resources.archiving,
                resources.computing,
            ):
                yield

    app = FastAPI(
        title="Ancillary services settlement",
        description=_DESCRIPTION,
        version=__version__,
        lifespan=lifespan,
        # The stock documentation pages load scripts from the internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "operation_spans": False},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys((HTTPException, RequestValidationError), route_error),
    )
    app.add_middleware(AccessControl)
    app.add_api_route("/health", health)
    # `AccessControl` checks the token. This only tells OpenAPI of it.
    bearer = [Depends(HTTPBearer(auto_error=False))]
    # Downloads come first, or `2019-05-29.csv` would be taken for a period.
    for api in (
        downloads.router,
        downloads.common,
        accounts.router,
        books.router,
        disputes.router,
        analysis.own,
        analysis.market,
        market.common,
        market.router,
        status.router,
    ):
        app.include_router(api, dependencies=bearer, responses=_ERRORS)
    app.include_router(login.public, include_in_schema=False)
    app.include_router(static.public, include_in_schema=False)
    for pages in (
        login.router,
        account.router,
        lines.router,
        dispute_pages.router,
        market_pages.router,
        aging.router,
        correspondence.router,
        holds.router,
        prices.router,
        analysis_pages.own,
        analysis_pages.market,
    ):
        app.include_router(pages, dependencies=[Depends(own_forms_only)], include_in_schema=False)
    return app


async def health(request: Request) -> dict[str, str]:
    """200 while the ledger answers, and 503 otherwise. It needs no token."""
    # Not on the routes' threads, which slow queries may fill.
    await asyncio.to_thread(fetch, request.app.state.resources.engine, server_time)
    return {"status": "ok"}
