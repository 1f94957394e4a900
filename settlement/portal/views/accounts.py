"""A participant's account: the periods that it took part in, and its invoices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Literal

from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.books.accounts import contacts, open_balance, own_invoices
from settlement.ledger.postgres.database import fetch
from settlement.ledger.runs import NotFoundError, Run
from settlement.ledger.totals import nets_by_run, runs_listing
from settlement.portal.views.books import InvoiceStatus, Payment, payments_of
from settlement.portal.views.snapshot import LedgerSnapshot, remembered

ZERO = Decimal("0.00")


@dataclass(frozen=True)
class PeriodTotal:
    """A month's `net` includes its days'. Its `version` is null until its own run is settled."""

    period: str
    kind: Literal["day", "month"]
    version: int | None
    settled_days: int
    complete: bool
    net: Decimal


@dataclass(frozen=True)
class Version:
    version: int
    reason: str
    recorded_at: datetime
    net: Decimal


@dataclass(frozen=True)
class Invoice:
    """`paid` is the part of `total` that is paid or offset. `voids` is set on a credit note."""

    number: int
    closing_day: date
    issued_on: date
    due_on: date
    charges: Decimal
    adjustments: Decimal
    interest: Decimal
    total: Decimal
    paid: Decimal
    open: Decimal
    status: InvoiceStatus
    days_overdue: int
    voided_by: int | None
    voids: int | None


@dataclass(frozen=True, eq=False)
class Account:
    snapshot: LedgerSnapshot
    participant: str
    name: str
    run_ids: frozenset[int]
    """Of the runs that list the participant."""
    _nets: dict[int, Decimal] = field(default_factory=dict)

    def covering(self, period: Period, version: int | None = None) -> list[Run]:
        runs = self.snapshot.covering(period, version)
        if not self.took_part(runs):
            raise NotFoundError(f"There is no statement for {period}.")
        return runs

    def own_run(self, period: Period, version: int | None = None) -> Run:
        run = self.snapshot.run(period, version)
        if not self.took_part([run]):
            raise NotFoundError(f"There is no statement for {period}.")
        return run

    def took_part(self, runs: Sequence[Run]) -> bool:
        return any(run.id in self.run_ids for run in runs)

    def net(self, runs: Sequence[Run]) -> Decimal:
        return sum(self._nets_of(runs), ZERO)

    def _nets_of(self, runs: Iterable[Run]) -> list[Decimal]:
        """Fetched when first needed, so that a day's page costs no more as the ledger grows."""
        ids = [run.id for run in runs if run.id in self.run_ids]
        if new := [each for each in ids if each not in self._nets]:
            found = fetch(self.snapshot.engine, nets_by_run, new, self.participant)
            # A participant that a run lists, and gives no line, came to zero there.
            self._nets.update(dict.fromkeys(new, ZERO) | found)
        return [self._nets[each] for each in ids]

    def total(self, period: Period, runs: Sequence[Run]) -> PeriodTotal:
        version = runs[-1].version if runs[-1].period == period else None
        days = sum(run.period.kind == "day" for run in runs)
        complete = version is not None and days == len(period.days)
        return PeriodTotal(str(period), period.kind, version, days, complete, self.net(runs))

    def days_of(self, runs: Sequence[Run]) -> list[PeriodTotal]:
        days = [run for run in runs if run.period.kind == "day" and run.id in self.run_ids]
        self._nets_of(days)  # in one query
        return [self.total(run.period, [run]) for run in days]

    @cached_property
    def months(self) -> list[PeriodTotal]:
        """Newest first."""
        covered = self.snapshot.months.items()
        self._nets_of(run for _, runs in covered for run in runs)  # in one query
        return [self.total(month, runs) for month, runs in covered if self.took_part(runs)]

    def periods(self) -> list[PeriodTotal]:
        """Newest first, each month before its days."""
        found = []
        for month in self.months:
            days = self.days_of(self.snapshot.covering(Period.parse(month.period)))
            found += [month, *reversed(days)]
        return found

    def versions(self, period: Period) -> list[Version]:
        """Newest first."""
        return [
            Version(run.version, run.reason, run.recorded_at.astimezone(NEW_YORK), self.net(runs))
            for run in reversed(self.snapshot.versions.get(period, []))
            if self.took_part(runs := self.snapshot.covering(period, run.version))
        ]

    def invoices(self) -> list[Invoice]:
        """Newest first."""
        found = fetch(self.snapshot.engine, own_invoices, self.participant)
        return [Invoice(*row) for row in found]

    def overdue(self) -> list[Invoice]:
        """Oldest first."""
        return [invoice for invoice in reversed(self.invoices()) if invoice.status == "overdue"]

    def payments(self) -> list[Payment]:
        return payments_of(self.snapshot.engine, self.participant)

    def open_balance(self) -> Decimal:
        return fetch(self.snapshot.engine, open_balance, self.participant)


@remembered(200_000, size=lambda account: len(account.run_ids))
def account_of(snapshot: LedgerSnapshot, participant: str) -> Account:
    if not (ids := fetch(snapshot.engine, runs_listing, participant, snapshot.newest_run)):
        raise NotFoundError("There is no such participant.")
    name = fetch(snapshot.engine, contacts, participant)[participant].name
    return Account(snapshot, participant, name, frozenset(ids))
