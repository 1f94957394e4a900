"""A participant's lines of a day or a month, as the portal shows them."""

from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl

from schemas.results import LINE_TYPES
from settlement.charges.charge import PriceKind
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.core.line_key import LineKey
from settlement.core.periods import NEW_YORK, Period
from settlement.documents.sections import label
from settlement.ledger.disputes import openly_disputed
from settlement.ledger.line_search import ChargeIndex, LineChoice, LineSearch, selection_key
from settlement.ledger.postgres.database import fetch
from settlement.ledger.totals import own_sums_by_charge
from settlement.portal.views.accounts import ZERO, Account, account_of
from settlement.portal.views.snapshot import LedgerSnapshot, remembered

_CHARGES = ChargeIndex(
    searched={
        charge.name: f"{charge.name} {charge.title} {charge.service}".lower()
        for charge in sorted(CHARGES.values(), key=lambda charge: charge.title)
    },
    single=[name for name, charge in CHARGES.items() if charge.price == "single"],
    average=[name for name, charge in CHARGES.items() if charge.price == "average"],
    monthly=[charge.name for charge in BY_PERIOD["month"]],
)
_FRAME: dict[str, Any] = {
    "period": pl.String,
    "version": pl.Int64,
    **{name: LINE_TYPES[name] for name in ("resource", "charge", "period_start", "quantity")},
    "unit": pl.String,
    "price": pl.Decimal(38, 4),
    "price_kind": pl.String,
    "amount": LINE_TYPES["amount"],
}


@dataclass(frozen=True)
class Line:
    """`period` and `version` name the line's run. `resource` is empty on a load's line.

    `price` is in dollars for each `unit`, and signed so that `quantity` × `price` is the amount.
    It is `single` where the line is one award at one price, given to the cent, and `average` where
    it is the amount over the quantity. It is null where that quotient would mislead: in balancing,
    which nets sales against buy-backs, and under one unit.
    """

    period: str
    version: int
    resource: str
    charge: str
    period_start: datetime
    quantity: Decimal | None
    unit: str
    price: Decimal | None
    price_kind: PriceKind | None
    amount: Decimal

    def of(self, participant: str) -> LineKey:
        return LineKey(participant, self.resource, self.charge, self.period_start)


@dataclass(frozen=True)
class Total:
    lines: int
    amount: Decimal


@dataclass(frozen=True)
class LineListing:
    account: Account
    period: Period
    choice: LineChoice

    @cached_property
    def by_resource(self) -> dict[str, Total]:
        """Of every resource, whichever is chosen."""
        unordered = replace(self.choice, resource=None, sort=None)
        return _by_resource(self.account.snapshot, self.account.participant, self.period, unordered)

    @property
    def total(self) -> Total:
        own = [t for name, t in self.by_resource.items() if self.choice.resource in (None, name)]
        return Total(sum(t.lines for t in own), sum((t.amount for t in own), ZERO))

    @property
    def superseded_by(self) -> int | None:
        """The version in effect, if these lines are of an earlier one."""
        if self.choice.version is None:
            return None
        latest = self.account.snapshot.run(self.period).version
        return None if latest == self.choice.version else latest

    def disputes(self) -> dict[str, int]:
        """The open dispute of each line that has one, by its `selection_key`."""
        found = fetch(self.account.snapshot.engine, openly_disputed, self.account.participant)
        return {selection_key(row): row.number for row in found}

    def charges(self) -> list[str]:
        """All that the participant has in the period, in the statement's order."""
        account = self.account
        return _charges(account.snapshot, account.participant, self.period, self.choice.version)

    def fetch(self, offset: int = 0, limit: int | None = None) -> list[Line]:
        covering = self.account.covering(self.period, self.choice.version)
        search = LineSearch(covering, self.account.participant, self.choice, _CHARGES)
        found = fetch(self.account.snapshot.engine, search.page, offset, limit)
        runs = {run.id: (str(run.period), run.version) for run in covering}
        return [
            Line(*runs[run], resource, charge, start.astimezone(NEW_YORK), quantity,
                 label(charge).unit, *priced)
            for run, resource, charge, start, quantity, *priced in found
        ]  # fmt: skip

    def frame(self) -> pl.DataFrame:
        lines = self.fetch()
        return pl.DataFrame(
            {name: [getattr(each, name) for each in lines] for name in _FRAME}, _FRAME
        )


@remembered(50_000, size=lambda totals: len(totals) + 1)
def _by_resource(
    snapshot: LedgerSnapshot, participant: str, period: Period, choice: LineChoice
) -> dict[str, Total]:
    """Kept, so that another page or another order of the same lines takes only one query."""
    runs = account_of(snapshot, participant).covering(period, choice.version)
    found = fetch(snapshot.engine, LineSearch(runs, participant, choice, _CHARGES).by_resource)
    return {resource: Total(*sums) for resource, *sums in found}


@remembered(1000)
def _charges(
    snapshot: LedgerSnapshot, participant: str, period: Period, version: int | None
) -> list[str]:
    runs = account_of(snapshot, participant).covering(period, version)
    found = fetch(snapshot.engine, own_sums_by_charge, runs, participant)
    return sorted((row.charge for row in found), key=label)
