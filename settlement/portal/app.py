"""Puts the portal together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import anyio.to_thread
import sqlalchemy as sa
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from settlement.core.version import __version__
from settlement.ledger.postgres.database import open_ledger
from settlement.portal.api import accounts, books, disputes, downloads, market, status
from settlement.portal.gate import Gate
from settlement.portal.pages import account, ageing, entrance
from settlement.portal.pages import disputes as dispute_pages
from settlement.portal.pages import market as market_pages
from settlement.portal.refusals import Refusal, refusal
from settlement.portal.threads import ORDINARY_THREADS, SLOW_THREADS
from settlement.portal.views.lookups import keeping_a_connection, rows
from settlement.portal.visits import Resources, own_forms_only
from settlement.system.settings import Settings

_DESCRIPTION = """Statements, invoices and disputes for ancillary services.

Amounts are US dollars, written as strings so that they stay exact. A positive amount is paid to
the participant. Times carry New York's offset. What a token may not see is 404, like what does
not exist."""
_REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "The request is refused."}
}


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # More threads would only queue for the interpreter, and each would hold a connection.
        anyio.to_thread.current_default_thread_limiter().total_tokens = ORDINARY_THREADS
        connections = 1 + ORDINARY_THREADS + 2 * SLOW_THREADS
        with open_ledger(settings, pool_size=connections) as engine:
            app.state.resources = resources = Resources(engine, settings.issuer_name)
            with resources.typesetting, resources.computing, keeping_a_connection(engine):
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
        exception_handlers={HTTPException: refusal, RequestValidationError: refusal},
    )
    app.add_middleware(Gate)
    app.add_api_route("/health", health)
    # The gate checks the token. This only tells OpenAPI of it.
    bearer = [Depends(HTTPBearer(auto_error=False))]
    # Downloads come first, or `2019-05-29.csv` would be taken for a period.
    for api in (
        downloads.router,
        accounts.router,
        books.router,
        disputes.router,
        market.common,
        market.router,
        status.router,
    ):
        app.include_router(api, dependencies=bearer, responses=_REFUSALS)
    app.include_router(entrance.public, include_in_schema=False)
    for pages in (
        entrance.router,
        account.router,
        dispute_pages.router,
        market_pages.router,
        ageing.router,
    ):
        app.include_router(pages, dependencies=[Depends(own_forms_only)], include_in_schema=False)
    return app


def health(request: Request) -> dict[str, str]:
    """200 while the ledger answers, and 503 otherwise. It needs no token."""
    rows(request.app.state.resources.engine, sa.text("SELECT"))
    return {"status": "ok"}
