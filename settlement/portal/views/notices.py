"""The notices of a period's runs, for the operator: by kind, and one by one."""

from collections import Counter
from dataclasses import dataclass

from settlement.core.findings import SAMPLE_NOTICE
from settlement.core.grouping import grouped
from settlement.core.periods import Period
from settlement.ledger.notices import distinct_notices, notices_by_run, page_of_notices
from settlement.ledger.postgres.database import fetch
from settlement.portal.views.snapshot import LedgerSnapshot, remembered

ROUTINE = frozenset(
    {
        SAMPLE_NOTICE.code,
        "black_start_divestiture",
        "counted_elsewhere",
        "exempt_capacity",
        "five_minute_rows",
        "history_carried",
        "hourly_schedules",
        "own_data",
        "storage_not_guaranteed",
    }
)
"""These only tell how the rules were applied. Any other, a new one too, is for a person to check:
something was absent, assumed, skipped or out of the ordinary."""

_MESSAGES_SHOWN = 8


@dataclass(frozen=True)
class MarketNotice:
    period: str
    code: str
    participant: str | None
    message: str


@dataclass(frozen=True)
class Repeated:
    """One message, and the periods that have it."""

    participant: str | None
    message: str
    periods: list[str]


@dataclass(frozen=True)
class NoticeGroup:
    """The notices of one code. `examples` are the first of its `messages`."""

    code: str
    by_period: Counter[str]
    participants: int
    messages: int
    examples: list[Repeated]

    @property
    def needs_a_person(self) -> bool:
        return self.code not in ROUTINE


@remembered(256)
def notice_groups(snapshot: LedgerSnapshot, period: Period) -> list[NoticeGroup]:
    """Those that require action come first, and the rarest of them on top."""
    periods = {run.id: str(run.period) for run in snapshot.covering(period)}
    found = fetch(snapshot.engine, distinct_notices, snapshot.covering(period))
    groups = [
        NoticeGroup(
            code,
            by_period=Counter(periods[run] for row in own for run in row.runs),
            participants=len({row.participant for row in own} - {None}),
            messages=len(own),
            examples=[
                Repeated(row.participant, row.message, sorted({periods[run] for run in row.runs}))
                for row in own[:_MESSAGES_SHOWN]
            ],
        )
        for code, own in grouped(found, lambda row: row.code).items()
    ]
    return sorted(groups, key=lambda group: (not group.needs_a_person, len(group.by_period)))


@remembered(256)
def notice_counts(snapshot: LedgerSnapshot, period: Period) -> dict[int, int]:
    """By run id."""
    return fetch(snapshot.engine, notices_by_run, snapshot.covering(period))


@dataclass(frozen=True)
class Notices:
    """Those of the versions in effect, in date order. With no `code`, of every kind."""

    snapshot: LedgerSnapshot
    period: Period
    code: str | None

    def count(self) -> int:
        groups = notice_groups(self.snapshot, self.period)
        return sum(group.by_period.total() for group in groups if self.code in (None, group.code))

    def fetch(self, offset: int, limit: int) -> list[MarketNotice]:
        runs = self.snapshot.covering(self.period)
        periods = {run.id: str(run.period) for run in runs}
        found = fetch(self.snapshot.engine, page_of_notices, runs, self.code, offset, limit)
        return [MarketNotice(periods[run], *rest) for run, *rest in found]
