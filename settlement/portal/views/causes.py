"""Why a line is what it is, and what a correction changed."""

from dataclasses import dataclass
from decimal import Decimal

from settlement.audit.diff import compare_versions
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.documents.sections import label
from settlement.explain.line import explain_line
from settlement.explain.model import Explanation
from settlement.ledger import Engine
from settlement.ledger.excerpts import Cache
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run
from settlement.portal.views.accounts import ZERO, account_of
from settlement.portal.views.snapshot import LedgerSnapshot, remembered

# A day of NYISO's size takes a few megabytes, but hundreds if it has to be computed whole.
RUNS_KEPT = 3


@dataclass(frozen=True)
class ChangedAmount:
    participant: str
    charge: str
    title: str
    before: Decimal
    after: Decimal
    change: Decimal


@dataclass(frozen=True)
class Cause:
    """An input cell, a rule or a carried amount that differs. Only an operator gets its file."""

    period: str
    cause: str
    table: str | None
    key: str | None
    column: str | None
    before: str | None
    after: str | None
    file: str | None
    row: int | None


@dataclass(frozen=True)
class Correction:
    """`amounts` has each total that differs, largest change first."""

    period: str
    before: int
    after: int
    change: Decimal
    amounts: list[ChangedAmount]
    cause_count: int


class VersionComparison:
    """Two versions of a period. The causes stay a frame, as there can be very many."""

    def __init__(self, engine: Engine, old: Run, new: Run, participant: str | None) -> None:
        with reading(engine) as connection:
            found = compare_versions(connection, new.period, old.version, new.version, participant)
        amounts = [
            ChangedAmount(**row, title=label(row["charge"]).title)
            for row in found.amounts.to_dicts()
        ]
        self._causes = found.causes
        self.correction = Correction(
            period=str(new.period),
            before=old.version,
            after=new.version,
            change=sum((amount.change for amount in amounts), ZERO),
            amounts=amounts,
            cause_count=found.causes.height,
        )

    def causes(self, offset: int, limit: int) -> list[Cause]:
        return [Cause(**row) for row in self._causes.slice(offset, limit).to_dicts()]

    def weight(self) -> int:
        return 100 + len(self.correction.amounts) + self.correction.cause_count


_compared = remembered(500_000, size=VersionComparison.weight)(VersionComparison)


def comparison_of(
    snapshot: LedgerSnapshot,
    participant: str | None,
    period: Period,
    before: int | None,
    after: int | None,
) -> VersionComparison:
    """By default the latest version against the one before; with no participant, the market's."""
    new = snapshot.run(period, after)
    old = snapshot.run(period, before or new.version - 1)
    if participant is not None:
        account = account_of(snapshot, participant)
        # It may have been added to the period, or dropped from it, by this very correction.
        if not account.took_part(snapshot.covering(period, old.version)):
            account.covering(period, new.version)
    return _compared(snapshot.engine, old, new, participant)


def explanation_of(engine: Engine, run: Run, line: LineKey, *, in_full: bool) -> Explanation:
    """`in_full` is for an operator: it shows other participants' shares of a pool."""
    cache = _cache(engine, run)
    with reading(engine) as connection:
        return explain_line(connection, run, line, cache=cache, for_participant=not in_full)


@remembered(RUNS_KEPT)
def _cache(engine: Engine, run: Run) -> Cache:
    return Cache()
