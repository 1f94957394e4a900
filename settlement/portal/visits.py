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
from settlement.ledger.tokens import Holder
from settlement.portal.renderer import Renderer
from settlement.portal.threads import SLOW_THREADS, run_on
from settlement.portal.views.accounts import Account, account_of
from settlement.portal.views.causes import Comparison, comparison_of, explanation_of
from settlement.portal.views.snapshot import Snapshot

SESSION_COOKIE = "settlement_session"
FORM_KEY = "form_key"


@dataclass(frozen=True)
class Resources:
    """What a worker's requests share. Slow work has threads of its own, and holds up no page."""

    engine: Engine
    issuer: str
    renderer: Renderer
    downloading: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))
    archiving: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))
    computing: Executor = field(default_factory=lambda: ThreadPoolExecutor(SLOW_THREADS))


@dataclass(frozen=True)
class Visit:
    resources: Resources
    holder: Holder
    snapshot: Snapshot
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
            return explanation_of(self.snapshot.engine, run, line, in_full=self.holder.is_operator)

        return await run_on(self.resources.computing, work)

    async def compare(
        self, participant: str | None, period: Period, before: int | None, after: int | None
    ) -> Comparison:
        work = partial(comparison_of, self.snapshot, participant, period, before, after)
        return await run_on(self.resources.computing, work)


async def _visit(request: Request) -> Visit:
    visit: Visit = request.state.visit
    return visit


Visitor = Annotated[Visit, Depends(_visit)]


async def own_account_only(request: Request) -> None:
    """To a participant, another's account looks the same as one that does not exist."""
    holder = request.state.visit.holder
    if not holder.is_operator and holder.participant != request.path_params["participant"]:
        raise NotFoundError("It is another participant's.")


async def operator_only(request: Request) -> None:
    if not request.state.visit.holder.is_operator:
        raise NotFoundError("It is the operator's.")


async def own_forms_only(request: Request) -> None:
    """A browser adds the cookie to any site's post, but only our own pages know the key."""
    visit: Visit = request.state.visit
    if request.method == "POST" and visit.session is not None:
        given = str((await request.form()).get(FORM_KEY, ""))
        if not hmac.compare_digest(given.encode(errors="replace"), visit.form_key.encode()):
            raise HTTPException(403, "This form is out of date. Load its page again.")
