"""Who is asking, and what they may see. Routes take these as dependencies."""

import hashlib
import hmac
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.explain.model import Explanation
from settlement.ledger import Engine
from settlement.ledger.runs import NotFoundError
from settlement.ledger.tokens import Principal
from settlement.portal.renderer import Renderer
from settlement.portal.threads import SLOW_THREADS, run_on
from settlement.portal.views.accounts import Account, account_of
from settlement.portal.views.causes import VersionComparison, comparison_of, explanation_of
from settlement.portal.views.snapshot import LedgerSnapshot

SESSION_COOKIE = "settlement_session"
FORM_KEY = "form_key"
LARGEST_BODY = 64 * 1024


@dataclass(frozen=True)
class WorkerResources:
    """What a worker's requests share. Slow work has threads of its own, and holds up no page."""

    engine: Engine
    issuer: str
    renderer: Renderer
    downloading: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))
    archiving: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))
    computing: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))


@dataclass(frozen=True)
class RequestContext:
    resources: WorkerResources
    principal: Principal
    snapshot: LedgerSnapshot
    session: str | None
    """The cookie's secret; None if the request carries a token."""

    @property
    def form_key(self) -> str:
        """Proves that a form came from a page of this session. It does not give the cookie away."""
        return hmac.new((self.session or "").encode(), b"form", hashlib.sha256).hexdigest()

    def account(self, participant: str) -> Account:
        return account_of(self.snapshot, participant)

    async def explain(self, period: Period, version: int | None, line: LineKey) -> Explanation:
        def work() -> Explanation:
            run = self.account(line.participant).own_run(period, version)
            return explanation_of(
                self.snapshot.engine, run, line, in_full=self.principal.is_operator
            )

        return await run_on(self.resources.computing, work)

    async def compare(
        self, participant: str | None, period: Period, before: int | None, after: int | None
    ) -> VersionComparison:
        work = partial(comparison_of, self.snapshot, participant, period, before, after)
        return await run_on(self.resources.computing, work)


class ExpiredFormError(HTTPException):
    def __init__(self) -> None:
        super().__init__(403, "This form is out of date. Load its page again.")


async def _context(request: Request) -> RequestContext:
    context: RequestContext = request.state.context
    return context


CurrentRequest = Annotated[RequestContext, Depends(_context)]


async def own_account_only(request: Request) -> None:
    """To a participant, another's account looks the same as one that does not exist."""
    principal = request.state.context.principal
    if not principal.is_operator and principal.participant != request.path_params["participant"]:
        raise NotFoundError("It is another participant's.")


async def operator_only(request: Request) -> None:
    if not request.state.context.principal.is_operator:
        raise NotFoundError("It is the operator's.")


async def own_forms_only(request: Request) -> None:
    """A browser adds the cookie to any site's post, but only our own pages know the key."""
    context: RequestContext = request.state.context
    if request.method == "POST" and context.session is not None:
        given = str((await request.form()).get(FORM_KEY, ""))
        if not hmac.compare_digest(given.encode(errors="replace"), context.form_key.encode()):
            raise ExpiredFormError
